"""The MQTT broker and the Modbus port."""

import uuid
from collections.abc import Iterator

from cp_assets.config.settings import Settings
from cp_assets.equipment.broker import URL_VARIABLE, Broker
from cp_assets.equipment.gateways import require_extra
from cp_assets.home import Home
from cp_assets.service.doctor.finding import Finding
from cp_assets.standing.gateway_status import GatewayStatus
from cp_assets.web.access import LOOPBACK, why_unusable


def mqtt(home: Home) -> Iterator[Finding]:
    """It logs in, and publishes nothing."""
    if (broker := Broker.from_environment()) is None:
        return
    require_extra("mqtt")
    from cp_assets.equipment.mqtt_link import Link

    link = Link.open(broker, f"cpassets{uuid.uuid4().hex[:14]}")
    link.close()
    if problem := GatewayStatus(home.path, "mqtt").read():
        yield Finding("mqtt", URL_VARIABLE, "fault", problem)
    elif not link.is_version_5:
        found = "The broker speaks no MQTT 5, so setpoints are not retained."
        yield Finding("mqtt", URL_VARIABLE, "warning", found, "A new subscriber waits up to 20 s for its first one.")
    else:
        yield Finding(
            "mqtt", URL_VARIABLE, "ok", f"The broker took the login, {'with' if broker.tls else 'without'} TLS."
        )


def modbus(home: Home, settings: Settings) -> Iterator[Finding]:
    host, port, count = settings.modbus.host, settings.modbus.port, len(settings.modbus_sites)
    if port is None:
        if count:
            yield Finding(
                "modbus", "[modbus]", "warning", "A site has a `modbus_unit`, but no port is set.", "Set `port`."
            )
        return
    require_extra("modbus")
    place, said = f"{host}:{port}", GatewayStatus(home.path, "modbus").read()
    if problem := why_unusable(host, port) if said is None else said:
        yield Finding(
            "modbus", place, "fault", problem, "A port below 1024 needs a privilege." if port < 1024 else None
        )
    elif not count:
        yield Finding("modbus", place, "warning", "No site has a `modbus_unit`.", "Give one to each site to be served.")
    elif host not in (LOOPBACK, "localhost", "::1"):
        found = "Modbus has no login, so whoever reaches this port can read the setpoints."
        yield Finding("modbus", place, "warning", found, "Let only the controllers through the firewall.")
    else:
        yield Finding("modbus", place, "ok", f"{count} site(s) have a unit.")
