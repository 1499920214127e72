"""One zone's loads: all that is stored, and the part of it that was known at a time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cp_assets.model.arrays import Bools, Floats
from cp_assets.model.history.forecasts import Forecast, ForecastHours, Issues
from cp_assets.model.history.grid import NO_LOADS, Grid, Loads
from cp_assets.model.history.spikes import Jumps
from cp_assets.model.history.telemetry import DoubtedReading, HourlyLoads, HourSoFar, ShortReadings
from cp_assets.programs.clock import SECONDS_PER_HOUR

# A forecast this far off in some hour is a broken feed, not an error to learn from.
BROKEN_ERROR = 0.35


@dataclass(frozen=True)
class ForecastRecord:
    """Each day's forecast as it stood at one time of day, and how it turned out.

    `forecast` and `deviation` are (days, 24). The rest are (days,): whether a forecast is `BROKEN_ERROR` off in the
    hours judged, whether all their deviations are known and none is broken, and whether an issue came on the day.
    """

    forecast: Floats
    deviation: Floats
    is_broken: Bools
    is_settled: Bools
    is_same_day: Bools

    def first(self, days: int) -> "ForecastRecord":
        return ForecastRecord(*(values[:days] for values in vars(self).values()))


class ZoneHistory:
    """Nothing is worked out until it is needed, since a far parent seldom is."""

    def __init__(
        self, name: str, grid: Grid, actuals: Loads, forecasts: ForecastHours, preliminary: Loads = NO_LOADS
    ) -> None:
        self.name, self.grid, self.actuals, self._forecasts = name, grid, actuals, forecasts
        self._preliminary = preliminary
        self._intervals: dict[tuple[int, bool], Floats] = {}
        self._records: dict[tuple[int, int, int], ForecastRecord] = {}

    @cached_property
    def jumps(self) -> Jumps:
        return Jumps.find(self.grid, self.actuals)

    @cached_property
    def hourly(self) -> HourlyLoads:
        return HourlyLoads.of(self.grid, self.jumps.mended, self._preliminary)

    @cached_property
    def short_readings(self) -> ShortReadings:
        return ShortReadings(self.grid, self.actuals, self.hourly, self.jumps)

    @cached_property
    def actual(self) -> Floats:
        """(days, 24), by clock hour."""
        return self.grid.by_day(self.hourly.load)

    @cached_property
    def is_complete(self) -> Bools:
        return np.asarray(np.isfinite(self.actual).all(axis=1))

    @cached_property
    def issues(self) -> Issues:
        return Issues(self.grid, self._forecasts)

    @cached_property
    def _actual_ends(self) -> Floats:
        return self.grid.origin + SECONDS_PER_HOUR * (np.flatnonzero(np.isfinite(self.hourly.load)) + 1.0)

    def agrees_with(self, other: "ZoneHistory", days: int) -> bool:
        """Whether both have the same forecasts, and the same actuals on the first `days`."""
        pairs = zip(vars(self._forecasts).values(), vars(other._forecasts).values(), strict=True)
        has_same_forecasts = all(np.array_equal(own, others) for own, others in pairs)
        return has_same_forecasts and np.array_equal(self.actual[:days], other.actual[:days], equal_nan=True)

    def take_over_forecasts(self, other: "ZoneHistory") -> None:
        """Use what a zone that `agrees_with` this one has worked out from the forecasts."""
        self.issues = other.issues
        self._records = other._records

    def intervals(self, minutes: int, *, is_mended: bool) -> Floats:
        """The loads of that length: (hours of the grid, intervals of an hour). Read mended ones by the hour."""
        if (minutes, is_mended) not in self._intervals:
            loads = self.jumps.mended if is_mended else self.actuals
            self._intervals[minutes, is_mended] = self.grid.resample(loads, minutes).reshape(-1, 60 // minutes)
        return self._intervals[minutes, is_mended]

    def actuals_through(self, until: float = np.inf) -> float:
        """The end of the last hour with an actual, at or before an instant. NaN if there is none."""
        count = np.searchsorted(self._actual_ends, until, side="right")
        return float(self._actual_ends[count - 1]) if count else np.nan

    def record(self, issued_before_hour: int, first_hour: int, lead_days: int = 0) -> ForecastRecord:
        """From the issues before a clock hour, `lead_days` ahead of each day. Judged from `first_hour` on."""
        key = (issued_before_hour, first_hour, lead_days)
        if key not in self._records:
            instants = np.append(np.zeros(lead_days, int), self.grid.clock_times(issued_before_hour))
            forecast, issued_at = self.issues.each_day_before(instants[: len(self.grid)])
            deviation = self.actual - forecast
            is_broken = (np.abs(deviation) > BROKEN_ERROR * forecast)[:, first_hour:].any(axis=1)
            is_settled = np.isfinite(deviation[:, first_hour:]).all(axis=1) & ~is_broken
            is_same_day = issued_at >= self.grid.midnights[:-1]
            self._records[key] = ForecastRecord(forecast, deviation, is_broken, is_settled, is_same_day)
        return self._records[key]


class KnownZone:
    """The forecasts issued by `time`, and the actuals that ended by `actuals_until`.

    Arrays by day stop at the last day that had ended by then, so an index past it fails instead of looking ahead.
    """

    def __init__(self, zone: ZoneHistory, time: float, actuals_until: float) -> None:
        self.name, self._zone, self._time, self._actuals_until = zone.name, zone, time, actuals_until
        self._days = zone.grid.days_ended(actuals_until)

    @property
    def actual(self) -> Floats:
        return self._zone.actual[: self._days]

    @property
    def is_complete(self) -> Bools:
        return self._zone.is_complete[: self._days]

    @cached_property
    def actuals_through(self) -> float:
        return self._zone.actuals_through(self._actuals_until)

    def record(self, issued_before_hour: int, first_hour: int, lead_days: int = 0) -> ForecastRecord:
        return self._zone.record(issued_before_hour, first_hour, lead_days).first(self._days)

    @cached_property
    def readings_through(self) -> float:
        """The end of the last actual of any length."""
        return float(np.fmax(self.actuals_through, self._zone.short_readings.through(self._actuals_until)))

    @property
    def telemetry_offset(self) -> float:
        """The share by which the last hour's early readings were taken to stand above the meter."""
        if np.isnan(through := self.actuals_through):
            return 0.0
        return float(self._zone.hourly.offset[int(through - self._zone.grid.origin) // SECONDS_PER_HOUR - 1] - 1)

    def newest_issue(self, i: int) -> float:
        """When the last issue for day i came. Minus infinity if none has."""
        times = self._zone.issues.times(i)
        count = np.searchsorted(times, self._time, side="right")
        return float(times[count - 1]) if count else -np.inf

    def hour_so_far(self, i: int) -> HourSoFar | None:
        """Day i's readings since its last whole hour."""
        start, end = self._zone.grid.midnights[i : i + 2]
        return self._zone.short_readings.last_hour(np.fmax(self.actuals_through, start), min(self._actuals_until, end))

    def doubted_readings(self, i: int) -> list[DoubtedReading]:
        start, end = self._zone.grid.midnights[i : i + 2]
        return self._zone.short_readings.doubted(start, min(self._actuals_until, end))

    def mean_of_readings(self, i: int, clock_hour: int) -> float:
        """The mean of the short readings in an hour of day i. NaN unless they cover it, and it is over."""
        grid = self._zone.grid
        ended = slice(grid.bounds[i], grid.bounds[i] + grid.hours_ended(i, self._actuals_until))
        means = self._zone.hourly.short_mean[ended][grid.clock_of_hour[ended] == clock_hour]
        return float(np.fmax.reduce(means, initial=np.nan))

    def intervals(self, i: int, minutes: int, *, is_mended: bool = False) -> Floats:
        """Day i's loads of that length, end to end. NaN for one that is not known."""
        grid = self._zone.grid
        loads = self._zone.intervals(minutes, is_mended=is_mended)[grid.bounds[i] : grid.bounds[i + 1]].ravel()
        ends = grid.midnights[i] + 60 * minutes * np.arange(1, len(loads) + 1)
        return np.where(ends <= self._actuals_until, loads, np.nan)

    def interval_highs(self, i: int, minutes: int) -> Floats:
        """The highest load of that length in each of day i's 23, 24 or 25 hours. NaN unless all of them are known."""
        return np.asarray(self.intervals(i, minutes, is_mended=True).reshape(-1, 60 // minutes).max(axis=1))

    def observed(self, i: int) -> Floats:
        """(24,). Day i's actuals so far."""
        grid = self._zone.grid
        hours_over = grid.clock_hour_at(i, self._actuals_until)
        if grid.skipped_hour[i] == hours_over - 1 >= 0:  # it takes the load of the hour under way
            hours_over -= 1
        return np.where(np.arange(24) < hours_over, self._zone.actual[i], np.nan)

    def forecast(self, i: int, before: float = np.inf) -> Forecast | None:
        """Day i's newest forecast, or its newest from before an instant. Issue times are whole seconds."""
        return self._zone.issues.forecast(i, min(self._time, before - 1))
