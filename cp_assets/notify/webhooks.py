"""Posting a message as JSON, signed as the Standard Webhooks specification says.

Apprise reads the address. The post is made here, since a signature needs the very bytes that are sent.
"""

import base64
import hmac
import json
import os
import threading
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import requests
from apprise.plugins.custom_json import NotifyJSON

from cp_assets.errors import UserError
from cp_assets.notify.payloads import webhook_body

SECRET_VARIABLE = "CP_ASSETS_WEBHOOK_SECRET"
TIMED_OUT = "it did not answer in time"
# A longer reply is left unread, which closes its connection.
_MOST_REPLY_BYTES = 4096

_of_thread = threading.local()


class _Session(requests.Session):
    """A session that follows only the redirects that keep the method and the body."""

    def get_redirect_target(self, resp: requests.Response) -> str | None:
        return super().get_redirect_target(resp) if resp.status_code in (307, 308) else None


def signing_keys() -> list[bytes]:
    """One for each secret in the variable. While a secret is being replaced, the variable holds two."""
    secrets = [secret.removeprefix("whsec_").rstrip("=") for secret in os.environ.get(SECRET_VARIABLE, "").split()]
    with suppress(ValueError):
        if all(keys := [base64.b64decode(text + "=" * (-len(text) % 4), validate=True) for text in secrets]):
            return keys
    raise UserError(
        f'{SECRET_VARIABLE} must be whsec_ and base64. Make one with: echo "whsec_$(openssl rand -base64 32)"'
    )


def post(service: NotifyJSON, message: Mapping[str, Any]) -> str | None:
    """Returns why the message did not arrive, or None if it did."""
    body = json.dumps(_with_own_fields(webhook_body(message), service.payload_extras)).encode()
    try:
        headers = {"User-Agent": "cp-assets", "Content-Type": "application/json"} | _signature(message, body)
        status = _status_of(service, headers | service.headers, body)
    except UserError:
        return f"{SECRET_VARIABLE} cannot be used"
    except requests.ReadTimeout:
        return TIMED_OUT
    except requests.exceptions.SSLError:
        return "its TLS certificate or handshake failed"
    except (requests.RequestException, ValueError):  # their text quotes the address
        return "it could not be reached"
    if 300 <= status < 400:
        return f"it answered with a redirect (HTTP {status}), so use the address that it leads to"
    return None if 200 <= status < 300 else f"it answered HTTP {status}"


def _status_of(service: NotifyJSON, headers: dict[str, str], body: bytes) -> int:
    """A thread keeps its connections, so a run of messages to one host needs one TLS handshake."""
    if not hasattr(_of_thread, "session"):
        _of_thread.session = _Session()
    session: _Session = _of_thread.session
    session.cookies.clear()
    with session.request(
        service.method,
        service.request_url,
        data=body,
        params=service.params,
        headers=headers,
        auth=service.request_auth,
        verify=service.verify_certificate,
        timeout=service.request_timeout,
        stream=True,
    ) as reply:
        with suppress(requests.RequestException, ValueError):  # the status alone says whether it arrived
            if int(reply.headers.get("Content-Length", "")) <= _MOST_REPLY_BYTES:
                _ = reply.content
        return reply.status_code


def _with_own_fields(fields: dict[str, Any], extras: Mapping[str, str]) -> dict[str, Any]:
    """As in apprise, an address's `:key=value` adds a field. If there is such a field, it renames or drops it."""
    for key, value in extras.items():
        if key not in fields:
            fields[key] = value
        elif value:
            fields[value] = fields.pop(key)
        else:
            del fields[key]
    return fields


def _signature(message: Mapping[str, Any], body: bytes) -> dict[str, str]:
    """The headers that sign the body. A recorded message keeps its id in every attempt."""
    if not (keys := signing_keys()):
        return {}
    is_recorded = message.get("alert_id") is not None
    name = f"{message['alert_id']}_{message['created_at'].timestamp():.0f}" if is_recorded else uuid.uuid4().hex
    message_id, timestamp = f"msg_{name}", str(int(time.time()))
    signed = f"{message_id}.{timestamp}.".encode() + body
    signatures = (f"v1,{base64.b64encode(hmac.digest(key, signed, 'sha256')).decode()}" for key in keys)
    return {"webhook-id": message_id, "webhook-timestamp": timestamp, "webhook-signature": " ".join(signatures)}
