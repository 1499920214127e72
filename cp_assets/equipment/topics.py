"""The MQTT topics, and the messages by which Home Assistant discovers each site."""

import hashlib
import json
from urllib.parse import quote

from cp_assets.standing.setpoint import LONGEST_VALIDITY

ROOT = "cp-assets"
STATUS = f"{ROOT}/status"
STATE_REPORTS = f"{ROOT}/+/state"

# Each entity's platform, and the settings that are its own.
_ENTITIES: dict[str, tuple[str, dict[str, str]]] = {
    "kw": (
        "sensor",
        {
            "name": "Setpoint",
            "value_template": "{{ value_json.kw }}",
            "unit_of_measurement": "kW",
            "device_class": "power",
        },
    ),
    "cut": ("binary_sensor", {"name": "Cut now", "value_template": "{{ 'ON' if value_json.kw > 0 else 'OFF' }}"}),
    "verdict": ("sensor", {"name": "Verdict", "value_template": "{{ value_json.verdict }}"}),
    "current": (
        "binary_sensor",
        {"name": "Current", "value_template": "{{ 'ON' if value_json.is_current else 'OFF' }}"},
    ),
    "test": ("binary_sensor", {"name": "Test", "value_template": "{{ 'ON' if value_json.is_test else 'OFF' }}"}),
    "next_start": (
        "sensor",
        {"name": "Next cut", "value_template": "{{ value_json.next_start }}", "device_class": "timestamp"},
    ),
}


def level(site: str) -> str:
    """The name as one level of a topic. What a topic cannot hold is %-coded, and so is % itself."""
    return "".join(each if each.isprintable() and each not in "/+#%" else quote(each, safe="") for each in site)


def setpoint_topic(site: str) -> str:
    return f"{ROOT}/{level(site)}/setpoint"


def result_topic(site: str) -> str:
    return f"{ROOT}/{level(site)}/state/result"


def discovery(site: str) -> dict[str, str]:
    """The topics and payloads that make the site a device. Its entities turn unavailable when the setpoints stop."""
    device = f"cp_assets_{hashlib.sha256(site.encode()).hexdigest()[:16]}"
    shared = {
        "device": {"identifiers": [device], "name": site, "manufacturer": ROOT},
        "state_topic": setpoint_topic(site),
        "expire_after": int(LONGEST_VALIDITY.total_seconds()),
        "availability_topic": STATUS,
        "availability_template": "{{ 'offline' if value == 'offline' else 'online' }}",
    }
    return {
        f"homeassistant/{platform}/{device}/{key}/config": json.dumps(own | shared | {"unique_id": f"{device}_{key}"})
        for key, (platform, own) in _ENTITIES.items()
    }
