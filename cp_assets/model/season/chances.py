"""From a day's scenarios and the peaks so far to its probabilities and its alert."""

from dataclasses import dataclass

import numpy as np

from cp_assets.decisions.strategies import (
    PERCENTILES,
    Decision,
    decide,
    decide_by_cost,
    default_miss_cost_ratio,
    rank_probabilities,
    share_above,
)
from cp_assets.model.arrays import Floats, Ints
from cp_assets.model.day.fit import Fit
from cp_assets.model.history.daily_peaks import DailyPeaks, past_percentiles, running_peaks
from cp_assets.model.history.known import Calendar
from cp_assets.model.season.later_days import Remainder
from cp_assets.programs.options import Options


@dataclass(frozen=True)
class Outlook:
    """A day's scenarios, reduced to their peaks: ascending loads and their hours (scenarios,), and shares (hours,)."""

    sorted_peaks: Floats
    peak_hours: Ints
    hour_probabilities: Floats

    @classmethod
    def of(cls, scenarios: Floats) -> "Outlook":
        """`scenarios` is (count, hours of the day). An unknown hour cannot be the peak."""
        loads = np.where(np.isnan(scenarios[0]), -np.inf, scenarios)
        hours = loads.argmax(axis=1)
        peaks = loads[np.arange(len(loads)), hours].astype(float)
        order = np.lexsort((hours, peaks))
        return cls(peaks[order], hours[order], np.bincount(hours, minlength=loads.shape[1]) / len(loads))

    def quantiles(self, levels: list[float]) -> Floats:
        count = len(self.sorted_peaks)
        return np.interp(np.array(levels) * (count - 1), np.arange(count), self.sorted_peaks)


def best_window(probabilities: Floats, length: int, earliest: int) -> tuple[int, int, float]:
    """Start, end and probability of the likeliest run of hours that starts at `earliest` or later.

    Among equally likely runs it takes the one best centred on the probability.
    """
    ahead = probabilities[earliest:]
    length = min(length, len(ahead))
    totals = np.convolve(ahead, np.ones(length), "valid")
    centring = np.convolve(ahead, np.minimum(np.arange(length, 0, -1), np.arange(1, length + 1)), "valid")
    best = int(np.argmax(totals + 1e-9 * centring))
    return earliest + best, earliest + best + length, min(float(totals[best]), 1.0)


@dataclass(frozen=True)
class Final:
    """The chance that the day, and each of its hours, is a peak when the period ends, and the median load to beat."""

    probability: float
    hour_probabilities: Floats
    level: float


@dataclass(frozen=True)
class Signal:
    outlook: Outlook
    final: Final | None
    running: Floats
    rank_probabilities: Floats
    p_running: float
    p_passed: float
    decision: Decision
    window_start: float
    window_end: float
    p_window: float
    actuals_through: float
    days_left: int
    days_missing: int
    note: str


class Judge:
    """Sets each day's scenarios against the days before it."""

    def __init__(self, calendar: Calendar, peaks: DailyPeaks, options: Options, delay: int = 0) -> None:
        self.calendar, self.peaks, self.options, self.delay = calendar, peaks, options, delay
        self._thresholds: dict[int, dict[str, float]] = {}
        self.miss_cost_ratio = options.miss_cost_ratio or default_miss_cost_ratio(calendar.program)
        self._remainder = Remainder(calendar, peaks)
        self._through = np.append(np.nan, np.fmax.accumulate(peaks.actuals_through))

    def thresholds(self, i: int) -> dict[str, float]:
        """Thresholds 1 to 3 in MW. The `threshold_mw` option stands in for both percentiles."""
        period = int(self.calendar.period_of_day[i])
        if period not in self._thresholds:
            levels = past_percentiles(self.calendar, self.peaks, i, list(PERCENTILES.values()), self.delay)
            if self.options.threshold_mw is not None:
                levels[:] = self.options.threshold_mw
            self._thresholds[period] = {"1": 0.0, **dict(zip(PERCENTILES, levels.tolist(), strict=True))}
        return self._thresholds[period]

    def decide(self, strategy: str, i: int, outlook: Outlook, running: Floats, final: Final | None) -> Decision:
        program = self.calendar.program
        if strategy == "default" and final:
            return decide_by_cost(final.probability, final.level, self.miss_cost_ratio)
        name = program.paper_strategy if strategy == "default" else strategy
        return decide(name, outlook.sorted_peaks, running[-1], self.thresholds(i), program.color_floor)

    def _final(self, i: int, known: int, fit: Fit, outlook: Outlook, running: Floats) -> Final:
        """Today stays on the list if it beats the nth highest of all the period's other days."""
        today, rng = outlook.sorted_peaks, np.random.default_rng([fit.seed, 1])
        if today[-1] <= running[-1]:  # no scenario can stay, and a tenth of them give the load to beat well enough
            today = today[::10]
        later = self._remainder.draw(i, known, today, fit.coming_ratios, rng)
        others = np.hstack([np.broadcast_to(running, (len(today), len(running))), later.T])
        to_beat = np.partition(others, -len(running), axis=1)[:, -len(running)]
        stays = today > to_beat
        by_hour = np.bincount(
            outlook.peak_hours[np.flatnonzero(stays)], minlength=len(outlook.hour_probabilities)
        ) / len(today)
        return Final(float(stays.mean()), by_hour, float(np.median(to_beat)))

    def signal(self, i: int, fit: Fit, scenarios: Floats) -> Signal:
        """`scenarios` has a column for each of the day's 23, 24 or 25 hours."""
        calendar, period, known = self.calendar, self.calendar.period(i), max(i - self.delay, 0)
        outlook = Outlook.of(
            scenarios * self.peaks.uplift(known) if calendar.program.interval_minutes < 60 else scenarios
        )
        running = running_peaks(calendar, self.peaks, period, before=known)
        final = self._final(i, known, fit, outlook, running) if self.options.model == "adaptive" else None
        starts, clock = calendar.starts(i), calendar.clock(i)
        first = calendar.position(i, fit.first_hour)
        start, end, p_window = best_window(outlook.hour_probabilities, self.options.window_hours, first)

        days = calendar.eligible_in(period)
        days_missing = int(np.count_nonzero(self.peaks.hours_missing[days[days < i]]))
        gaps = f"{days_missing} earlier day(s) of the period lack actuals, so the load to beat may be too low."
        observed_ends = starts[np.isfinite(fit.observed[clock])] + 3600
        return Signal(
            outlook=outlook,
            final=final,
            running=running,
            rank_probabilities=rank_probabilities(outlook.sorted_peaks, running),
            p_running=share_above(outlook.sorted_peaks, running[-1]),
            p_passed=min(float(outlook.hour_probabilities[:first].sum()), 1.0),
            decision=self.decide(self.options.strategy, i, outlook, running, final),
            window_start=float(starts[start]),
            window_end=float(starts[end - 1] + 3600),
            p_window=p_window,
            actuals_through=float(observed_ends[-1] if len(observed_ends) else self._through[known]),
            days_left=int((days > i).sum()),
            days_missing=days_missing,
            note=" ".join(filter(None, [fit.note, gaps if days_missing else ""])),
        )
