"""When to alert: by the cost of a miss, or by one of the paper's strategies, `1aS` to `3dC`."""

from dataclasses import dataclass

import numpy as np

from cp_assets.config.options import Options
from cp_assets.model.season.chances import Chances
from cp_assets.programs.calendar import peaks_per_year
from cp_assets.programs.rules import Program

ALPHAS = {"a": 1.0, "b": 0.975, "c": 0.95, "d": 0.9}
COLORS = {"red": 0.8, "orange": 0.6, "yellow": 0.4, "green": 0.2}
SIMPLE_CUTOFF = 0.5
# By default, missing all of a year's peaks costs as much as this many false alerts, and one peak at least 12.
YEAR_COST_RATIO = 60
LEAST_COST_RATIO = 12
PAPER_STRATEGIES = [threshold + version + signal for threshold in "123" for version in ALPHAS for signal in "SC"]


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


def decide(strategy: str, chances: Chances, program: Program, options: Options) -> Decision:
    if strategy == "default" and chances.final:
        return decide_by_cost(chances.final.probability, chances.final.load_to_beat, miss_cost_ratio(program, options))
    name = program.paper_strategy if strategy == "default" else strategy
    return decide_as_paper(name, chances, options.threshold_mw, program.color_floor)


def decide_as_paper(strategy: str, chances: Chances, threshold_mw: float | None, color_floor: float) -> Decision:
    """The rank probabilities add up to the chance of passing the lowest level, so only that one is needed.

    `threshold_mw` stands in for both percentiles.
    """
    threshold, version, signal = strategy[0], strategy[1], strategy[2]
    upper, lower = chances.percentiles if threshold_mw is None else (threshold_mw, threshold_mw)
    levels = np.maximum(ALPHAS[version] * chances.lowest_running, {"1": 0.0, "2": upper, "3": lower}[threshold])
    probability, median_level = chances.peaks.share_above(levels), float(np.sort(levels)[len(levels) // 2])
    cutoff = SIMPLE_CUTOFF if signal == "S" else color_floor
    return Decision(strategy, median_level, probability, cutoff, color_of(probability, color_floor))


def miss_cost_ratio(program: Program, options: Options) -> float:
    """By default, the fewer peaks share a year's bill, the more each one costs."""
    return options.miss_cost_ratio or max(YEAR_COST_RATIO / peaks_per_year(program), LEAST_COST_RATIO)


def cutoff_for(cost_ratio: float) -> float:
    """Alerting pays once p x the cost of a miss reaches (1 - p) x the cost of a false alert."""
    return 1 / (1 + cost_ratio)


def hour_cutoff(program: Program, options: Options, cost_ratio: float | None = None) -> float:
    """A false alert curtails `window_hours` hours, so a miss costs that many times more needless hours than alerts."""
    return cutoff_for((cost_ratio or miss_cost_ratio(program, options)) * options.window_hours)


def decide_by_cost(p_final: float, level: float, cost_ratio: float) -> Decision:
    """An alert always has a colour, and a quiet day none."""
    cutoff = cutoff_for(cost_ratio)
    color = (color_of(p_final, 0) or "green") if p_final >= cutoff else None
    return Decision("default", level, p_final, cutoff, color)
