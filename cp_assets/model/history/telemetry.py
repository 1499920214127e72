"""Early readings of the load, which can run steadily above or below the metered hours that replace them."""

from dataclasses import dataclass

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.history.grid import Grid, Loads
from cp_assets.model.history.spikes import Jumps
from cp_assets.programs.clock import SECONDS_PER_HOUR

# The offset is the median over this many of the latest hours that have both kinds of reading.
OFFSET_HOURS = 7 * 24 + 1
_LEAST_HOURS = 3
_RECENT_HOURS = 7 * 24
# The latest readings show where the load is going, and those before them where it has been.
_LATEST_SECONDS = 900


def steady_ratios(early: Floats, metered: Floats, wanted: Ints) -> Floats:
    """How far the early readings stood above the metered ones, in the hours before each of the `wanted` hours."""
    ratios = early / metered
    both = np.flatnonzero(np.isfinite(ratios))
    if not len(both) or not len(wanted):
        return np.ones(len(wanted))
    from scipy.ndimage import median_filter  # most zones have one kind of reading, and need not wait for the import

    medians = median_filter(ratios[both], OFFSET_HOURS, origin=OFFSET_HOURS // 2)
    for count in range(1, min(len(both) + 1, OFFSET_HOURS)):
        medians[count - 1] = np.median(ratios[both[:count]]) if count >= _LEAST_HOURS else 1
    return np.append(1, medians)[np.searchsorted(both, wanted)]


@dataclass(frozen=True)
class HourlyLoads:
    """The load in each hour of a grid, on the meter's scale. All (hours,).

    `offset` is the ratio that an early reading was divided by, and 1 for a metered hour.
    `short_ratio` is the ratio to divide that hour's short readings by. It is 1 where there are none.
    `short_mean` is the mean of those readings, where they cover the hour.
    `is_early` marks the hours that await a metered load. A zone that has never had one awaits none.
    """

    load: Floats
    offset: Floats
    short_ratio: Floats
    short_mean: Floats
    is_early: Bools

    @classmethod
    def of(cls, grid: Grid, actuals: Loads, preliminary: Loads) -> "HourlyLoads":
        """`preliminary` has the hourly readings of that status, also those that a better one has replaced."""
        load, early = grid.resample(actuals.where(actuals.minutes == 60)), grid.resample(preliminary)
        is_early, offset, short_ratio = load == early, np.ones(len(load)), np.ones(len(load))
        offset[is_early] = steady_ratios(early, np.where(is_early, np.nan, load), np.flatnonzero(is_early))
        has_metered = (np.isfinite(load) & ~is_early).any()
        load /= offset

        short = actuals.where(actuals.minutes < 60)
        hours, means = np.unique((short.start - grid.origin) // SECONDS_PER_HOUR), grid.resample(short)
        hours = hours[(hours >= 0) & (hours < len(load))]
        short_ratio[hours] = steady_ratios(means, load, hours)
        is_filled = np.isnan(load) & np.isfinite(means)
        load[is_filled], offset[is_filled] = (means / short_ratio)[is_filled], short_ratio[is_filled]
        return cls(load, offset, short_ratio, means / short_ratio, (is_early | is_filled) & has_metered)


@dataclass(frozen=True)
class HourSoFar:
    """The mean `loads` in one or two `spans` of an hour, each a start and an end from 0 to 1.

    For the last week's hours, `past_loads` has the same spans' means, and `past_hours` the mean of the hour before,
    the hour itself and the hour after.
    """

    clock_hour: int
    spans: Floats
    loads: Floats
    past_loads: Floats
    past_hours: Floats


@dataclass(frozen=True)
class DoubtedReading:
    """A short reading that jumped by `surprise`, in log load. It `is_settled` once the next has contradicted it."""

    start: float
    minutes: int
    surprise: float
    is_settled: bool


class ShortReadings:
    """The readings of under an hour, on the meter's scale, in the order in which they ended.

    A reading that jumps is left out until the next one bears it out.
    """

    def __init__(self, grid: Grid, actuals: Loads, hourly: HourlyLoads, jumps: Jumps) -> None:
        hour, end = (actuals.start - grid.origin) // SECONDS_PER_HOUR, actuals.start + 60 * actuals.minutes
        rows = np.flatnonzero((actuals.minutes < 60) & (hour >= 0) & (hour < len(hourly.load)))
        rows = rows[np.argsort(end[rows], kind="stable")]
        self._grid, self._hourly, self._hour, self._end = grid, hourly.load, hour[rows], end[rows].astype(float)
        self._load = actuals.load[rows] / hourly.short_ratio[self._hour]
        self._seconds = 60 * actuals.minutes[rows]
        self._begins = (actuals.start[rows] - grid.origin) % SECONDS_PER_HOUR
        self._is_jump, self._is_spike = jumps.is_jump[rows], jumps.is_spike[rows]

    def doubted(self, after: float, until: float) -> list[DoubtedReading]:
        """Those that ended in (after, until], and that are left out as of `until`."""
        first, stop = np.searchsorted(self._end, [after, until], side="right")
        rows = [
            row for row in first + np.flatnonzero(self._is_jump[first:stop]) if self._is_spike[row] or row == stop - 1
        ]
        return [
            DoubtedReading(
                start=float(self._end[row] - self._seconds[row]),
                minutes=int(self._seconds[row]) // 60,
                surprise=float(np.log(self._load[row] / self._load[row - 1])),
                is_settled=bool(row < stop - 1),
            )
            for row in rows
        ]

    def through(self, until: float) -> float:
        count = np.searchsorted(self._end, until, side="right")
        return float(self._end[count - 1]) if count else np.nan

    def last_hour(self, after: float, until: float) -> HourSoFar | None:
        """The hour of the last reading that ended in (after, until]. Its latest minutes are a span of their own."""
        stop = int(np.searchsorted(self._end, until, side="right"))
        if stop and self._is_jump[stop - 1]:
            stop -= 1
        if not stop or self._end[stop - 1] <= after:
            return None
        hour = int(self._hour[stop - 1])
        first_hour = max(hour - _RECENT_HOURS, 0)
        rows = slice(int(np.searchsorted(self._hour[:stop], first_hour)), stop)
        own_begins = self._begins[rows][self._hour[rows] == hour]
        end = self._begins[stop - 1] + self._seconds[stop - 1]
        latest_from = own_begins[own_begins <= end - _LATEST_SECONDS].max(initial=own_begins.min())
        edges = np.unique([own_begins.min(), latest_from, end])
        spans = np.column_stack([edges[:-1], edges[1:]])
        means = np.column_stack([self._means(rows, first_hour, *span) for span in spans])
        past, is_read = np.arange(first_hour + 1, hour - 1), np.isfinite(means[-1])
        if not is_read.any():
            return None
        return HourSoFar(
            clock_hour=int(self._grid.clock_of_hour[hour]),
            spans=spans[is_read] / SECONDS_PER_HOUR,
            loads=means[-1, is_read],
            past_loads=means[past - first_hour][:, is_read],
            past_hours=self._hourly[past[:, None] + np.arange(-1, 2)],
        )

    def _means(self, rows: slice, first_hour: int, begin: int, end: int) -> Floats:
        """Each hour's mean between two of its seconds. NaN unless readings cover two thirds of that."""
        hours, seconds = self._hour[rows] - first_hour, self._seconds[rows]
        is_within = (self._begins[rows] >= begin) & (self._begins[rows] + seconds <= end)
        weights = seconds * (is_within & ~self._is_spike[rows])
        covered = np.bincount(hours, weights)
        return np.bincount(hours, weights * self._load[rows]) / np.where(
            3 * covered >= 2 * (end - begin), covered, np.nan
        )
