"""Reading the published copy, once for all the clients that ask the same thing."""

import threading
from collections.abc import Callable, Hashable
from datetime import date
from typing import Any, TypeVar

from cp_assets.config.settings import settings_stamp
from cp_assets.files import stamp
from cp_assets.home import Home
from cp_assets.ingest.rejected import recently_rejected
from cp_assets.now import now
from cp_assets.standing.gateway_status import gateway_problems
from cp_assets.standing.heartbeat import Heartbeat
from cp_assets.standing.snapshot import Snapshot

T = TypeVar("T")

_MOST_KEPT = 100


class Source:
    """An answer is kept until a file changes, the updates stop or start, or the minute ends."""

    def __init__(self, home: Home) -> None:
        self.home, self._lock = home, threading.Lock()
        self._state: Hashable = None
        self._answers: dict[Hashable, Any] = {}

    def answer(
        self, key: Hashable, day: date | None, compute: Callable[[Snapshot], T], sites: frozenset[str] | None
    ) -> T:
        """With `sites`, `compute` sees nothing of any other."""
        home, key = self.home, (key, day, sites)
        with self._lock:
            time, beat = now(), Heartbeat.read(home.heartbeat)
            files = (stamp(home.warehouse.published_path), settings_stamp(home.config))
            warnings = (*recently_rejected(home), *gateway_problems(home.path))
            state = (files, time.timestamp() // 60, beat.is_alive(time), beat.is_keeping_up, warnings)
            if state != self._state or len(self._answers) > _MOST_KEPT:
                self._state, self._answers = state, {}
            if key not in self._answers:
                with home.warehouse.read_published() as con:
                    self._answers[key] = compute(Snapshot.read(con, home, day, time, sites=sites))
            found: T = self._answers[key]
            return found
