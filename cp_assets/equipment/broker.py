"""The MQTT broker's address. It can hold a password, so it is never shown."""

import os
import ssl
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote, urlsplit

from cp_assets.errors import UserError

URL_VARIABLE = "CP_ASSETS_MQTT_URL"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TLS_FILES = ("cafile", "certfile", "keyfile")


@dataclass(frozen=True)
class Broker:
    """`tls` is None for a plain connection."""

    host: str
    port: int
    user: str | None = field(repr=False)
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None

    @classmethod
    def from_environment(cls) -> "Broker | None":
        if not (text := os.environ.get(URL_VARIABLE, "").strip()):
            return None
        advice = "Write it as mqtt://HOST:1883 or mqtts://USER:PASSWORD@HOST, with %-codes for any / ? # in the login."
        try:
            url = urlsplit(text)
            port = url.port or _PORTS[url.scheme]
        except (ValueError, KeyError):
            raise UserError(f"{URL_VARIABLE} is not a broker's address. {advice}") from None
        if url.scheme not in _PORTS or not url.hostname or url.path.strip("/") or url.fragment:
            raise UserError(f"{URL_VARIABLE} is not a broker's address. {advice}")
        files = dict(parse_qsl(url.query, keep_blank_values=True))
        if files.keys() - set(_TLS_FILES) or (files and url.scheme != "mqtts"):
            raise UserError(f"{URL_VARIABLE} takes only {', '.join(_TLS_FILES)} after its ?, and only with mqtts://.")
        user, password = (part and unquote(part) for part in (url.username, url.password))
        return cls(url.hostname, port, user, password, _tls_context(files) if url.scheme == "mqtts" else None)


def _tls_context(files: dict[str, str]) -> ssl.SSLContext:
    """The broker's certificate is always checked: against `cafile`, or else against the system's authorities."""
    if not all(map(os.path.isabs, files.values())):
        raise UserError(f"The files in {URL_VARIABLE} need their whole paths, as in ?cafile=/etc/ssl/broker.pem.")
    try:
        context = ssl.create_default_context(cafile=files.get("cafile"))
        if "certfile" in files:
            context.load_cert_chain(files["certfile"], files.get("keyfile"), password="")
    except OSError as error:
        problem = f"A certificate or key that {URL_VARIABLE} names cannot be used ({error.strerror})."
        raise UserError(f"{problem} Each must be a readable PEM file with no passphrase.") from None
    return context
