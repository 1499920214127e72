"""Which gateways the settings ask for, and whether their libraries are installed."""

from importlib.util import find_spec

from cp_assets.config.settings import Settings
from cp_assets.equipment.broker import URL_VARIABLE, Broker
from cp_assets.errors import UserError
from cp_assets.standing.gateway_status import Gateway

# The setting that asks for each gateway, and the package that the extra of the same name installs.
_NEEDS: dict[Gateway, tuple[str, str]] = {"mqtt": (URL_VARIABLE, "paho"), "modbus": ("[modbus] port", "pymodbus")}


def wanted_gateways(settings: Settings) -> list[Gateway]:
    is_wanted: dict[Gateway, object] = {"mqtt": Broker.from_environment(), "modbus": settings.modbus.port}
    return [gateway for gateway in is_wanted if is_wanted[gateway]]


def require_extra(gateway: Gateway) -> None:
    setting, package = _NEEDS[gateway]
    if find_spec(package) is None:
        raise UserError(f'{setting} needs the extra `{gateway}`. Install it with: pip install ".[{gateway}]"')
