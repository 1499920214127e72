"""A program's days as arrays: which count, and the period of each."""

from datetime import date

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.history.grid import Grid
from cp_assets.programs.calendar import Period, list_of, periods_of_year, year_of, year_start
from cp_assets.programs.rules import Program

DAYS_PER_YEAR = 365.2425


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
        self.list_of_day: Ints = np.array([list_of(program, day) for day in self.days])

        ordinals = self.days[0].toordinal() + np.arange(len(self))
        self.phase: Floats = ordinals % DAYS_PER_YEAR  # the day of the year, from an arbitrary start
        self.season_angle: Floats = 2 * np.pi * self.phase / DAYS_PER_YEAR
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

    def shares_list(self, i: int, days: Ints) -> Bools:
        """Which of its period's eligible days are ranked with day i. The others lie in a window that competes."""
        return np.asarray(self.list_of_day[days] == self.list_of_day[i])

    def eligible_in(self, period: Period) -> Ints:
        span = self.span(period)
        return span.start + np.flatnonzero(self.is_eligible[span])
