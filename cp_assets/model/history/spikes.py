"""Lone readings that are too small a fault for screening, but large enough to mislead the model.

Each limit is a multiple of what the grid itself has lately shown. The stored loads are never changed.
"""

from dataclasses import dataclass, replace

import numpy as np

from cp_assets.model.arrays import Bools, Floats
from cp_assets.model.history.grid import Grid, Loads
from cp_assets.model.stats.regression import trailing_mean
from cp_assets.programs.clock import SECONDS_PER_HOUR

# A short reading jumps if it moves by this many times the mean move of the latest readings, and by this much at least.
_JUMP_FACTOR, _LEAST_JUMP = 5, 0.012
_RECENT_READINGS, _LEAST_READINGS = 288, 12
# A day's highest hour is a spike if it tops both neighbours by this many times the usual margin, and by this much.
_PEAK_FACTOR, _LEAST_PEAK_MARGIN = 8, 0.025
_PEAK_MEMORY_DAYS = 30


@dataclass(frozen=True)
class Jumps:
    """For each of some loads, whether it is a short reading that jumps, and whether the next one shows it a spike.

    `mended` has the loads with the spikes bridged. It uses no reading from after a value's own hour.
    """

    is_jump: Bools
    is_spike: Bools
    mended: Loads

    @classmethod
    def find(cls, grid: Grid, loads: Loads) -> "Jumps":
        is_jump, is_spike = np.zeros((2, len(loads.load)), dtype=bool)
        mended = loads.load.astype(float)
        for minutes in np.unique(loads.minutes[loads.minutes < 60]).tolist():
            rows = np.flatnonzero(loads.minutes == minutes)
            rows = rows[np.argsort(loads.start[rows], kind="stable")]
            starts, logs = loads.start[rows], np.log(loads.load[rows])
            follows = np.diff(starts, prepend=-np.inf) <= 2 * 60 * minutes
            before = np.where(follows, np.roll(logs, 1), np.nan)
            after = np.where(np.roll(follows, -1), np.roll(logs, -1), np.nan)
            limit = _jump_limits(np.abs(logs - before))
            is_return = np.abs(logs - np.roll(before, 1)) <= limit
            is_jump[rows] = (np.abs(logs - before) > limit) & ~is_return
            is_spike[rows] = is_jump[rows] & (np.abs(after - before) < np.abs(after - logs))

            # An hour's mean is needed before the next hour's first reading can settle its last.
            hours = (starts - grid.origin) // SECONDS_PER_HOUR
            is_last = (hours != np.roll(hours, -1)) | np.isnan(after)
            is_bridged = np.where(is_last, is_jump[rows], is_spike[rows])
            mended[rows[is_bridged]] = np.exp(np.where(is_last, before, (before + after) / 2))[is_bridged]
        return cls(is_jump, is_spike, replace(loads, load=mended))


def _jump_limits(moves: Floats) -> Floats:
    """For each reading, from the moves before it. Infinite until there are enough of them."""
    totals, counts = (np.append(0, np.cumsum(each)) for each in (np.nan_to_num(moves), np.isfinite(moves)))
    ends = np.arange(len(moves))
    firsts = np.maximum(ends - _RECENT_READINGS, 0)
    count = counts[ends] - counts[firsts]
    usual = (totals[ends] - totals[firsts]) / np.maximum(count, 1)
    return np.where(count >= _LEAST_READINGS, np.maximum(_JUMP_FACTOR * usual, _LEAST_JUMP), np.inf)


def without_peak_spikes(grid: Grid, hourly: Floats) -> Floats:
    """The hourly loads, with a day's highest brought down to its higher neighbour if it stands far above both.

    So a wrong reading does not become the load that the period's other days must beat. Only whole days may be read.
    """
    sides = np.maximum(np.roll(hourly, 1), np.roll(hourly, -1))
    sides[grid.bounds[:-1]] = sides[grid.bounds[1:] - 1] = np.nan
    is_peak = hourly == np.fmax.reduceat(hourly, grid.bounds[:-1])[grid.day_of_hour]
    margins = np.where(is_peak, np.log(hourly / sides), np.nan)
    daily = np.fmax.reduceat(margins, grid.bounds[:-1])
    usual = np.append(np.nan, trailing_mean(daily, np.isfinite(daily), _PEAK_MEMORY_DAYS)[:-1])
    limits = np.maximum(_PEAK_FACTOR * usual, _LEAST_PEAK_MARGIN)
    return np.where(margins > limits[grid.day_of_hour], sides, hourly)
