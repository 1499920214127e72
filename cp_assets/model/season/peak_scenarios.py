"""A day's scenarios, reduced to their peaks."""

from dataclasses import dataclass

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.season.usual_hours import UsualHours

# An hour under this share of a scenario's peak is never tied for it.
_REACH = 0.965


def could_peak(scenarios: Floats) -> Bools:
    """For each scenario and hour, whether the hour is near enough to the scenario's peak to have a share of it."""
    return np.asarray(scenarios >= _REACH * np.fmax.reduce(scenarios, axis=1, keepdims=True))


@dataclass(frozen=True)
class PeakScenarios:
    """The peaks in ascending order and their hours (scenarios,), and each hour's share of them (hours,).

    If hours that are nearly tied share a peak, `shares` is (scenarios, hours).
    """

    loads: Floats
    hours: Ints
    hour_probabilities: Floats
    shares: Floats | None = None

    @classmethod
    def of(cls, scenarios: Floats, usual: UsualHours | None = None) -> "PeakScenarios":
        """`scenarios` is (count, hours of the day). An unknown hour cannot be the peak.

        With the `usual` hours, the hours that are nearly tied share a scenario's peak.
        """
        loads = np.where(np.isnan(scenarios[0]), -np.inf, scenarios)
        hours = loads.argmax(axis=1)
        peaks = loads[np.arange(len(loads)), hours].astype(float)
        order = np.lexsort((hours, peaks))
        if usual is None:
            return cls(peaks[order], hours[order], np.bincount(hours, minlength=loads.shape[1]) / len(loads))
        shares = _shares(loads[order], peaks[order], usual)
        return cls(peaks[order], hours[order], shares.mean(axis=0), shares)

    def by_hour(self, values: Floats) -> Floats:
        """The mean of a value for each scenario, split among the hours that hold its peak."""
        if self.shares is None:
            return np.bincount(self.hours, values, len(self.hour_probabilities)) / len(values)
        return np.asarray(values @ self.shares / len(values))

    def quantiles(self, levels: list[float]) -> Floats:
        count = len(self.loads)
        return np.interp(np.array(levels) * (count - 1), np.arange(count), self.loads)

    def share_above(self, level: Floats | float) -> float:
        """`level` is one for all the scenarios, or one for each."""
        return int(np.count_nonzero(self.loads > level)) / len(self.loads)

    def rank_probabilities(self, levels: Floats) -> Floats:
        """The share that lies above each of the descending levels (1 or scenarios, n), but not the one before."""
        return np.diff(np.count_nonzero(self.loads[:, None] > levels, axis=0), prepend=0) / len(self.loads)


def _shares(loads: Floats, peaks: Floats, usual: UsualHours) -> Floats:
    """Of the hours that are facts, only the highest has a share."""
    is_fact = (loads == loads[0]).all(axis=0)
    is_rival = ~is_fact
    is_rival[np.where(is_fact, loads[0], -np.inf).argmax()] = True
    columns = np.flatnonzero(is_rival & (loads >= _REACH * peaks[:, None]).any(axis=0))
    ratios = loads[:, columns] / peaks[:, None]
    weights = np.where(ratios >= _REACH, np.exp((ratios - 1) / usual.tie + usual.leanings[columns]), 0)
    shares = np.zeros(loads.shape)
    shares[:, columns] = weights / weights.sum(axis=1, keepdims=True)
    return shares
