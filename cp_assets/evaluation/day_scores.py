"""Scoring one signal against what happened."""

from dataclasses import dataclass

import numpy as np

from cp_assets.config.options import Options
from cp_assets.evaluation.truth import Truth
from cp_assets.model.arrays import Floats, Ints
from cp_assets.signals.signal import Signal, best_window
from cp_assets.signals.strategies import COLORS, PAPER_STRATEGIES, Decision, decide

STRATEGIES = ["default", *PAPER_STRATEGIES, "baseline"]
COLOR_CODES = [None, *COLORS]
WINDOW_HOURS = range(1, 7)
MAX_RANK_ERROR = 4


@dataclass(frozen=True)
class DayScore:
    """The columns of the table `signal_scores`, less its key. NaN stands for unknown."""

    p_running: float
    p_final: float
    is_alert: bool
    peak_p05_mw: float
    peak_p25_mw: float
    peak_p50_mw: float
    peak_p75_mw: float
    peak_p95_mw: float
    strategy_alerts: Ints
    strategy_colors: Ints
    crps_mw: float
    hour_rank_error: float
    window_hits: Floats


def crps(ordered: Floats, actual: float) -> float:
    """The continuous ranked probability score of an ascending sample: E|X - y| - E|X - X'| / 2."""
    count = len(ordered)
    return float(np.abs(ordered - actual).mean() - ordered @ np.arange(1 - count, count, 2) / count**2)


def rank_error(probabilities: Floats, hour: int) -> int:
    """How many hours were likelier than the true one. A tie counts against the forecast."""
    return min(int((probabilities >= probabilities[hour]).sum()) - 1, MAX_RANK_ERROR)


def score_day(signal: Signal, truth: Truth, options: Options) -> DayScore:
    """Every strategy's verdict from the one set of scenarios and, once the day is over, how good they were."""
    prediction, chances, calendar = signal.prediction, signal.prediction.chances, truth.calendar
    i, peaks, lowest = prediction.i, chances.peaks, chances.median_lowest_running
    decisions = [decide(name, chances, calendar.program, options) for name in STRATEGIES[:-1]]
    decisions.append(Decision("baseline", lowest, float(prediction.fit.forecast_peak > lowest), 0.5, None))
    low, lower, median, upper, high = peaks.quantiles([0.05, 0.25, 0.5, 0.75, 0.95]).round(1)

    crps_mw, hour_rank_error, window_hits = np.nan, np.nan, np.full(len(WINDOW_HOURS), np.nan)
    if truth.is_usable[i]:
        hour = calendar.hours_ended(i, truth.peak_start(i))
        windows = (best_window(peaks.hour_probabilities, length, signal.hours_ended) for length in WINDOW_HOURS)
        crps_mw, hour_rank_error = crps(peaks.loads, truth.load[i]), float(rank_error(peaks.hour_probabilities, hour))
        window_hits = np.array([start <= hour < end for start, end, _ in windows], dtype=float)
    return DayScore(
        p_running=chances.p_running,
        p_final=chances.final.probability if chances.final else np.nan,
        is_alert=signal.decision.is_alert,
        peak_p05_mw=low,
        peak_p25_mw=lower,
        peak_p50_mw=median,
        peak_p75_mw=upper,
        peak_p95_mw=high,
        strategy_alerts=np.array([decision.is_alert for decision in decisions], dtype=int),
        strategy_colors=np.array([COLOR_CODES.index(decision.color) for decision in decisions]),
        crps_mw=crps_mw,
        hour_rank_error=hour_rank_error,
        window_hits=window_hits,
    )
