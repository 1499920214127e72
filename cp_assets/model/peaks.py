"""Daily peaks, the running list of a period's highest, and the paper's thresholds."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.grid import HOUR, Loads
from cp_assets.model.history import Calendar
from cp_assets.programs.calendar import Period


@dataclass(frozen=True)
class DailyPeaks:
    """Each day's highest load among the hours present. All (days,); NaN where a day has none."""

    load: Floats
    start: Floats
    hours_missing: Ints
    actuals_through: Floats

    @classmethod
    def empty(cls, calendar: Calendar) -> "DailyPeaks":
        load, start, through = np.full((3, len(calendar)), np.nan)
        return cls(load, start, np.diff(calendar.bounds), through)

    @classmethod
    def find(cls, calendar: Calendar, loads: Loads) -> "DailyPeaks":
        hourly = calendar.resample(loads)
        firsts, starts = calendar.bounds[:-1], calendar.origin + HOUR * np.arange(len(hourly))
        load = np.fmax.reduceat(hourly, firsts)
        return cls(
            load=load,
            start=np.fmin.reduceat(np.where(hourly == load[calendar.day_of_hour], starts, np.nan), firsts),
            hours_missing=np.add.reduceat(np.isnan(hourly).astype(int), firsts),
            actuals_through=np.fmax.reduceat(np.where(np.isnan(hourly), np.nan, starts + HOUR), firsts),
        )

    @property
    def is_complete(self) -> Bools:
        return np.asarray(self.hours_missing == 0)

    @cached_property
    def is_usable(self) -> Bools:
        """Days whose highest load is close enough to the true peak to learn from and to score against."""
        return np.asarray(self.hours_missing <= 2)


def top_days(calendar: Calendar, peaks: DailyPeaks, period: Period, before: int | None = None) -> Ints:
    """The period's peak days in rank order, among the days before `before`. The earlier day wins a tie."""
    days = calendar.eligible_in(period)
    days = days[np.isfinite(peaks.load[days]) & (days < (len(calendar) if before is None else before))]
    return days[np.argsort(-peaks.load[days], kind="stable")[: calendar.program.peaks]]


def running_peaks(calendar: Calendar, peaks: DailyPeaks, period: Period, before: int) -> Floats:
    """CP_1 >= ... >= CP_n, with zeros while the list is short."""
    loads = peaks.load[top_days(calendar, peaks, period, before)]
    return np.concatenate([loads, np.zeros(calendar.program.peaks - len(loads))])


def past_percentiles(calendar: Calendar, peaks: DailyPeaks, i: int, percentiles: list[float], delay: int = 0) -> Floats:
    """Percentiles of the daily peaks over all the days of the whole years before day i's.

    A day that the store lacks counts as lower than any it has. A year that lacks over half of its eligible
    days is left out. With no year left, the answer is zero.
    """
    bounds = calendar.year_bounds[: bisect_right(calendar.year_bounds, i)]
    loads = np.where(np.arange(len(calendar)) < bounds[-1] - delay, peaks.load, np.nan)
    years = [
        np.nan_to_num(loads[year])
        for year in map(slice, bounds, bounds[1:])
        if 2 * np.isfinite(loads[year][calendar.is_eligible[year]]).sum() >= calendar.is_eligible[year].sum()
    ]
    return np.percentile(np.concatenate(years), percentiles) if years else np.zeros(len(percentiles))
