"""Choosing, for each day and vintage, one of the forecasts issued for it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.grid import HOUR, Grid
from cp_assets.programs.rules import VINTAGES


@dataclass(frozen=True)
class Forecasts:
    """Every issue's hourly loads. All (n,)."""

    issued_at: Ints
    start: Ints
    load: Floats


@dataclass(frozen=True)
class Vintage:
    """One forecast a day: `issued_at` is (days,), the rest (days, 24), NaN before `first_hour`."""

    first_hour: int
    issued_at: Floats
    forecast: Floats
    deviation: Floats

    @classmethod
    def empty(cls, name: str, days: int) -> "Vintage":
        return cls(VINTAGES[name], np.full(days, np.nan), *np.full((2, days, 24), np.nan))

    @cached_property
    def is_issued(self) -> Bools:
        return np.isfinite(self.issued_at)

    @cached_property
    def is_settled(self) -> Bools:
        """Days whose deviation is known in every hour that the vintage covers."""
        return np.asarray(np.isfinite(self.deviation[:, self.first_hour :]).all(axis=1))


def select_vintages(grid: Grid, forecasts: Forecasts, actual: Floats) -> dict[str, Vintage]:
    """Each vintage takes the latest issue that covers all its hours and came after the previous vintage."""
    hour = (forecasts.start - grid.origin) // HOUR
    inside = (hour >= 0) & (hour < grid.bounds[-1])
    hour = hour[inside]
    times, rank = np.unique(forecasts.issued_at[inside], return_inverse=True)
    keys, row = np.unique(grid.day_of_hour[hour] * len(times) + rank, return_inverse=True)
    day, issued_at = keys // max(len(times), 1), times[keys % max(len(times), 1)]
    curves = grid.by_clock_hour(row, hour, forecasts.load[inside], day)

    issue_hour = (issued_at - grid.origin) // HOUR
    clock = grid.clock_of_hour[np.clip(issue_hour, 0, grid.bounds[-1] - 1)]
    clock = np.select([issue_hour < grid.bounds[day], issue_hour >= grid.bounds[day + 1]], [-1, 24], clock)

    vintages = {}
    for name, (opens, first) in zip(VINTAGES, pairwise([-1, *VINTAGES.values()]), strict=True):
        fits = np.flatnonzero((clock >= opens) & (clock < first) & np.isfinite(curves[:, first:]).all(axis=1))
        latest = fits[np.diff(day[fits], append=-1) != 0]
        vintage = vintages[name] = Vintage.empty(name, len(grid))
        vintage.issued_at[day[latest]] = issued_at[latest]
        vintage.forecast[day[latest], first:] = curves[latest, first:]
        vintage.deviation[:] = actual - vintage.forecast
    return vintages
