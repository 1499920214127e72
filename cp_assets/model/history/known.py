"""A program's days and its zones' loads, as dense arrays."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.history.forecasts import Vintage
from cp_assets.model.history.grid import Grid
from cp_assets.programs.calendar import Period, periods_of_year, year_of, year_start
from cp_assets.programs.clock import SECONDS_PER_HOUR
from cp_assets.programs.rules import Program

DAYS_PER_YEAR = 365.2425
T = TypeVar("T")


class Calendar(Grid):
    """Whole years of a program, from the one that holds `first` to the one that holds `last`."""

    def __init__(self, program: Program, first: date, last: date) -> None:
        self.program = program
        years = range(year_of(program, first), year_of(program, last) + 1)
        end = date.fromordinal(year_start(program, years.stop).toordinal() - 1)
        super().__init__(year_start(program, years.start), end, program.timezone)
        self.year_bounds = [self.index(year_start(program, year)) for year in [*years, years.stop]]
        self.periods = [period for year in years for period in periods_of_year(program, year)]
        self.period_of_day: Ints = np.full(len(self), -1)
        self.is_eligible: Bools = np.zeros(len(self), dtype=bool)
        for number, period in enumerate(self.periods):
            self.period_of_day[self.span(period)] = number
            self.is_eligible[[self.index(day) for day in period.eligible_days]] = True

        ordinals = self.days[0].toordinal() + np.arange(len(self))
        self.phase: Floats = ordinals % DAYS_PER_YEAR  # the day of the year, from an arbitrary start
        self.is_weekend: Bools = (ordinals - 1) % 7 >= 5

    def season_distance(self, i: int, days: Ints) -> Floats:
        """How many days apart in the year each of the days is from day i."""
        apart = np.abs(self.phase[days] - self.phase[i])
        return np.minimum(apart, DAYS_PER_YEAR - apart)

    def similar(self, i: int, days: Ints, within: int, at_least: int) -> Ints:
        """Those of the days that are near day i in the year, or else the `at_least` nearest."""
        distance = self.season_distance(i, days)
        if np.count_nonzero(distance <= within) < at_least:
            return days[distance <= np.sort(distance)[:at_least].max(initial=0)]
        return days[distance <= within]

    def span(self, period: Period) -> slice:
        return slice(self.index(period.start), self.index(period.end) + 1)

    def period(self, i: int) -> Period:
        return self.periods[self.period_of_day[i]]

    def eligible_in(self, period: Period) -> Ints:
        span = self.span(period)
        return span.start + np.flatnonzero(self.is_eligible[span])

    def hours_ended(self, i: int, instant: float) -> int:
        """How many of the day's clock hours were over at the instant."""
        hour = int(instant - self.origin) // SECONDS_PER_HOUR
        return int(self.clock_of_hour[hour]) if hour >= self.bounds[i] else 0


@dataclass(frozen=True)
class ZoneHistory:
    """`actual` is (days, 24)."""

    name: str
    actual: Floats
    vintages: dict[str, Vintage]

    @cached_property
    def is_complete(self) -> Bools:
        return np.asarray(np.isfinite(self.actual).all(axis=1))


@dataclass(frozen=True)
class History:
    """The program's own zone comes first in `zones`, then its parent, if it has one.

    With a `delay`, each day's actuals are treated as arriving that many days late.
    """

    calendar: Calendar
    zones: list[ZoneHistory]
    delay: int = 0
    _memo: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """A place for what a model works out once for all the days."""
        if key not in self._memo:
            self._memo[key] = compute()
        return self._memo[key]

    def known(self, i: int) -> int:
        """Day i's signal may use the actuals of the days before this one."""
        return max(i - self.delay, 0)

    def vintages_expected(self, i: int) -> list[str]:
        """Day-ahead, and each other vintage that was issued for this day or in the two weeks before it."""
        recent = slice(max(i - 14, 0), i + 1)
        return [
            name
            for name in self.zones[0].vintages
            if name == "da" or any(zone.vintages[name].is_issued[recent].any() for zone in self.zones)
        ]
