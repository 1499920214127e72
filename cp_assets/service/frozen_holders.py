"""Freeing the warehouse from a process of Dagster's that froze while it held the lock, so that plans go on."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

# A holder that uses no CPU for this long is frozen.
_FROZEN_SECONDS = 10
# The lock is looked at only this often.
_LOOK_SECONDS = 2


@dataclass
class FrozenHolders:
    """What watches the lock. `suspects` gives the processes that may be killed, all of which `up` itself started.

    `_holders` has, for each one that has the lock's file open, its CPU time and since when that has stood still.
    """

    lock: Path
    suspects: Callable[[], Iterable[psutil.Process]]
    frozen_seconds: float = _FROZEN_SECONDS
    _holders: dict[psutil.Process, tuple[float, float]] = field(default_factory=dict)
    _looked_at: float = 0

    def kill_any(self) -> list[int]:
        """Returns the ids of the processes that were killed."""
        if (now := time.monotonic()) - self._looked_at < min(_LOOK_SECONDS, self.frozen_seconds):
            return []
        before = self._holders
        killed = []
        self._holders = {}
        self._looked_at = now
        for process in self.suspects() if self._is_held() else ():
            with suppress(psutil.Error):
                if not any(Path(file.path) == self.lock for file in process.open_files()):
                    continue
                cpu_seconds = sum(process.cpu_times()[:2])
                last_seconds, since = before.get(process, (cpu_seconds, now))
                self._holders[process] = (cpu_seconds, since if cpu_seconds == last_seconds else now)
                if now - self._holders[process][1] >= self.frozen_seconds:
                    process.kill()
                    killed.append(process.pid)
        return killed

    def _is_held(self) -> bool:
        try:
            with FileLock(self.lock, timeout=0):
                return False
        except Timeout:
            return True
        except OSError:
            return False
