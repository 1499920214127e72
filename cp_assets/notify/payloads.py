"""The JSON that a webhook, the API and `rehearse --json` give for a message."""

import json
from collections.abc import Mapping
from typing import Any

from cp_assets.store.schema import ALERTS

# A fault's cause can name the server's files and any site. So a site's own addresses get this in its place.
FAULT_WITHOUT_CAUSE = "The service has a fault, and its operator has been told. Do not take silence for safety."


def _fields(message: Mapping[str, Any]) -> dict[str, Any]:
    """What a controller gets beside the text."""
    alert = {column.name: message.get(column.name) for column in ALERTS.columns}
    alert = {name: value for name, value in alert.items() if name not in ("title", "body", "plan")}
    alert["schedules"] = json.loads(alert["schedules"] or "[]")
    fields = {"alert": json.loads(json.dumps(alert, default=lambda value: value.isoformat()))}
    if message.get("plan"):
        fields["plan"] = json.loads(message["plan"])
    if message.get("setpoint"):
        fields["setpoint"] = message["setpoint"]
    return fields


def webhook_body(message: Mapping[str, Any]) -> dict[str, Any]:
    """The whole JSON. The first five keys are those of apprise's own JSON service."""
    text = {"version": "1.0", "title": message["title"], "message": message["body"], "attachments": [], "type": "info"}
    return text | _fields(message)
