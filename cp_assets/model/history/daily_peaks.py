"""Daily peaks, the running list of a period's highest, and the paper's thresholds."""

from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.history.grid import Loads
from cp_assets.model.history.known import Calendar
from cp_assets.programs.calendar import Period
from cp_assets.programs.clock import SECONDS_PER_HOUR

# An hourly load this near the day's peak may hide a higher short interval.
_NEAR_PEAK = 0.98
_UPLIFT_DAYS = 60


@dataclass(frozen=True)
class DailyPeaks:
    """Each day's highest load among the intervals present. The arrays are (days,); NaN where a day has none.

    `official` gives the start of each published peak, by day and in rank order.
    """

    load: Floats
    start: Floats
    minutes: Ints
    hourly_load: Floats
    is_approximate: Bools
    hours_missing: Ints
    actuals_through: Floats
    official: dict[int, float] = field(default_factory=dict)

    @classmethod
    def empty(cls, calendar: Calendar) -> "DailyPeaks":
        return cls.find(calendar, Loads(np.empty(0, int), np.empty(0, int), np.empty(0)))

    @classmethod
    def find(cls, calendar: Calendar, loads: Loads) -> "DailyPeaks":
        """At the program's interval where the actuals allow it, and by the hour elsewhere."""
        minutes, hourly, firsts = calendar.program.interval_minutes, calendar.resample(loads), calendar.bounds[:-1]
        per_hour, exact = 60 // minutes, hourly if minutes == 60 else calendar.resample(loads, minutes)
        values = np.where(np.isnan(exact), hourly.repeat(per_hour), exact)
        load = np.fmax.reduceat(values, firsts * per_hour)
        days_peak = load[calendar.day_of_hour].repeat(per_hour)
        slot = np.minimum.reduceat(
            np.where(values == days_peak, np.arange(len(values)), len(values) - 1), firsts * per_hour
        )
        is_hourly, ends = np.isnan(exact[slot]), calendar.origin + SECONDS_PER_HOUR * np.arange(1, len(hourly) + 1)
        start = calendar.origin + 60 * minutes * np.where(is_hourly, slot // per_hour * per_hour, slot)
        return cls(
            load=load,
            start=np.where(np.isnan(load), np.nan, start),
            minutes=np.where(is_hourly, 60, minutes),
            hourly_load=np.fmax.reduceat(hourly, firsts),
            is_approximate=np.logical_or.reduceat(
                np.isnan(exact) & (values > _NEAR_PEAK * days_peak), firsts * per_hour
            ),
            hours_missing=np.add.reduceat(np.isnan(hourly).astype(int), firsts),
            actuals_through=np.fmax.reduceat(np.where(np.isnan(hourly), np.nan, ends), firsts),
        )

    def uplift(self, before: int) -> float:
        """How far the peak interval has lately stood above the peak hour, which is what the model forecasts."""
        ratios = (self.load / self.hourly_load)[:before][self.is_usable[:before]][-_UPLIFT_DAYS:]
        return float(np.median(ratios)) if len(ratios) else 1.0

    def true_start(self, i: int) -> float:
        return self.official.get(i, self.start[i])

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


def final_days(calendar: Calendar, peaks: DailyPeaks, period: Period) -> list[int]:
    """The official peak days if they are known, and otherwise the computed ones."""
    span = calendar.span(period)
    return [i for i in peaks.official if span.start <= i < span.stop] or top_days(calendar, peaks, period).tolist()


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
