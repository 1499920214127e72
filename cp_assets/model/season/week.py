"""The days around a day that have a prediction of their own, and how their errors go together."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cp_assets.config.options import Options
from cp_assets.model.arrays import Floats, Ints
from cp_assets.model.day.adaptive.day_model import day_model
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.day.fitting import COMING_DAYS
from cp_assets.model.history.known import Known
from cp_assets.model.history.vintages import fit_basis, fit_time

# The correlation of one day's error in the peak with the next day's, until PRIOR_DAYS of history outweigh it.
ERROR_PERSISTENCE = 0.3
_PRIOR_DAYS = 40
# A day takes over at most this share of the error of the day beside it.
_HIGHEST_SLOPE = 0.9
_EVEN_DRAWS = 400


@dataclass(frozen=True)
class DayPeak:
    """Day i's log peak, under the errors of each of its training `days`."""

    i: int
    days: Ints
    logs: Floats
    has_forecast: bool

    @cached_property
    def mean(self) -> float:
        return float(self.logs.mean())

    @cached_property
    def _spread(self) -> float:
        return float(self.logs.std())

    @cached_property
    def _errors(self) -> Floats:
        return self.logs - self.mean

    @cached_property
    def even_draws(self) -> Floats:
        """Log peaks at even quantiles, in an order of the day's own, so that two days' are independent."""
        positions = np.linspace(0, len(self.logs) - 1, _EVEN_DRAWS).round().astype(int)
        return np.random.default_rng(self.i).permutation(np.sort(self.logs)[positions])

    def draw_given(self, other: "DayPeak | None", count: int, rng: np.random.Generator) -> tuple[float, Floats]:
        """A slope and draws of a rest, such that this day's log peak is slope x the other's + rest."""
        errors = self._errors[rng.integers(len(self._errors), size=count)]
        if other is None or min(self._spread, other._spread) < 1e-9:
            return 0.0, self.mean + errors
        slope = min(self.correlation(other) * self._spread / other._spread, _HIGHEST_SLOPE)
        left = np.sqrt(1 - (slope * other._spread / self._spread) ** 2)
        return float(slope), self.mean - slope * other.mean + left * errors

    def correlation(self, other: "DayPeak") -> float:
        """From the pairs of training days that lay as far apart, and so were forecast by one issue."""
        _, own, others = np.intersect1d(self.days - self.i, other.days - other.i, True, return_indices=True)
        first, second = (day._errors / day._spread for day in (self, other))
        prior = ERROR_PERSISTENCE ** abs(self.i - other.i)
        return float(np.clip((first[own] @ second[others] + _PRIOR_DAYS * prior) / (len(own) + _PRIOR_DAYS), 0, 0.95))


def day_peak(known: Known, i: int, options: Options) -> DayPeak | None:
    """As the day's own prediction has it. None if it has none."""
    known = fit_basis(known.as_of(known.calendar.midnights[i + 1] - 1), i)

    def compute() -> DayPeak | None:
        with suppress(NoSignal):
            model = day_model(known, i, options)
            return DayPeak(i, model.sample.days, model.followed(known).log_peaks, model.inputs is not None)
        return None

    key = (i, known.cut, options.min_history_days)
    return known.remember_lately("day peak", key, compute, most=400)


def forecast_peak(known: Known, i: int, options: Options) -> DayPeak | None:
    """The same before any actual of today, so that all of today's surprise can be passed on to other days."""
    before_today = known.as_of(_forecast_time(known, i), actuals_until=known.todays_start)
    key = (i, before_today.cut, options.min_history_days)
    return before_today.remember_lately("forecast peak", key, lambda: day_peak(before_today, i, options))


def _forecast_time(known: Known, i: int) -> float:
    """The earliest time today at which day i's forecast was what it is now."""
    start = known.todays_start
    return fit_time(known, i) if known.calendar.midnights[i] <= start else max(known.newest_issue(i), start)


def _week(known: Known, i: int) -> range:
    """Day i and the next days of its period. Empty if the very next has no forecast."""
    days = range(i, min(i + 1 + COMING_DAYS, known.calendar.span(known.calendar.period(i)).stop))
    return days if len(days) > 1 and np.isfinite(known.newest_issue(i + 1)) else range(0)


def coming_week(known: Known, i: int, options: Options) -> list[DayPeak]:
    """Up to the first day that cannot be predicted."""
    week = []
    for day in _week(known, i):
        if (peak := forecast_peak(known, day, options)) is None:
            break
        week.append(peak)
    return week


def week_version(known: Known, i: int) -> Hashable:
    """It changes whenever `coming_week`, or the past peaks, may have."""
    return known.finished_days, tuple(_forecast_time(known, day) for day in _week(known, i))
