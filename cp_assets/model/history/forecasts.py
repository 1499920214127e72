"""A zone's forecast issues, and the curve that they give a day: each hour from the newest issue that has it."""

from dataclasses import dataclass

import numpy as np

from cp_assets.model.arrays import Floats, Ints
from cp_assets.model.history.grid import Grid
from cp_assets.programs.clock import SECONDS_PER_HOUR

# Load is smooth enough to fill this many hours in a row from their neighbours.
LONGEST_BRIDGE_HOURS = 2
_HOURS = np.arange(24)


@dataclass(frozen=True)
class ForecastHours:
    """Every issue's hourly loads, in any order. All (n,)."""

    issued_at: Ints
    start: Ints
    load: Floats


NO_FORECASTS = ForecastHours(np.empty(0, int), np.empty(0, int), np.empty(0))


@dataclass(frozen=True)
class Forecast:
    """One day, by clock hour. `hour_issued_at` is NaN for an hour that no issue has, bridged or not."""

    load: Floats
    hour_issued_at: Floats

    @property
    def issued_at(self) -> float:
        return float(np.fmax.reduce(self.hour_issued_at))

    @property
    def bridged_hours(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.load) & np.isnan(self.hour_issued_at))


class Issues:
    """A row for each day and each issue that has some hour of it, in order of day and then of issue time."""

    def __init__(self, grid: Grid, hours: ForecastHours) -> None:
        hour = (hours.start - grid.origin) // SECONDS_PER_HOUR
        inside = np.flatnonzero((hour >= 0) & (hour < grid.bounds[-1]))
        inside = inside[np.lexsort((hours.issued_at[inside], grid.day_of_hour[hour[inside]]))]
        day, issued_at = grid.day_of_hour[hour[inside]], hours.issued_at[inside]
        begins_row = (np.diff(day, prepend=-1) != 0) | (np.diff(issued_at, prepend=-1) != 0)

        self._day, self._issued_at = day[begins_row], issued_at[begins_row]
        self._first_row = np.searchsorted(self._day, np.arange(len(grid) + 1))
        self._loads = grid.by_clock_hour(np.cumsum(begins_row) - 1, hour[inside], hours.load[inside], self._day)
        # For each row and hour, the last row up to it that has the hour. If the day has none, the row itself.
        own_row = np.arange(len(self._day), dtype=np.int32)[:, None]
        last_with_hour = np.maximum.accumulate(np.where(np.isfinite(self._loads), own_row, -1), axis=0)
        self._newest_row = np.where(last_with_hour >= self._first_row[self._day, None], last_with_hour, own_row)

    def times(self, i: int) -> Ints:
        """When the issues for day i came, in order."""
        return self._issued_at[self._first_row[i] : self._first_row[i + 1]]

    def forecast(self, i: int, until: float) -> Forecast | None:
        """From the issues at or before an instant."""
        if not (count := np.searchsorted(self.times(i), until, side="right")):
            return None
        rows = self._newest_row[self._first_row[i] + count - 1]
        load = self._loads[rows, _HOURS]
        return Forecast(bridged(load), np.where(np.isnan(load), np.nan, self._issued_at[rows]))

    def each_day_before(self, instants: Ints) -> tuple[Floats, Floats]:
        """Each day's curve (days, 24) and its newest issue's time (days,), from the issues before the day's instant."""
        counts = np.bincount(self._day[self._issued_at < instants[self._day]], minlength=len(instants))
        days = np.flatnonzero(counts)
        last_rows = self._first_row[days] + counts[days] - 1
        curves, issued_at = np.full((len(instants), 24), np.nan), np.full(len(instants), np.nan)
        curves[days], issued_at[days] = self._loads[self._newest_row[last_rows], _HOURS], self._issued_at[last_rows]
        for i in days[np.isnan(curves[days]).any(axis=1)]:
            curves[i] = bridged(curves[i])
        return curves, issued_at


def bridged(load: Floats) -> Floats:
    """The day's curve with its short gaps filled.

    A gap follows the polynomial through up to two hours on each side, since a straight line would shave a peak
    that lies in it. At either end of the day it holds the nearest value.
    """
    is_gap = np.isnan(load)
    if not is_gap.any():
        return load
    result, known = load.copy(), np.flatnonzero(~is_gap)
    for start, end in np.flatnonzero(np.diff(is_gap, prepend=False, append=False)).reshape(-1, 2):
        if end - start > LONGEST_BRIDGE_HOURS:
            continue
        before, after = known[known < start][-2:], known[known >= end][:2]
        if len(before) and len(after):
            near = np.concatenate([before, after])
            result[start:end] = np.polyval(np.polyfit(near - start, load[near], len(near) - 1), np.arange(end - start))
        else:
            result[start:end] = load[before[-1] if len(before) else after[0]]
    return result
