"""What one of a year's limited starts is worth if it is kept for the days still to come.

Those days are taken to arrive at random. If the chances are calibrated, and a true peak is as likely to have had any
chance as any other, then for each peak still to come, ln(1 / p) days will have a chance above p. That gives 13 days
above PJM's cut-off in a summer, as the backtest finds. The worth of the last of k starts then follows from a dynamic
program over the peaks to come, as in the stochastic knapsack problem.
"""

from functools import lru_cache

import numpy as np

from cp_assets.model.arrays import Floats

# The share of a day's chance that one stop covers.
_COVER = 0.9
# The dynamic program takes this many steps for each peak to come.
_STEPS_PER_PEAK = 25
# Past this many starts for each peak to come, one more is worth nothing to speak of.
_PLENTY = 12


def worth_of_keeping(starts_left: float, power_kw: float, cost: float, peaks: tuple[tuple[float, float], ...]) -> float:
    """The dollars that the last of the starts left is expected to net later, if each stop has that `cost`.

    `peaks` has, for each program, what a kW less in a peak saves, and how many peaks are expected.
    """
    prizes = tuple((_COVER * power_kw * dollars, round(count, 1)) for dollars, count in peaks if count >= 0.05)
    if not prizes:
        return 0.0
    worths = _worths(prizes, cost)
    return float(np.interp(starts_left, np.arange(1, len(worths) + 1), worths, right=0))


@lru_cache(maxsize=4096)
def _worths(prizes: tuple[tuple[float, float], ...], cost: float) -> Floats:
    """The worth of the last start, with 1, 2, 3 and more of them left."""
    expected = sum(count for _, count in prizes)
    totals, steps = np.zeros(int(_PLENTY * expected) + 3), int(_STEPS_PER_PEAK * expected) + 5
    for _ in range(steps):
        hurdles = cost + np.diff(totals)
        for prize, count in prizes:
            least_chance = np.clip(hurdles / prize, 1e-9, 1)
            gain_over_hurdle = prize * (1 - least_chance + least_chance * np.log(least_chance))
            totals[1:] += gain_over_hurdle * count / steps
    return np.asarray(np.diff(totals).clip(0))
