"""A run of local days, and laying interval loads out as one row a day."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.programs.calendar import days_between
from cp_assets.programs.clock import SECONDS_PER_HOUR, hour_starts, local_time


@dataclass(frozen=True)
class Loads:
    """Interval loads, in any order and of any mix of lengths. All (n,)."""

    start: Ints
    minutes: Ints
    load: Floats

    def where(self, is_kept: Bools) -> "Loads":
        return Loads(self.start[is_kept], self.minutes[is_kept], self.load[is_kept])


NO_LOADS = Loads(np.empty(0, int), np.empty(0, int), np.empty(0))


class Grid:
    """Consecutive local days. Day i holds the hours numbered from `bounds[i]` up to `bounds[i + 1]`."""

    def __init__(self, first: date, last: date, timezone: str) -> None:
        self.days = list(days_between(first, last))
        midnights = [int(local_time(day, timezone).timestamp()) for day in [*self.days, last + timedelta(1)]]
        self.origin = midnights[0]
        self.midnights: Ints = np.array(midnights)
        self._day_ends = midnights[1:]
        self.bounds: Ints = (self.midnights - self.origin) // SECONDS_PER_HOUR
        lengths = np.diff(self.bounds)
        self.day_of_hour: Ints = np.repeat(np.arange(len(self.days)), lengths)
        self.clock_of_hour: Ints = np.arange(self.bounds[-1]) - self.bounds[self.day_of_hour]
        self.skipped_hour: Ints = np.full(len(self.days), -1)
        for i in np.flatnonzero(lengths != 24):
            clock = [start.hour for start in hour_starts(self.days[i], timezone)]
            self.clock_of_hour[self.bounds[i] : self.bounds[i + 1]] = clock
            self.skipped_hour[i] = min(set(range(24)) - set(clock), default=-1)

    def __len__(self) -> int:
        return len(self.days)

    def index(self, day: date) -> int:
        return (day - self.days[0]).days

    def clock(self, i: int) -> Ints:
        """The clock hour of each of the day's 23, 24 or 25 hours."""
        return self.clock_of_hour[self.bounds[i] : self.bounds[i + 1]]

    def days_ended(self, instant: float) -> int:
        """How many of the days were over at the instant."""
        return bisect_right(self._day_ends, instant)

    def hours_ended(self, i: int, instant: float) -> int:
        """How many of day i's 23, 24 or 25 hours were over at the instant."""
        return int(min(max((instant - self.midnights[i]) / SECONDS_PER_HOUR, 0), self.bounds[i + 1] - self.bounds[i]))

    def clock_hour_at(self, i: int, instant: float) -> int:
        """The clock hour under way on day i: 0 before the day, and 24 after it."""
        clock, ended = self.clock(i), self.hours_ended(i, instant)
        return int(clock[ended]) if ended < len(clock) else 24

    def clock_times(self, clock_hour: int) -> Ints:
        """For each day, the instant at which its clock first reaches an hour from 0 to 24."""
        hours_before = np.bincount(self.day_of_hour[self.clock_of_hour < clock_hour], minlength=len(self))
        return self.midnights[:-1] + SECONDS_PER_HOUR * hours_before

    def starts(self, i: int) -> Ints:
        return self.origin + SECONDS_PER_HOUR * np.arange(self.bounds[i], self.bounds[i + 1])

    def resample(self, loads: Loads, minutes: int = 60) -> Floats:
        """The mean load in every interval of the grid; NaN unless readings cover it.

        One reading in six may be missing, so that a dropped 5-minute sample does not lose its hour.
        """
        size = int(self.bounds[-1]) * 60 // minutes
        result = np.full(size, np.nan)
        slot = (loads.start - self.origin) // (60 * minutes)
        for length in np.unique(loads.minutes[minutes % loads.minutes == 0]):  # the longest has the last word
            rows = (loads.minutes == length) & (slot >= 0) & (slot < size)
            counts = np.bincount(slot[rows], minlength=size)
            is_whole = 6 * counts * length >= 5 * minutes
            result[is_whole] = np.bincount(slot[rows], loads.load[rows], size)[is_whole] / counts[is_whole]
        return result

    def by_clock_hour(self, row: Ints, hour: Ints, load: Floats, day_of_row: Ints) -> Floats:
        """Spread hourly loads into (rows, 24).

        The model knows only clock hours. A repeated hour takes the higher of its two loads, and a skipped
        hour takes the next one's.
        """
        result = np.full((len(day_of_row), 24), np.nan)
        np.fmax.at(result, (row, self.clock_of_hour[hour]), load)
        skipped = self.skipped_hour[day_of_row]
        short = np.flatnonzero(skipped >= 0)
        result[short, skipped[short]] = result[short, (skipped[short] + 1) % 24]
        return result

    def by_day(self, hourly: Floats) -> Floats:
        """A load for each hour of the grid, as (days, 24)."""
        return self.by_clock_hour(self.day_of_hour, np.arange(len(hourly)), hourly, np.arange(len(self)))
