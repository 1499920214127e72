"""Simulating the daily peaks of the rest of a period.

A day's log peak is a seasonal curve with a trend, plus weather. The curve is drawn from its posterior, so a
short history gives more doubt. The weather is replayed from stretches of past years, which keeps heat waves
whole and keeps the shape of their tail. It too is widened where the history is short.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.history.known import Known
from cp_assets.model.history.program_days import DAYS_PER_YEAR, Calendar
from cp_assets.model.season.week import DayPeak

# Prior standard deviations, in log load: of the four seasonal harmonics, of growth in a year, and of what
# sets this season's level apart from the trend.
HARMONIC_DOUBTS = (0.15, 0.15, 0.04, 0.02)
GROWTH_DOUBT = 0.02
LEVEL_DOUBT = 0.02
# Memories: of the curve, and of a level that has lately run above or below it.
CURVE_YEARS = 5
LEVEL_DAYS = 150
# The share of a day's weather that the next day keeps.
PERSISTENCE = 0.85
# Weather is replayed in stretches of this length, from up to this far away in the year.
STRETCH_DAYS = 28

# A few years show neither the weather's spread nor its extremes. So the log of that spread is in doubt, and each day
# gets noise of a share of it. Both are multiplied by sqrt(1 / years - 1 / ENOUGH_YEARS).
SPREAD_DOUBT = 0.5
UNSEEN_WEATHER = 0.55
ENOUGH_YEARS = 6


def _seasonal_terms(calendar: Calendar) -> Floats:
    angles = np.outer(calendar.season_angle, np.arange(1, len(HARMONIC_DOUBTS) + 1))
    return np.column_stack([np.ones(len(calendar)), calendar.is_weekend, np.cos(angles), np.sin(angles)])


def history_years(known: Known, i: int) -> float:
    """How many times over the past peaks cover day i's period."""

    def count() -> float:
        calendar, span = known.calendar, known.calendar.span(known.calendar.period(i))
        days = np.flatnonzero(known.peaks.is_usable[: span.start])
        is_alike = (calendar.phase[days] - calendar.phase[span.start] + 0.5) % DAYS_PER_YEAR < span.stop - span.start
        return round(int(is_alike.sum()) / (span.stop - span.start), 1)

    return known.remember_lately("history years", (known.calendar.period_of_day[i], known.finished_days), count)


@dataclass(frozen=True)
class LaterPeaks:
    """On each path, a later day's log peak is slope x the predicted day's + rest, with a slope under 1.

    So the same paths serve all day, whatever its scenarios are. `days` and `slopes` are (days,), `rests` (days, paths).
    """

    days: Ints
    slopes: Floats
    rests: Floats

    @property
    def levels(self) -> Floats:
        """The log peak from which the predicted day beats each of them: (days, paths)."""
        return np.asarray(self.rests / (1 - self.slopes[:, None]))

    def where(self, is_kept: Bools) -> "LaterPeaks":
        return LaterPeaks(self.days[is_kept], self.slopes[is_kept], self.rests[is_kept])

    def highest_levels(self, places: int) -> Floats:
        """The highest of those levels as loads: (paths, places), in descending order, and zero for want of days."""
        padded = np.vstack([self.levels, np.full((places, self.rests.shape[1]), -np.inf)]).T
        return np.exp(-np.sort(np.partition(-padded, places - 1, axis=1)[:, :places], axis=1))


class LaterDays:
    def __init__(self, known: Known, years: float) -> None:
        self.years = years
        self.calendar = known.calendar
        self.logs = np.log(np.where(known.peaks.is_usable, known.peaks.load, np.nan))
        self.terms = known.remember("seasonal terms", lambda: _seasonal_terms(known.calendar))

    def peaks(self, i: int, week: list[DayPeak], uplift: float, count: int, rng: np.random.Generator) -> LaterPeaks:
        """Of the period's eligible days after day i. `week` has day i and the next days that have a forecast."""
        eligible = self.calendar.eligible_in(self.calendar.period(i))
        later, past = eligible[eligible > i], np.flatnonzero(np.isfinite(self.logs))
        if not len(later) or not len(past):
            return LaterPeaks(later[:0], np.empty(0), np.empty((0, count)))
        slopes, rests = np.zeros(later[-1] + 1 - i), np.zeros((later[-1] + 1 - i, count))
        week = week[: len(slopes)]
        slopes[0], last = 1, max(len(week) - 1, 0)
        for lead, (before, day) in enumerate(pairwise(week), start=1):
            slope, rest = day.draw_given(before, count, rng)
            slopes[lead] = slope * slopes[lead - 1]
            rests[lead] = slope * rests[lead - 1] + rest + (1 - slope) * np.log(uplift)

        # Each path goes on from the last forecast day's peak, and forgets the difference day by day.
        paths = self._paths(np.arange(i + last, later[-1] + 1), i, past, count, rng)
        fading = PERSISTENCE ** np.arange(min(len(paths), STRETCH_DAYS))
        paths[: len(fading)] += fading[:, None] * (rests[last] - paths[0])
        slopes[last : last + len(fading)], rests[last:] = fading * slopes[last], paths
        return LaterPeaks(later, slopes[later - i], rests[later - i])

    def _paths(self, days: Ints, i: int, past: Ints, count: int, rng: np.random.Generator) -> Floats:
        """Log peaks, (days, paths), from the history alone."""
        coefficients, covariance, residuals = self._curve(past, i)
        recent = np.exp((past - i) / LEVEL_DAYS)
        draws = coefficients[:, None] + np.linalg.cholesky(covariance) @ rng.standard_normal((len(covariance), count))
        draws[0] += recent @ residuals / (recent.sum() + LEVEL_DAYS) + LEVEL_DOUBT * rng.standard_normal(count)
        weather = self._replayed_weather(days, past, residuals, count, rng)
        if (thinness := math.sqrt(max(1 / max(self.years, 1) - 1 / ENOUGH_YEARS, 0))) > 0:
            noise = UNSEEN_WEATHER * thinness * weather[:, :100].std()
            weather *= np.exp(SPREAD_DOUBT * thinness * rng.standard_normal(count))
            weather += noise * rng.standard_normal(weather.shape, np.float32)
        return np.asarray(self._terms(days, i) @ draws + weather)

    def _terms(self, days: Ints, i: int) -> Floats:
        return np.column_stack([self.terms[days], (days - i) / DAYS_PER_YEAR])

    def _curve(self, past: Ints, i: int) -> tuple[Floats, Floats, Floats]:
        """The coefficients' posterior mean and covariance, and the past days' residuals."""
        terms, logs = self._terms(past, i), self.logs[past]
        weighted = terms.T * np.exp((past - past[-1]) / (CURVE_YEARS * DAYS_PER_YEAR))
        prior = np.diag(np.array([1e3, 0.1, *HARMONIC_DOUBTS, *HARMONIC_DOUBTS, GROWTH_DOUBT]) ** -2)
        gram, moment, residuals = weighted @ terms, weighted @ logs, logs - logs.mean()
        for _ in range(2):
            # Days in a row share their weather, so each tells less than an independent one would.
            noise = (residuals.var() + 1e-6) * (1 + PERSISTENCE) / (1 - PERSISTENCE)
            covariance = np.linalg.inv(gram / noise + prior)
            coefficients = covariance @ moment / noise
            residuals = logs - terms @ coefficients
        return coefficients, covariance, residuals

    def _replayed_weather(
        self, days: Ints, past: Ints, residuals: Floats, count: int, rng: np.random.Generator
    ) -> Floats:
        weather, length = np.zeros(past[-1] + 1), min(STRETCH_DAYS, (len(past) + 1) // 2)
        weather[past] = residuals
        filled = np.convolve(np.bincount(past), np.ones(length), "valid")
        starts = np.flatnonzero(filled >= 0.8 * filled.max())
        stretches = []
        for first in range(0, len(days), length):
            chosen = rng.choice(self.calendar.similar(days[first], starts, STRETCH_DAYS, STRETCH_DAYS), count)
            stretches.append(weather.take(chosen + np.arange(min(length, len(days) - first))[:, None]))
        return np.concatenate(stretches)
