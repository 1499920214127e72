"""Screening a zone's actuals, so that one bad value cannot become the season's peak.

Load is smooth, so the tests compare a value with its neighbours and never with the record: a true heat wave
climbs hour by hour, and passes.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

# Real peaks stay under 2.5 times a zone's median load, and real lows above a third of it.
LOWEST_SHARE, HIGHEST_SHARE = 0.15, 5.0
# With no actuals near it, a forecast that stays below this share of the median all day covers only part of the zone.
LEAST_PEAK_SHARE = 0.5
STUCK_HOURS = 6
# In log load: beyond both next-door values; beyond the medians of three on each side; a step in and out again.
# A dip cannot become a peak, so it must be twice as deep.
LONE_SPIKE, SHORT_SPIKE, STEP = 0.08, 0.15, 0.3
_LONGEST_STEP_HOURS = 72
# On a hill's flank no step is more than this many times the next largest.
_EVEN_FLANK = 2.5
# When each deep solar eclipse reaches North America, and how long it takes to cross it.
_ECLIPSES = ("2017-08-21 16:00Z", "2023-10-14 15:00Z", "2024-04-08 17:00Z", "2029-01-14 15:00Z", "2045-08-12 15:00Z")
_ECLIPSE_SECONDS, _HALF_DAY_SECONDS = 5 * 3600, 12 * 3600
_GRID_BEND = 0.015  # a grid's usual second difference of log load


def screen(starts: np.ndarray, loads: np.ndarray, minutes: int, typical: float) -> np.ndarray:
    """A reason for each suspect value, and "" for the rest. `starts` ascend, in seconds."""
    reasons = np.full(len(loads), "", dtype=object)
    reasons[(loads < LOWEST_SHARE * typical) | (loads > HIGHEST_SHARE * typical)] = "wrong_units"
    reasons[loads <= 0] = "zero"
    # The position of each value on a regular grid, with long gaps closed up to a few empty places.
    places = np.cumsum(np.minimum(np.diff(starts, prepend=starts[:1]) // (60 * minutes), 5))
    is_repeat = np.append(False, (np.diff(loads) == 0) & (np.diff(places) == 1))
    run = np.cumsum(~is_repeat)
    reasons[is_repeat & (np.bincount(run)[run] * minutes >= 60 * STUCK_HOURS) & (reasons == "")] = "stuck"
    for find in (_steps, _spikes, _spikes):
        is_seen = loads > 0 if find is _steps else reasons == ""
        logs = pd.Series(np.full(places[-1] + 1, np.nan))
        logs[places[is_seen]] = np.log(loads[is_seen])
        is_found = find(logs, minutes)[places] & (reasons == "")
        reasons[is_found] = "spike"
        if find is _spikes and not is_found.any():  # a second search would see the same values
            break
    reasons[_is_eclipsed(starts, loads, reasons == "") & (reasons == "spike")] = ""
    return reasons


def _is_eclipsed(starts: np.ndarray, loads: np.ndarray, is_sound: np.ndarray) -> np.ndarray:
    """In an eclipse the load that rooftop solar had hidden comes back, in the very shape of a spike.

    So it is known by its time, and by staying under the highest sound load of the hours around it.
    """
    is_eclipsed = np.zeros(len(loads), dtype=bool)
    for time in _ECLIPSES:
        since = starts - pd.Timestamp(time).timestamp()
        highest = loads[is_sound & (np.abs(since) < _HALF_DAY_SECONDS)].max(initial=0)
        is_eclipsed |= (since >= 0) & (since < _ECLIPSE_SECONDS) & (loads <= highest)
    return is_eclipsed


def _roughness(logs: pd.Series) -> float:
    """How much wider the limits must be for a small, jumpy zone. It is 1 for a grid."""
    bends = logs.diff().diff().abs()
    return max(float(bends.median()) / _GRID_BEND, 1.0) if bends.count() > 48 else 1.0


def _is_swing(logs: pd.Series, place: int, minutes: int, scale: float) -> bool:
    """Whether a value only overshoots a steep climb or fall, short of the day's high, on a day that swings throughout.

    Rooftop solar does that under passing cloud.
    """
    reach = 12 * 60 // minutes
    day = logs.iloc[max(place - reach, 0) : place + reach + 1]
    is_steep = abs(logs[place + 1] - logs[place - 1]) > 2 * LONE_SPIKE
    return bool(is_steep and logs[place] < day.max() and day.diff().diff().abs().median() > 2 * _GRID_BEND * scale)


def _is_hilltop(logs: pd.Series, place: int) -> bool:
    """Whether the load falls away evenly on both sides, as it does around a morning's peak before the sun rises.

    A run of bad values is a plateau instead, with one cliff at each end.
    """
    for way in (-1, 1):
        flank = logs.reindex(place + way * np.arange(4))
        falls = sorted(-flank.diff().dropna())
        if len(falls) < 2 or falls[0] <= 0 or falls[-1] > _EVEN_FLANK * falls[-2]:
            return False
    return True


def _spikes(logs: pd.Series, minutes: int) -> np.ndarray:
    def stands_out(left: pd.Series, right: pd.Series, limit: float) -> np.ndarray:
        over_left, over_right = values - left.to_numpy(), values - right.to_numpy()
        return (np.minimum(over_left, over_right) > limit) | (np.maximum(over_left, over_right) < -2 * limit)

    values = logs.to_numpy()
    scale, before, after = _roughness(logs), logs.shift(1), logs.shift(-1)
    medians = logs.rolling(3, min_periods=1).median()
    left, right = medians.shift(1), logs[::-1].rolling(3, min_periods=1).median()[::-1].shift(-1)
    is_lone = stands_out(before, after, LONE_SPIKE * scale)
    for place in np.flatnonzero(is_lone & ~stands_out(before, after, 2 * LONE_SPIKE * scale)):
        is_lone[place] = not _is_swing(logs, int(place), minutes, scale)
    is_short = stands_out(left, right, SHORT_SPIKE * scale)
    for place in np.flatnonzero(is_short & ~is_lone):
        is_short[place] = not _is_hilltop(logs, int(place))
    is_spike = is_lone | is_short
    # Beside a gap, and for the newest value, one side has to do, if it is steady itself.
    for side, beyond, other in ((before, logs.shift(2), after), (after, logs.shift(-2), before)):
        step, steadiness = np.abs(values - side.to_numpy()), np.abs(side.to_numpy() - beyond.to_numpy())
        is_spike |= np.isnan(other.to_numpy()) & (step > 0.2 * scale) & (steadiness < SHORT_SPIKE * scale)
    return is_spike


def _steps(logs: pd.Series, minutes: int) -> np.ndarray:
    """Stretches that begin with a jump from a believable load and end with a jump back."""
    changes, oddness = logs.diff().to_numpy(), (logs - logs.median()).abs().to_numpy()
    is_inside = np.zeros(len(logs), dtype=bool)
    for first, last in pairwise(np.flatnonzero(np.abs(changes) > STEP * _roughness(logs))):
        is_short = (last - first) * minutes <= 60 * _LONGEST_STEP_HOURS
        # Between two bad stretches lies a good one, which also begins and ends with a jump.
        if is_short and changes[first] * changes[last] < 0 and not is_inside[first - 1] and oddness[first - 1] < 1:
            is_inside[first:last] = True
    return is_inside
