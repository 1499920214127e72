"""What the live updates keep outside the warehouse: when they last ran, and the numbers that they have used.

A restore sets the warehouse back. This file stays, so no alert id or revision goes out twice.
"""

import json
import time
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

from cp_assets.files import write_text

# Updates run every few seconds. After this long without one, `up` has stopped. Equipment must learn of that
# within a minute, and a tick can go on for 12 s after the daemon has stopped.
_LONGEST_SILENCE = timedelta(seconds=40)
_RECENT_SECONDS = 30


@dataclass(frozen=True)
class Heartbeat:
    """`checked_at` is by the clock that plans follow, and `written_at` by the machine's, in seconds."""

    checked_at: str | None = None
    written_at: float = 0
    last_alert_id: int = 0
    revisions: dict[str, int] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "Heartbeat":
        try:
            return cls(**json.loads(path.read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return cls()

    def write(self, path: Path) -> None:
        write_text(path, json.dumps(vars(self)))

    def beat(self, now: datetime) -> "Heartbeat":
        return replace(self, checked_at=now.isoformat(), written_at=time.time())

    @property
    def last_checked(self) -> datetime | None:
        return datetime.fromisoformat(self.checked_at) if self.checked_at else None

    @property
    def is_recent(self) -> bool:
        return time.time() - self.written_at < _RECENT_SECONDS

    @property
    def alive_through(self) -> float:
        """The machine's time in seconds. It stands still once the updates count as stopped."""
        return min(time.time(), self.written_at + _LONGEST_SILENCE.total_seconds())

    def is_alive(self, now: datetime) -> bool:
        """A clock that is set from a file can stand still or jump, so the machine's has the last word."""
        if self.last_checked is None or time.time() - self.written_at > _LONGEST_SILENCE.total_seconds():
            return False
        return self.is_recent or abs(now - self.last_checked) <= _LONGEST_SILENCE
