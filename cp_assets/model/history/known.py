"""A program's history, and cutting it at a time. A model is only ever given the cut."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from cp_assets.model.arrays import Floats
from cp_assets.model.history.daily_peaks import DailyPeaks
from cp_assets.model.history.program_days import Calendar
from cp_assets.model.history.zones import KnownZone, ZoneHistory

T = TypeVar("T")


class History:
    """The program's own zone comes first in `zones`, then its parent, its parent's parent and so on.

    With `delay_days`, a day's actuals arrive together, that many days after it ends.
    """

    def __init__(self, calendar: Calendar, zones: list[ZoneHistory], delay_days: int = 0) -> None:
        self.calendar, self.zones, self.delay_days = calendar, zones, delay_days
        self.memo: dict[Hashable, Any] = {}
        self.recent: dict[str, dict[Hashable, Any]] = defaultdict(dict)

    @cached_property
    def peaks(self) -> DailyPeaks:
        """With early readings brought to the meter's scale, as the model's other inputs are."""
        return DailyPeaks.find(self.calendar, self.zones[0].actuals, self.zones[0].hourly.load)

    def as_of(self, time: float, actuals_until: float = np.inf) -> "Known":
        """The forecasts issued, and the actuals whose interval had ended, at or before an instant."""
        arrived = time
        if self.delay_days:
            arrived = float(self.calendar.midnights[max(self.calendar.days_ended(time) - self.delay_days, 0)])
        return Known(self, time, min(arrived, actuals_until))

    def forget(self) -> None:
        """What is remembered refers back to the history, so without this only Python's slow collector frees it."""
        self.memo.clear()
        self.recent.clear()


class Known:
    """What was known at `time`. `finished_days` had ended, and their actuals were due, by then."""

    def __init__(self, history: History, time: float, actuals_until: float) -> None:
        self._history, self.calendar, self.time = history, history.calendar, time
        self.actuals_until = actuals_until
        self.finished_days = self.calendar.days_ended(actuals_until)
        self.zones = [KnownZone(zone, time, actuals_until) for zone in history.zones]

    @cached_property
    def peaks(self) -> DailyPeaks:
        return self._history.peaks.first(self.finished_days)

    def zone(self, name: str) -> KnownZone:
        return next(zone for zone in self.zones if zone.name == name)

    def as_of(self, time: float, actuals_until: float = np.inf) -> "Known":
        """An earlier cut."""
        return self._history.as_of(min(time, self.time), min(actuals_until, self.actuals_until))

    def newest_issue(self, i: int) -> float:
        """When the last issue for day i came, in any zone. Minus infinity if none has."""
        return max(zone.newest_issue(i) for zone in self.zones)

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Share a result with the other cuts of this history. The key must name all that it depends on."""
        if key not in self._history.memo:
            self._history.memo[key] = compute()
        return self._history.memo[key]

    def remember_lately(self, kind: str, key: Hashable, compute: Callable[[], T], most: int = 16) -> T:
        """The same for large results. Only the `most` that were last used of their kind are kept."""
        kept = self._history.recent[kind]
        kept[key] = result = kept.pop(key) if key in kept else compute()
        if len(kept) > most:
            del kept[next(iter(kept))]
        return result

    def by_day(self, key: Hashable, compute: Callable[["Known"], Floats]) -> Floats:
        """The finished days' rows of an array that is computed once, on the whole history, for speed.

        A day's row must not depend on later days. The property test of look-ahead holds callers to that.
        """
        return self.remember(key, lambda: compute(Known(self._history, np.inf, np.inf)))[: self.finished_days]
