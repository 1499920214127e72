"""The JSON that a webhook, the API and `rehearse --json` give for a message."""

import json
from collections.abc import Mapping
from typing import Any

from cp_assets.store.schema import ALERTS


def webhook_fields(message: Mapping[str, Any]) -> dict[str, Any]:
    """What a controller gets beside the text."""
    alert = {column.name: message.get(column.name) for column in ALERTS.columns}
    alert = {name: value for name, value in alert.items() if name not in ("title", "body", "plan")}
    alert["schedules"] = json.loads(alert["schedules"] or "[]")
    fields = {"alert": json.loads(json.dumps(alert, default=lambda value: value.isoformat()))}
    return fields | ({"plan": json.loads(message["plan"])} if message.get("plan") else {})


def webhook_body(message: Mapping[str, Any]) -> dict[str, Any]:
    """All of it, as apprise sends it."""
    text = {"version": "1.0", "title": message["title"], "message": message["body"], "attachments": [], "type": "info"}
    return text | webhook_fields(message)
