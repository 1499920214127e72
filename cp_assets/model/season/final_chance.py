"""The chance that a day is among the peaks when its period ends."""

from dataclasses import dataclass

import numpy as np

from cp_assets.model.arrays import Floats, Ints
from cp_assets.model.season.later_days import LaterPeaks
from cp_assets.model.season.peak_scenarios import PeakScenarios

# Where windows compete, each scenario is set against this many of the paths. All the paths are used alike.
_PATHS_PER_SCENARIO = 200
# A stride that takes the sorted scenarios in a mixed order.
_SHUFFLE = 7919


@dataclass(frozen=True)
class FinalChance:
    """The chance that the day, and each of its hours, is a peak when the period ends, and the median load to beat.

    `peaks_to_come` is how many of the period's peaks are expected on later days.
    """

    probability: float
    hour_probabilities: Floats
    load_to_beat: float
    peaks_to_come: float


@dataclass(frozen=True)
class Contest:
    """Whether the day's window is the one that is billed. Both arrays are (paths,).

    `rival` is the highest peak of the other windows. From a load of `needed` on, the day passes it, or else a later day
    of its own window does.
    """

    rival: Floats
    needed: Floats

    @classmethod
    def of(cls, own: LaterPeaks, others: LaterPeaks, earlier_rival: float) -> "Contest":
        rival = np.maximum(np.exp(others.levels.max(axis=0, initial=-np.inf)), earlier_rival)
        with np.errstate(divide="ignore", over="ignore"):  # a day too far off to follow this one passes always or never
            shortfalls = (np.log(rival) - own.rests) / own.slopes[:, None]
            return cls(rival, np.minimum(rival, np.exp(shortfalls.min(axis=0, initial=np.inf))))


def final_chance(peaks: PeakScenarios, running: Floats, later: Floats, contest: Contest | None = None) -> FinalChance:
    """The day is a peak if fewer than n other days of its list beat it, and that list wins any contest.

    `running` is (1 or scenarios, n) and `later` is (paths, n), both in descending order.
    """
    staying = _share_winning(peaks, running, later, contest) if contest else _share_staying(peaks, running, later)
    by_hour = peaks.by_hour(staying)
    # Of two descending lists of n, the nth highest of all is the lowest of each one's higher, paired head to tail.
    paired = running[:: max(len(running) // len(later), 1)][: len(later)]
    to_beat = np.maximum(paired[:, ::-1], later).min(axis=1)
    own = peaks.loads[np.arange(len(later)) * _SHUFFLE % len(peaks.loads), None]
    so_far = np.sort(np.hstack([np.broadcast_to(paired, later.shape), own]), axis=1)[:, 1:]
    peaks_to_come = float(np.count_nonzero(later > so_far) / len(later))
    if contest:
        to_beat = np.where(paired[:, 0] > contest.rival, to_beat, np.maximum(to_beat, contest.needed))
    return FinalChance(round(float(staying.mean()), 12), by_hour, float(np.median(to_beat)), peaks_to_come)


def _places_left(peaks: PeakScenarios, running: Floats) -> Ints:
    return np.asarray(np.count_nonzero(running < peaks.loads[:, None], axis=1))


def _share_staying(peaks: PeakScenarios, running: Floats, later: Floats) -> Floats:
    """For each scenario, the share of all the paths on which the day stays on its list."""
    places_left, staying = _places_left(peaks, running), np.zeros(len(peaks.loads))
    for places in np.unique(places_left[places_left > 0]):
        rows = places_left == places
        staying[rows] = np.searchsorted(np.sort(later[:, places - 1]), peaks.loads[rows])
    return staying / len(later)


def _share_winning(peaks: PeakScenarios, running: Floats, later: Floats, contest: Contest) -> Floats:
    """The same, counting only the paths on which the day's window also holds the period's highest peak."""
    places_left, winning = _places_left(peaks, running), np.zeros(len(peaks.loads))
    rows, count = np.flatnonzero(places_left), min(len(later), _PATHS_PER_SCENARIO)
    paths = (count * rows[:, None] + np.arange(count)) % len(later)
    loads, record = peaks.loads[rows, None], np.broadcast_to(running[:, 0], winning.shape)[rows, None]
    stays = loads > later[paths, places_left[rows, None] - 1]
    wins = (record > contest.rival[paths]) | (loads > contest.needed[paths])
    winning[rows] = (stays & wins).mean(axis=1)
    return winning
