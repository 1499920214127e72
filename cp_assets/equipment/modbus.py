"""The Modbus TCP gateway: a server with ten input registers for each site that has a unit. Nothing can be written."""

import asyncio
import logging
import math
import threading
from collections.abc import Callable, Coroutine
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from cp_assets.config.sites import MOST_MODBUS_UNITS
from cp_assets.equipment.setpoints import Setpoints, plan_ids
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.live.receipts import Receipts
from cp_assets.standing.gateway_status import GatewayStatus
from cp_assets.standing.heartbeat import Heartbeat
from cp_assets.standing.setpoint import Setpoint
from cp_assets.store.schema import Verdict

_READ_INPUT_REGISTERS = 4
_REGISTER_COUNT = 10
_LARGEST = 0xFFFF
# A controller's memory starts as zeros, so zero is the verdict that promises nothing.
_VERDICT_CODES: dict[Verdict, int] = {"unknown": 0, "none": 1, "watch": 2, "act": 3}
_LOOK_SECONDS = 1


def registers_of(setpoint: Setpoint, heartbeat: Heartbeat) -> list[int]:
    """The register map of docs/equipment.md."""
    kw = round(setpoint.kw) & 0xFFFF_FFFF
    minutes_to_start = _LARGEST
    if setpoint.next_start:
        minutes_to_start = math.ceil((setpoint.next_start - setpoint.at).total_seconds() / 60)
    return [
        int(heartbeat.alive_through) & _LARGEST,
        int(setpoint.is_current),
        int(setpoint.kw > 0),
        kw >> 16,
        kw & _LARGEST,
        int(setpoint.is_test),
        _VERDICT_CODES[setpoint.verdict],
        min(setpoint.revision, _LARGEST),
        math.ceil((setpoint.valid_until - setpoint.at).total_seconds()),
        minutes_to_start,
    ]


class _Units:
    """The registers are worked out for each request, so that no reply can be older than its question."""

    def __init__(self, home: Home) -> None:
        self._setpoints, self._receipts = Setpoints(home), Receipts(home, "modbus")

    def devices(self) -> list[SimDevice]:
        """Every unit has one, so that a site can be added while the server runs."""
        block = SimData(0, count=_REGISTER_COUNT, datatype=DataType.REGISTERS)
        return [SimDevice(unit, [block], action=self._action(unit)) for unit in range(1, MOST_MODBUS_UNITS + 1)]

    def _action(self, unit: int) -> Callable[..., Coroutine[Any, Any, ExcCodes | None]]:
        async def fill(function: int, _first: int, _at: int, _count: int, block: list[int], _: Any) -> ExcCodes | None:
            if function != _READ_INPUT_REGISTERS:
                return ExcCodes.ILLEGAL_FUNCTION
            try:
                moment = self._setpoints.moment()
            except UserError:
                return ExcCodes.DEVICE_FAILURE
            if (site := moment.settings.modbus_sites.get(unit)) is None:
                return ExcCodes.GATEWAY_NO_RESPONSE
            setpoint = moment.setpoint(site)
            block[:_REGISTER_COUNT] = registers_of(setpoint, moment.snapshot.heartbeat)
            self._receipts.note(plan_ids(setpoint))
            return None

        return fill


def run(home: Home, host: str, port: int, stop: threading.Event) -> None:
    """Until `stop` is set. A port that is taken is tried again."""
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # any client's mistake would fill the log
    asyncio.run(_serve(home, host, port, stop))


async def _serve(home: Home, host: str, port: int, stop: threading.Event) -> None:
    server, status = ModbusTcpServer(_Units(home).devices(), address=(host, port)), GatewayStatus(home.path, "modbus")
    problem = f"The Modbus server cannot listen on port {port}. Free it, or change [modbus] and start `up` again."
    is_listening = False
    while not stop.is_set():
        is_listening = is_listening or await server.listen()
        status.say(None if is_listening else problem)
        await asyncio.sleep(_LOOK_SECONDS)
    await server.shutdown()
