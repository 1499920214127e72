"""A score of the forecast, hour by hour: once at a vintage, or afresh shortly before each hour.

An hour counts as curtailed if its chance reaches the cut-off. That is no site's plan: `planning.policy` makes those.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from cp_assets.config.options import Options
from cp_assets.evaluation.figures import HourPoint
from cp_assets.evaluation.truth import Season, Truth
from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.predict import HourChance
from cp_assets.signals.signal import Signal
from cp_assets.signals.strategies import hour_cutoff


@dataclass(frozen=True)
class HourScores:
    """The chances of a day's 23, 24 or 25 hours. `p_final` is NaN where nothing was said before the hour began.

    `is_in_window` marks the window of the vintage's alert, if there was one.
    """

    decided_at: Floats
    p_final: Floats
    is_curtailed: Bools
    is_in_window: Bools
    has_forecast: Bools


def _window(starts: Ints, signal: Signal | None) -> Bools:
    if signal is None or not signal.decision.is_alert:
        return np.zeros(len(starts), dtype=bool)
    return np.asarray((starts >= signal.window_start) & (starts < signal.window_end))


def at_vintage(starts: Ints, due_at: float, signal: Signal | None, options: Options) -> HourScores:
    """The paper's strategies know no chance for an hour, so they curtail their window."""
    decided_at = signal.prediction.as_of if signal else due_at
    window, p_final, is_ahead = _window(starts, signal), np.full(len(starts), np.nan), starts >= decided_at
    is_curtailed = window & is_ahead
    if signal and (final := signal.prediction.chances.final):
        p_final[is_ahead] = final.hour_probabilities[is_ahead]
        if options.strategy == "default":
            is_curtailed = p_final >= hour_cutoff(signal.prediction.calendar.program, options)
    has_forecast = np.full(len(starts), bool(signal and signal.prediction.fit.has_forecast))
    return HourScores(np.full(len(starts), decided_at), p_final, is_curtailed, window, has_forecast)


def by_following(
    starts: Ints,
    notice_minutes: int,
    judge: Callable[[int, float], HourChance | None],
    signal: Signal | None,
    cutoff: float,
) -> HourScores:
    decided_at, p_final = starts - 60.0 * notice_minutes, np.full(len(starts), np.nan)
    has_forecast = np.zeros(len(starts), dtype=bool)
    for hour, time in enumerate(decided_at.tolist()):
        if judged := judge(hour, time):
            p_final[hour], has_forecast[hour] = judged.p_final, judged.has_forecast
    return HourScores(decided_at, p_final, p_final >= cutoff, _window(starts, signal), has_forecast)


class HourTotals:
    """The hours of some seasons, end to end."""

    def __init__(self, truth: Truth, seasons: list[Season], calls: Mapping[int, HourScores]) -> None:
        days = [(i, i in season.ranks) for season in seasons for i in season.days.tolist() if i in calls]

        def joined(values: Callable[[int, bool], Floats | Bools]) -> Floats:
            return np.concatenate([np.empty(0), *(values(*day) for day in days)])

        self._seasons = len(seasons)
        self.is_cp = joined(lambda i, is_peak: truth.holds_peak(i) & is_peak) > 0
        self.p_final = joined(lambda i, _: calls[i].p_final)
        self.is_curtailed = joined(lambda i, _: calls[i].is_curtailed) > 0
        self.is_in_window = joined(lambda i, _: calls[i].is_in_window) > 0

    def of(self, is_curtailed: Bools) -> HourPoint:
        return {
            "peak_hours_covered": int((is_curtailed & self.is_cp).sum()),
            "hours_per_season": round(int(is_curtailed.sum()) / self._seasons, 3) if self._seasons else None,
        }

    def from_cutoff(self, cutoff: float) -> HourPoint:
        return self.of(self.p_final >= cutoff)
