"""The chance that a surprising hourly load is a bad reading, and not the weather.

Bayes' rule sets the surprises that this grid has shown in that hour against a fault of any size. The finer readings
and the parent's load then count as evidence, and the next hour's load settles it.
"""

import math

import numpy as np

from cp_assets.model.arrays import Floats, Ints
from cp_assets.model.day.adaptive.error_sample import DoubtedHour
from cp_assets.model.day.adaptive.hour_under_way import parabola_weights
from cp_assets.model.history.known import Known

# The share of hourly readings that are taken to be wrong, and the range of their errors in log load.
_FAULT_RATE, _FAULT_RANGE = 0.02, 0.3
# True surprises follow Student's t with these degrees of freedom. Their scale is at least this much.
_FREEDOM, _LEAST_SCALE = 6, 0.002
# The latest reading is in doubt from this chance of being wrong. An error under _LEAST_FAULT is not worth doubting.
_IN_DOUBT, _LEAST_FAULT = 0.1, 0.015
# How far finer readings that contradict it, and a parent that moved too, shift the odds.
_FINER_EVIDENCE, _PARENT_EVIDENCE = 100, 10
# A move of this many times the usual one is out of the ordinary. The usual one is taken to be this much at least.
_UNUSUAL, _LEAST_MOVE = 3, 0.01
_PARENT_DAYS = 28


def _odds_of_fault(surprise: float, past: Floats) -> float:
    if abs(surprise) < _LEAST_FAULT:
        return 0.0
    scale = max(float(np.nanmean(np.abs(past))), _LEAST_SCALE)
    height = math.gamma((_FREEDOM + 1) / 2) / math.gamma(_FREEDOM / 2) / math.sqrt(_FREEDOM * math.pi) / scale
    density: float = height * (1 + (surprise / scale) ** 2 / _FREEDOM) ** (-(_FREEDOM + 1) / 2)
    return _FAULT_RATE / _FAULT_RANGE / density


def lone_spikes(known: Known, i: int, departures: Floats, seen: Ints) -> list[DoubtedHour]:
    """The seen hours that the loads on both sides contradict.

    `departures` are the log loads over the usual curve, (24, training days + 1), with day i last.
    """
    steps = np.diff(departures[seen, -1])
    rises, falls = steps[:-1], -steps[1:]
    bends = (rises + falls) / 2
    # A rise that only carries on the one before it is no spike, however the next load falls.
    sides = np.array([rises, falls, np.diff(rises, prepend=0)])
    is_lone = (sides * np.sign(bends)).min(axis=0) >= np.abs(bends) / 2
    found: dict[int, DoubtedHour] = {}
    for place in sorted(np.flatnonzero(is_lone & (np.abs(bends) >= _LEAST_FAULT)), key=lambda n: -abs(bends[n])):
        before, hour, after = seen[place : place + 3].tolist()
        if before in found or after in found:
            continue
        past = departures[hour, :-1] - (departures[before, :-1] + departures[after, :-1]) / 2
        odds = _odds_of_fault(bends[place], past) * _evidence(known, i, hour, bends[place])
        if odds > 1:
            found[hour] = DoubtedHour(hour, float(bends[place]), float(odds / (1 + odds)), is_settled=True)
    return sorted(found.values(), key=lambda each: each.clock_hour)


def is_worth_testing(departures: Floats, seen: Ints) -> bool:
    """Whether the latest seen hour moved enough to be a fault, and is not the second such move in one direction."""
    if len(seen) < 2:
        return False
    steps = np.diff(departures[seen[-3:]], axis=0)
    today, usual = steps[:, -1], np.nanmean(np.abs(steps[:, :-1]), axis=1)
    is_second = len(today) == 2 and today[0] * today[1] >= 0 and abs(today[0]) > _UNUSUAL * max(usual[0], _LEAST_MOVE)
    return bool(max(abs(today[-1]), abs(today[-1] - today[0])) >= _LEAST_FAULT and not is_second)


def doubt_of_latest(known: Known, i: int, hour: int, expected: Floats, past: Floats) -> DoubtedHour | None:
    """`expected` is the day's log load as predicted without the reading, and `past` that hour's errors on past days."""
    surprise = float(np.log(known.zones[0].observed(i)[hour]) - expected[hour])
    odds = _odds_of_fault(surprise, past) * _evidence(known, i, hour, surprise)
    so_far = known.zones[0].hour_so_far(i)
    if so_far and so_far.clock_hour == hour + 1:
        first = min(hour, 21)
        weights = parabola_weights(so_far.spans[:1] + hour + 1 - first)[0]
        share_repeated = (np.log(so_far.loads[0]) - weights @ expected[first : first + 3]) / surprise
        odds *= 0 if share_repeated > 0.5 else _FINER_EVIDENCE
    chance = odds / (1 + odds)
    return DoubtedHour(hour, surprise, chance, is_settled=False) if chance >= _IN_DOUBT else None


def _evidence(known: Known, i: int, hour: int, surprise: float) -> float:
    """What the hour's own finer readings, or else the parent's load, multiply the odds of a fault by."""
    zone = known.zones[0]
    if np.isfinite(finer := zone.mean_of_readings(i, hour)):
        is_borne_out = abs(np.log(zone.observed(i)[hour] / finer)) < abs(surprise) / 2
        return 0.0 if is_borne_out else _FINER_EVIDENCE
    if len(known.zones) < 2 or hour < 2:
        return 1.0
    parent = known.zones[1]
    loads = np.vstack([parent.actual[-_PARENT_DAYS:], parent.observed(i)])[:, hour - 2 : hour + 1]
    bends = np.diff(np.log(loads), 2)[:, 0]
    if not len(past := bends[:-1][np.isfinite(bends[:-1])]):
        return 1.0
    has_moved_too = (bends[-1] - past.mean()) * np.sign(surprise) > _UNUSUAL * np.abs(past - past.mean()).mean()
    return 1 / _PARENT_EVIDENCE if has_moved_too else 1.0
