"""Choosing, for each day and vintage, one of the forecasts issued for it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.history.grid import Grid
from cp_assets.programs.clock import SECONDS_PER_HOUR
from cp_assets.programs.rules import VINTAGES

COMING_DAYS = 6
# A forecast this far off in some hour is a broken feed, not an error to learn from.
BROKEN_ERROR = 0.35


@dataclass(frozen=True)
class Forecasts:
    """Every issue's hourly loads. All (n,)."""

    issued_at: Ints
    start: Ints
    load: Floats


@dataclass(frozen=True)
class Vintage:
    """One forecast a day. `issued_at` is (days,); `forecast` and `deviation` are (days, 24), NaN before `first_hour`.

    `coming` is (days, COMING_DAYS): the peaks forecast for the next days, as known at the issue time.
    """

    first_hour: int
    issued_at: Floats
    forecast: Floats
    deviation: Floats
    coming: Floats

    @classmethod
    def empty(cls, name: str, days: int) -> "Vintage":
        issued_at, forecast, deviation, coming = (
            np.full((days, *shape), np.nan) for shape in ((), (24,), (24,), (COMING_DAYS,))
        )
        return cls(VINTAGES[name], issued_at, forecast, deviation, coming)

    @cached_property
    def is_issued(self) -> Bools:
        return np.isfinite(self.issued_at)

    @cached_property
    def is_settled(self) -> Bools:
        """Days whose deviation is known, and believable, in every hour that the vintage covers."""
        return np.asarray(np.isfinite(self.deviation[:, self.first_hour :]).all(axis=1) & ~self.is_broken)

    @cached_property
    def is_broken(self) -> Bools:
        return np.asarray((np.abs(self.deviation) > BROKEN_ERROR * self.forecast).any(axis=1))


def select_vintages(grid: Grid, forecasts: Forecasts, actual: Floats) -> dict[str, Vintage]:
    """Each vintage takes the latest issue that covers all its hours and came after the previous vintage."""
    hour = (forecasts.start - grid.origin) // SECONDS_PER_HOUR
    inside = (hour >= 0) & (hour < grid.bounds[-1])
    hour = hour[inside]
    times, rank = np.unique(forecasts.issued_at[inside], return_inverse=True)
    keys, row = np.unique(grid.day_of_hour[hour] * len(times) + rank, return_inverse=True)
    day, issued_at = keys // max(len(times), 1), times[keys % max(len(times), 1)]
    curves = grid.by_clock_hour(row, hour, forecasts.load[inside], day)

    issue_hour = (issued_at - grid.origin) // SECONDS_PER_HOUR
    clock = grid.clock_of_hour[np.clip(issue_hour, 0, grid.bounds[-1] - 1)]
    clock = np.select([issue_hour < grid.bounds[day], issue_hour >= grid.bounds[day + 1]], [-1, 24], clock)

    whole = np.flatnonzero(np.isfinite(curves).all(axis=1))
    vintages = {}
    for name, (opens, first) in zip(VINTAGES, pairwise([-1, *VINTAGES.values()]), strict=True):
        fits = np.flatnonzero((clock >= opens) & (clock < first) & np.isfinite(curves[:, first:]).all(axis=1))
        latest = fits[np.diff(day[fits], append=-1) != 0]
        vintage = vintages[name] = Vintage.empty(name, len(grid))
        vintage.issued_at[day[latest]] = issued_at[latest]
        vintage.forecast[day[latest], first:] = curves[latest, first:]
        vintage.deviation[:] = actual - vintage.forecast
        if len(whole):
            # The keys ascend by day, then by issue, so this finds each later day's latest issue up to this one.
            ahead = np.arange(1, COMING_DAYS + 1)
            found = whole[np.searchsorted(keys[whole], keys[latest, None] + ahead * len(times), side="right") - 1]
            is_known = (day[found] == day[latest, None] + ahead) & (issued_at[found] <= issued_at[latest, None])
            vintage.coming[day[latest]] = np.where(is_known, curves.max(axis=1)[found], np.nan)
    return vintages
