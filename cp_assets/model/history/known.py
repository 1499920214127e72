"""A program's history, and cutting it at a time. A model is only ever given the cut."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from cp_assets.model.arrays import Floats
from cp_assets.model.history.daily_peaks import DailyPeaks
from cp_assets.model.history.program_days import Calendar
from cp_assets.model.history.spikes import without_peak_spikes
from cp_assets.model.history.zones import KnownZone, ZoneHistory

T = TypeVar("T")
Results = dict[str, dict[Hashable, Any]]

_MOST_CUTS = 200


class History:
    """The program's own zone comes first in `zones`, then its parent, its parent's parent and so on.

    With `delay_days`, a day's actuals arrive together, that many days after it ends. `official` has the start of each
    published peak, by day.
    """

    def __init__(
        self,
        calendar: Calendar,
        zones: list[ZoneHistory],
        delay_days: int = 0,
        official: Mapping[int, float] | None = None,
    ) -> None:
        self.official = dict(official or {})
        self.calendar, self.zones, self.delay_days = calendar, zones, delay_days
        self.memo: dict[Hashable, Any] = {}
        self._recent: Results = defaultdict(dict)
        # Results that rest on no actual after `_past_until`. The next reading's history can take them over.
        self._recent_of_past: Results = defaultdict(dict)
        self._past_until = -np.inf
        self._cuts: dict[tuple[float, float], Known] = {}

    @cached_property
    def peaks(self) -> DailyPeaks:
        """With early readings brought to the meter's scale, as the model's other inputs are, and with no spike."""
        zone = self.zones[0]
        return DailyPeaks.find(self.calendar, zone.jumps.mended, without_peak_spikes(self.calendar, zone.hourly.load))

    def as_of(self, time: float, actuals_until: float = np.inf) -> "Known":
        """The forecasts issued, and the actuals whose interval had ended, at or before an instant."""
        arrived = time
        if self.delay_days:
            arrived = float(self.calendar.midnights[max(self.calendar.days_ended(time) - self.delay_days, 0)])
        cut = (float(time), float(min(arrived, actuals_until)))
        if cut not in self._cuts:
            if len(self._cuts) >= _MOST_CUTS:
                self._cuts.clear()
            self._cuts[cut] = Known(self, *cut)
        return self._cuts[cut]

    def forget(self) -> None:
        """What is remembered refers back to the history, so without this only Python's slow collector frees it."""
        self.memo.clear()
        self._recent.clear()
        self._recent_of_past.clear()
        self._cuts.clear()

    def continue_from(self, earlier: "History | None", midnight: float) -> None:
        """Take over an earlier history's work, if the two differ only in the actuals since a midnight.

        This history must then be cut at no time after the next midnight.
        """
        self._past_until = midnight
        if earlier is None:
            return
        if self._has_past_of(earlier):
            self.memo, self._recent_of_past = earlier.memo, earlier._recent_of_past
            for zone, earlier_zone in zip(self.zones, earlier.zones, strict=True):
                zone.take_over_forecasts(earlier_zone)
            earlier._recent.clear()
            earlier._cuts.clear()
        else:
            earlier.forget()

    def _has_past_of(self, earlier: "History") -> bool:
        def outline(history: History) -> Hashable:
            days, names = history.calendar.days, tuple(zone.name for zone in history.zones)
            return (
                history.calendar.program,
                days[0],
                days[-1],
                names,
                history._past_until,
                tuple(history.official.items()),
            )

        if outline(self) != outline(earlier):
            return False
        days = self.calendar.days_ended(self._past_until)
        if not all(zone.agrees_with(other, days) for zone, other in zip(self.zones, earlier.zones, strict=True)):
            return False
        return np.array_equal(self.peaks.load[:days], earlier.peaks.load[:days], equal_nan=True)

    def recent(self, kind: str, actuals_until: float) -> dict[Hashable, Any]:
        """The results of a kind that were lately worked out on cuts with those actuals."""
        return (self._recent_of_past if actuals_until <= self._past_until else self._recent)[kind]


class Known:
    """What was known at `time`. `finished_days` had ended, and their actuals were due, by then."""

    def __init__(self, history: History, time: float, actuals_until: float) -> None:
        self._history, self.calendar, self.time = history, history.calendar, time
        self.actuals_until = actuals_until
        self.finished_days = self.calendar.days_ended(actuals_until)
        self.zones = [KnownZone(zone, time, actuals_until) for zone in history.zones]
        self._newest_issues: dict[int, float] = {}

    @cached_property
    def peaks(self) -> DailyPeaks:
        return self._history.peaks.first(self.finished_days)

    @property
    def cut(self) -> tuple[float, float]:
        """What tells this cut from the history's others, for use in a key."""
        return self.time, self.actuals_until

    @cached_property
    def todays_start(self) -> float:
        return float(self.calendar.midnights[self.calendar.days_ended(self.time)])

    def official(self, before: int) -> dict[int, float]:
        """The starts of the published peaks on finished days before that one. The caller allows for their delay."""
        return {day: start for day, start in self._history.official.items() if day < min(before, self.finished_days)}

    def zone(self, name: str) -> KnownZone:
        return next(zone for zone in self.zones if zone.name == name)

    def as_of(self, time: float, actuals_until: float = np.inf) -> "Known":
        """An earlier cut."""
        return self._history.as_of(min(time, self.time), min(actuals_until, self.actuals_until))

    def newest_issue(self, i: int) -> float:
        """When the last issue for day i came, in any zone. Minus infinity if none has."""
        if i not in self._newest_issues:
            self._newest_issues[i] = max(zone.newest_issue(i) for zone in self.zones)
        return self._newest_issues[i]

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Share a result that rests only on finished days with the other cuts. The key names all that it needs."""
        if key not in self._history.memo:
            self._history.memo[key] = compute()
        return self._history.memo[key]

    def remember_lately(self, kind: str, key: Hashable, compute: Callable[[], T], most: int = 16) -> T:
        """The same for any result, however large. Only the `most` that were last used of their kind are kept."""
        kept = self._history.recent(kind, self.actuals_until)
        kept[key] = result = kept.pop(key) if key in kept else compute()
        if len(kept) > most:
            del kept[next(iter(kept))]
        return result

    def by_day(self, key: Hashable, compute: Callable[["Known"], Floats]) -> Floats:
        """The finished days' rows of an array that is computed once, on the whole history, for speed.

        A day's row must not depend on later days. The property test of look-ahead holds callers to that.
        """
        return self.remember(key, lambda: compute(Known(self._history, np.inf, np.inf)))[: self.finished_days]
