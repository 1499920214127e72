"""Scoring one signal against what happened."""

from typing import Any

import numpy as np

from cp_assets.decisions.strategies import COLORS, PAPER_STRATEGIES, Decision
from cp_assets.model.arrays import Floats
from cp_assets.model.day.fit import Fit
from cp_assets.model.season.chances import Judge, Signal, best_window

STRATEGIES = ["default", *PAPER_STRATEGIES, "baseline"]
COLOR_CODES = [None, *COLORS]
WINDOW_HOURS = range(1, 7)
MAX_RANK_ERROR = 4

# The columns of the table `signal_scores`, less its key, and what reports need besides. NaN stands for unknown.
DayScore = dict[str, Any]


def crps(ordered: Floats, actual: float) -> float:
    """The continuous ranked probability score of an ascending sample: E|X - y| - E|X - X'| / 2."""
    count = len(ordered)
    return float(np.abs(ordered - actual).mean() - ordered @ np.arange(1 - count, count, 2) / count**2)


def rank_error(probabilities: Floats, hour: int) -> int:
    """How many hours were likelier than the true one. A tie counts against the forecast."""
    return min(int((probabilities >= probabilities[hour]).sum()) - 1, MAX_RANK_ERROR)


def score_day(judge: Judge, i: int, fit: Fit, signal: Signal) -> DayScore:
    """Every strategy's verdict from the one set of scenarios and, once the day is over, how good they were."""
    outlook, lowest = signal.outlook, signal.running[-1]
    decisions = [judge.decide(name, i, outlook, signal.running, signal.final) for name in STRATEGIES[:-1]]
    decisions.append(Decision("baseline", lowest, float(fit.forecast_peak > lowest), 0.5, None))
    low, lower, median, upper, high = outlook.quantiles([0.05, 0.25, 0.5, 0.75, 0.95]).round(1)
    score = {
        "p_running": signal.p_running,
        "p_final": signal.final.probability if signal.final else np.nan,
        "is_alert": signal.decision.is_alert,
        "peak_p05_mw": low,
        "peak_p25_mw": lower,
        "peak_p50_mw": median,
        "peak_p75_mw": upper,
        "peak_p95_mw": high,
        "strategy_alerts": np.array([decision.is_alert for decision in decisions], dtype=int),
        "strategy_colors": np.array([COLOR_CODES.index(decision.color) for decision in decisions]),
        "p_strategy": signal.decision.probability,
        "cutoff": signal.decision.cutoff,
        "p_ranks": signal.rank_probabilities,
        "running_mw": lowest,
        "hour_probabilities": outlook.hour_probabilities,
        "hour_p_final": signal.final.hour_probabilities if signal.final else np.nan,
        "crps_mw": np.nan,
        "hour_rank_error": np.nan,
        "window_hits": np.full(len(WINDOW_HOURS), np.nan),
    }
    if not judge.peaks.is_usable[i]:
        return score
    hour = int(judge.peaks.true_start(i) - judge.calendar.starts(i)[0]) // 3600
    first = judge.calendar.position(i, fit.first_hour)
    windows = (best_window(outlook.hour_probabilities, length, first) for length in WINDOW_HOURS)
    return score | {
        "crps_mw": crps(outlook.sorted_peaks, judge.peaks.load[i]),
        "hour_rank_error": float(rank_error(outlook.hour_probabilities, hour)),
        "window_hits": np.array([start <= hour < end for start, end, _ in windows], dtype=float),
    }
