"""Daily peaks, and the running list of a period's highest."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.history.grid import Loads
from cp_assets.model.history.program_days import Calendar
from cp_assets.programs.calendar import Period, billed_days
from cp_assets.programs.clock import SECONDS_PER_HOUR

# An hourly load this near the day's peak may hide a higher short interval.
_NEAR_PEAK = 0.98
_UPLIFT_DAYS = 60


@dataclass(frozen=True)
class DailyPeaks:
    """Each day's highest load among the intervals present. The arrays are (days,); NaN where a day has none."""

    load: Floats
    start: Floats
    minutes: Ints
    hourly_load: Floats
    is_approximate: Bools
    hours_missing: Ints
    actuals_through: Floats

    @classmethod
    def find(cls, calendar: Calendar, loads: Loads, hourly: Floats | None = None) -> "DailyPeaks":
        """At the program's interval where the actuals allow it, and by the hour elsewhere.

        `hourly` stands in for the hourly means of the loads.
        """
        hourly = calendar.resample(loads) if hourly is None else hourly
        minutes, firsts = calendar.program.interval_minutes, calendar.bounds[:-1]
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

    def first(self, days: int) -> "DailyPeaks":
        return DailyPeaks(*(getattr(self, each.name)[:days] for each in fields(self)))

    def uplift(self) -> float:
        """How far the peak interval has lately stood above the peak hour, which is what the model forecasts."""
        ratios = (self.load / self.hourly_load)[self.is_usable][-_UPLIFT_DAYS:]
        return float(np.median(ratios)) if len(ratios) else 1.0

    @property
    def is_complete(self) -> Bools:
        return np.asarray(self.hours_missing == 0)

    @cached_property
    def is_usable(self) -> Bools:
        """Days whose highest load is close enough to the true peak to learn from and to score against."""
        return np.asarray(self.hours_missing <= 2)


def _ranked_days(calendar: Calendar, peaks: DailyPeaks, period: Period, before: int) -> Ints:
    """The period's eligible days before `before`, highest first. The earlier day wins a tie."""
    days = calendar.eligible_in(period)
    days = days[days < before]
    days = days[np.isfinite(peaks.load[days])]
    return days[np.argsort(-peaks.load[days], kind="stable")]


def top_days(calendar: Calendar, peaks: DailyPeaks, period: Period, before: int) -> list[int]:
    """The period's peak days in rank order, among the days before `before`."""
    ranked = [calendar.days[i] for i in _ranked_days(calendar, peaks, period, before)]
    return list(map(calendar.index, billed_days(calendar.program, ranked)))


def running_peaks(calendar: Calendar, peaks: DailyPeaks, i: int, before: int) -> Floats:
    """CP_1 >= ... >= CP_n of day i's list, with zeros while it is short."""
    days = _ranked_days(calendar, peaks, calendar.period(i), before)
    loads = peaks.load[days[calendar.shares_list(i, days)][: calendar.program.peaks]]
    return np.concatenate([loads, np.zeros(calendar.program.peaks - len(loads))])
