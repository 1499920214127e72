"""What each gateway says of itself. A gateway is the process that speaks MQTT, or Modbus, to equipment."""

import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from cp_assets.files import write_text
from cp_assets.log import logger

Gateway = Literal["mqtt", "modbus"]
GATEWAYS: tuple[Gateway, ...] = get_args(Gateway)

_WRITE_SECONDS, _LONGEST_SILENCE_SECONDS = 5, 60


@dataclass
class GatewayStatus:
    """A file that holds the gateway's problem, or nothing. It is written every few seconds while the gateway works."""

    home: Path
    gateway: Gateway
    _said: tuple[str | None, float] = (None, 0)

    @property
    def _path(self) -> Path:
        return self.home / f".{self.gateway}-gateway"

    def say(self, problem: str | None) -> None:
        last_problem, said_at = self._said
        if problem != last_problem:
            logger.warning("%s", problem or f"The {self.gateway} gateway works again.")
        if problem != last_problem or time.time() - said_at > _WRITE_SECONDS:
            self._said = (problem, time.time())
            with suppress(OSError):
                write_text(self._path, problem or "")

    def read(self) -> str | None:
        """The problem, which is empty if there is none. None if the gateway is not running."""
        with suppress(OSError):
            if time.time() - self._path.stat().st_mtime < _LONGEST_SILENCE_SECONDS:
                return self._path.read_text(encoding="utf-8")
        return None

    def is_hung(self, started_at: float) -> bool:
        """A file that cannot be written, as on a full disk, is no sign of that."""
        with suppress(OSError):
            return started_at < self._path.stat().st_mtime < time.time() - _LONGEST_SILENCE_SECONDS
        return False


def gateway_problems(home: Path) -> list[str]:
    return [problem for gateway in GATEWAYS if (problem := GatewayStatus(home, gateway).read())]
