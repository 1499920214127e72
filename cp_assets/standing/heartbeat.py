"""What the live loop keeps outside the warehouse: when it last ran, and the numbers that it has used.

A restore sets the warehouse back. This file stays, so no alert id or revision goes out twice.
"""

import json
import time
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

from cp_assets.files import read_json_as, write_text

# The loop beats every few seconds. After this long without a beat it has stopped, which equipment must learn within
# a minute.
_LONGEST_SILENCE = timedelta(seconds=40)
# News that the loop has not dealt with in this long is no longer on its way.
_CATCH_UP_SECONDS = 30


@dataclass(frozen=True)
class Heartbeat:
    """The loop's last sign of life. `checked_at` is by the clock that plans follow.

    The other times are the machine's, in seconds. `behind_since` is set while the loop lives, but has not yet reviewed
    and published all that is stored.
    """

    checked_at: str | None = None
    written_at: float = 0
    last_alert_id: int = 0
    revisions: dict[str, int] = field(default_factory=dict)
    behind_since: float | None = None

    @classmethod
    def read(cls, path: Path) -> "Heartbeat":
        return read_json_as(cls, path) or cls()

    def write(self, path: Path) -> None:
        write_text(path, json.dumps(vars(self)))

    def beat(self, now: datetime, *, is_behind: bool = False) -> "Heartbeat":
        behind_since = (self.behind_since or self.written_at or time.time()) if is_behind else None
        return replace(self, checked_at=now.isoformat(), written_at=time.time(), behind_since=behind_since)

    @property
    def last_checked(self) -> datetime | None:
        return datetime.fromisoformat(self.checked_at) if self.checked_at else None

    @property
    def is_keeping_up(self) -> bool:
        """Whether the loop lately had nothing left to do, so that any news will be dealt with in a moment."""
        return time.time() - min(self.behind_since or self.written_at, self.written_at) < _CATCH_UP_SECONDS

    @property
    def alive_through(self) -> float:
        """The machine's time in seconds. It stands still once the loop counts as stopped."""
        return min(time.time(), self.written_at + _LONGEST_SILENCE.total_seconds())

    def is_alive(self, now: datetime) -> bool:
        """A clock that is set from a file can stand still or jump, so the machine's has the last word."""
        age = time.time() - self.written_at
        if self.last_checked is None or age > _LONGEST_SILENCE.total_seconds():
            return False
        return age < _CATCH_UP_SECONDS or abs(now - self.last_checked) <= _LONGEST_SILENCE
