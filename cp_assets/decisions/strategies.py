"""When to alert: by the cost of a miss, or by one of the paper's strategies, `1aS` to `3dC`."""

from dataclasses import dataclass

import numpy as np

from cp_assets.model.arrays import Floats
from cp_assets.programs.calendar import peaks_per_year
from cp_assets.programs.rules import Program

PERCENTILES = {"2": 95.0, "3": 90.0}
ALPHAS = {"a": 1.0, "b": 0.975, "c": 0.95, "d": 0.9}
COLORS = {"red": 0.8, "orange": 0.6, "yellow": 0.4, "green": 0.2}
SIMPLE_CUTOFF = 0.5
# By default, missing all of a year's peaks costs as much as this many false alerts, and one peak at least 12.
YEAR_COST_RATIO = 60
LEAST_COST_RATIO = 12
PAPER_STRATEGIES = [threshold + version + signal for threshold in "123" for version in ALPHAS for signal in "SC"]


def rank_probabilities(sorted_peaks: Floats, levels: Floats) -> Floats:
    """The share of scenarios whose peak lies above each of the descending levels, but not the one before."""
    above = len(sorted_peaks) - np.searchsorted(sorted_peaks, levels, side="right")
    return np.diff(above, prepend=0) / len(sorted_peaks)


def share_above(sorted_peaks: Floats, level: float) -> float:
    return float(len(sorted_peaks) - sorted_peaks.searchsorted(level, side="right")) / len(sorted_peaks)


def color_of(probability: float, floor: float) -> str | None:
    return next((color for color, least in COLORS.items() if probability >= max(least, floor)), None)


@dataclass(frozen=True)
class Decision:
    """A strategy's verdict on a day. `level` is the load that the day must beat."""

    strategy: str
    level: float
    probability: float
    cutoff: float
    color: str | None

    @property
    def is_alert(self) -> bool:
        return self.probability >= self.cutoff


def decide(
    strategy: str, sorted_peaks: Floats, lowest_peak: float, thresholds: dict[str, float], color_floor: float
) -> Decision:
    """The rank probabilities add up to the chance of passing the lowest level, so only that one is needed."""
    threshold, version = strategy[0], strategy[1]
    level = max(ALPHAS[version] * lowest_peak, thresholds[threshold])
    probability = share_above(sorted_peaks, level)
    cutoff = SIMPLE_CUTOFF if strategy[2] == "S" else color_floor
    return Decision(strategy, level, probability, cutoff, color_of(probability, color_floor))


def default_miss_cost_ratio(program: Program) -> float:
    """The fewer peaks share a year's bill, the more each one costs."""
    return max(YEAR_COST_RATIO / peaks_per_year(program), LEAST_COST_RATIO)


def cutoff_for(miss_cost_ratio: float) -> float:
    """Alerting pays once p x the cost of a miss reaches (1 - p) x the cost of a false alert."""
    return 1 / (1 + miss_cost_ratio)


def decide_by_cost(p_final: float, level: float, miss_cost_ratio: float) -> Decision:
    """An alert always has a colour, and a quiet day none."""
    cutoff = cutoff_for(miss_cost_ratio)
    color = (color_of(p_final, 0) or "green") if p_final >= cutoff else None
    return Decision("default", level, p_final, cutoff, color)
