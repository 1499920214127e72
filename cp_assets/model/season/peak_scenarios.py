"""A day's scenarios, reduced to their peaks."""

from dataclasses import dataclass

import numpy as np

from cp_assets.model.arrays import Floats, Ints


@dataclass(frozen=True)
class PeakScenarios:
    """The peaks in ascending order and their hours (scenarios,), and each hour's share of them (hours,)."""

    loads: Floats
    hours: Ints
    hour_probabilities: Floats

    @classmethod
    def of(cls, scenarios: Floats) -> "PeakScenarios":
        """`scenarios` is (count, hours of the day). An unknown hour cannot be the peak."""
        loads = np.where(np.isnan(scenarios[0]), -np.inf, scenarios)
        hours = loads.argmax(axis=1)
        peaks = loads[np.arange(len(loads)), hours].astype(float)
        order = np.lexsort((hours, peaks))
        return cls(peaks[order], hours[order], np.bincount(hours, minlength=loads.shape[1]) / len(loads))

    def quantiles(self, levels: list[float]) -> Floats:
        count = len(self.loads)
        return np.interp(np.array(levels) * (count - 1), np.arange(count), self.loads)

    def share_above(self, level: Floats | float) -> float:
        """`level` is one for all the scenarios, or one for each."""
        return int(np.count_nonzero(self.loads > level)) / len(self.loads)

    def rank_probabilities(self, levels: Floats) -> Floats:
        """The share that lies above each of the descending levels (1 or scenarios, n), but not the one before."""
        return np.diff(np.count_nonzero(self.loads[:, None] > levels, axis=0), prepend=0) / len(self.loads)
