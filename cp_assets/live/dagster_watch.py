"""What the live loop knows of Dagster. The sensors leave it two small files, so neither half imports the other."""

import json
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from cp_assets.files import stamp, write_text
from cp_assets.home import Home, is_under_service

# The sensors tick every few seconds, and Dagster starts within one minute.
_LONGEST_SILENCE_SECONDS = 120


def _failures_path(home: Home) -> Path:
    return home.path / ".job_failures.json"


def report_failures(home: Home, failures: dict[str, str]) -> None:
    """Leave the cause, by job, of each last run that failed. The next pass stores them."""
    if failures != reported_failures(home):
        write_text(_failures_path(home), json.dumps(failures))


def reported_failures(home: Home) -> dict[str, str] | None:
    """The cause, by job, of each last run that failed. None until the sensors have first reported."""
    with suppress(OSError, ValueError):
        return dict(json.loads(_failures_path(home).read_text(encoding="utf-8")))
    return None


@dataclass
class DagsterWatch:
    """What notices that the sensors have stopped ticking. It counts no time for which the machine slept."""

    _first: object = ()
    _last: object = ()
    _changed_at: float = field(default_factory=time.monotonic)

    def is_silent(self, home: Home) -> bool | None:
        """Whether the sensors have stopped. None until a tick is seen or missed, and if the home never had any."""
        tick = stamp(home.last_tick)
        if self._first == ():
            self._first = tick
        if tick != self._last:
            self._last = tick
            self._changed_at = time.monotonic()
        if time.monotonic() - self._changed_at > _LONGEST_SILENCE_SECONDS:
            return True if tick or is_under_service() else None
        return None if tick == self._first else False
