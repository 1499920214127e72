"""A site's baseline: what it would have drawn with no cut, from its like days.

The method is the 10-in-10 baseline of demand-response settlement, with a day-of adjustment. It takes the median of the
like days where settlement takes the mean, because a meter file can hold cuts that nobody recorded.
"""

from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cp_assets.config.sites import SiteSettings
from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.holidays import holidays_of

if TYPE_CHECKING:
    import pandas as pd

METHOD = "10-in-10, with a day-of adjustment"
LOOK_BACK_DAYS = 45
_WEEKDAY, _SATURDAY, _SUNDAY = range(3)
_LIKE_DAYS = {_WEEKDAY: 10, _SATURDAY: 4, _SUNDAY: 4}
_FEWEST_LIKE_DAYS = 3
_LEAST_COVER = 0.75
# A weekday has a routine of its own if this many in a row are this many times nearer each other than the other days.
_ROUTINE_WEEKS, _ROUTINE_FACTOR = 4, 3
_ADJUSTMENT_HOURS = 3
# A cut that nobody recorded is taken to last as long as the settings allow, within these hours.
_CUT_HOURS = (4, 10)
# A dip is a cut if it is deeper than half the site's power, kept between these shares of its usual highest load.
_CUT_SHARES = (0.15, 0.4)
# It must also be this many times the change from hour to hour that is passed in this share of the hours.
_NOISE_FACTOR, _NOISY_SHARE = 4, 0.15
_YEAR_DAYS = 364


def _median(rows: Floats) -> Floats:
    """Each column's median of the values that it has. numpy's own takes many times as long."""
    ordered, counts = np.sort(rows, axis=0), np.isfinite(rows).sum(axis=0)
    middles = np.stack([np.maximum(counts - 1, 0) // 2, counts // 2])
    return np.asarray(np.take_along_axis(ordered, middles, axis=0).mean(axis=0))


def _mean(rows: Floats) -> Floats:
    """Each row's mean of the values that it has."""
    counts = np.isfinite(rows).sum(axis=-1)
    return np.where(counts > 0, np.nansum(rows, axis=-1) / np.maximum(counts, 1), np.nan)


def _day_type(day: date) -> int:
    if day.weekday() == 6 or day in holidays_of("us_major", day.year):
        return _SUNDAY
    return _SATURDAY if day.weekday() == 5 else _WEEKDAY


@dataclass(frozen=True)
class CutSize:
    """The deepest and the longest cut that a site's settings allow. `power_kw` is infinite if they name no resource."""

    power_kw: float = np.inf
    hours: int = _CUT_HOURS[0]

    @classmethod
    def of(cls, site: SiteSettings) -> "CutSize":
        sizes = [(stop.power_kw, stop.max_hours) for stop in (site.curtailment, site.generator) if stop]
        if site.battery:
            sizes.append((site.battery.power_kw, site.battery.energy_kwh / site.battery.power_kw))
        if not sizes:
            return cls()
        return cls(sum(kw for kw, _ in sizes), int(np.clip(np.ceil(max(hours for _, hours in sizes)), *_CUT_HOURS)))


@dataclass(frozen=True)
class Baseline:
    """The baseline of one stretch of a day, whose mean is `mean_kw`. `kw` covers the day before, the day and the next.

    `error_kw` is the root mean square of what the same method misses by on each like day, and NaN if there are too few.
    `cautions` are reasons to trust it less.
    """

    kw: Floats
    mean_kw: float
    adjustment_kw: float
    error_kw: float
    like_days: int
    cautions: tuple[str, ...]


@dataclass(frozen=True)
class MeterDays:
    """A meter's kW as (days, slots of a day), on the site's clock from the day `first`. NaN is no reading.

    `cut_days` are known or likely to hold a cut, and are never like days.
    """

    first: date
    kw: Floats
    size: CutSize
    cut_days: frozenset[date] = frozenset()
    _like_days: dict[tuple[int, int], Ints] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def of(cls, kw: "pd.Series", minutes: int, size: CutSize, cut_days: frozenset[date] = frozenset()) -> "MeterDays":
        """`kw` has one value for each time of the site's clock, and those are `minutes` apart."""
        slots, per_day = kw.index.to_numpy().astype("M8[m]").astype(np.int64) // minutes, 24 * 60 // minutes
        first = int(slots.min()) // per_day
        table = np.full((int(slots.max()) // per_day - first + 1, per_day), np.nan)
        table.flat[slots - first * per_day] = kw.to_numpy()
        return cls(date(1970, 1, 1) + first * ONE_DAY, table, size, cut_days)

    @property
    def per_hour(self) -> int:
        return int(self.kw.shape[1]) // 24

    def index(self, day: date) -> int:
        return (day - self.first).days

    def around(self, i: int) -> Floats:
        """The readings of the day before, the day and the next."""
        none = np.full(self.kw.shape[1], np.nan)
        return np.concatenate([self.kw[j] if 0 <= j < len(self.kw) else none for j in (i - 1, i, i + 1)])

    def like_days(self, day: date, known_before: date) -> Ints:
        """The like days to plan a day from. Only a meter with no earlier one gives a later year's as a stand-in."""
        i, end = self.index(day), self.index(known_before)
        if (i, end) not in self._like_days:
            self._like_days[i, end] = self._known_like_days(day, i, end)
        return self._like_days[i, end]

    def _known_like_days(self, day: date, i: int, end: int) -> Ints:
        recent = self._chosen(day, range(end - 1, end - 1 - LOOK_BACK_DAYS, -1))
        if len(recent) >= _FEWEST_LIKE_DAYS:
            return recent
        for twin in range(i - _YEAR_DAYS, -LOOK_BACK_DAYS, -_YEAR_DAYS):
            if len(found := self._chosen(day, _nearest(twin))) >= _FEWEST_LIKE_DAYS:
                return found
        if len(read := np.flatnonzero(np.isfinite(self.kw[: max(end, 0)]).any(axis=1))):
            return self._chosen(day, range(read[-1], read[-1] - LOOK_BACK_DAYS, -1))
        for twin in range(i + _YEAR_DAYS, len(self.kw) + LOOK_BACK_DAYS, _YEAR_DAYS):
            if len(found := self._chosen(day, _nearest(twin))):
                return found
        return recent

    def any_days(self, known_before: date) -> Ints:
        """For a meter with no like day: its last days of any kind before a day or, with none, its first ones."""
        read = np.flatnonzero(np.isfinite(self.kw).any(axis=1))
        earlier, count = read[read < self.index(known_before)], _LIKE_DAYS[_WEEKDAY]
        return earlier[-count:] if len(earlier) else read[:count]

    def usual_kw(self, like_days: Ints) -> Floats:
        """The baseline of a whole day, with no adjustment."""
        return _median(self.kw[like_days])

    def baseline(self, day: date, stretch: slice, plan_start: int | None) -> Baseline | None:
        """The baseline of a day that is past, or None if it has no like day. Slots count from the eve's midnight.

        `plan_start` is the first slot of the plan that was sent for the day, if one was.
        """
        i, cautions = self.index(day), []
        like = self._chosen(day, range(i - 1, i - 1 - LOOK_BACK_DAYS, -1))
        if len(like) < _FEWEST_LIKE_DAYS:
            like = self._chosen(day, [j for j in _nearest(i) if j != i])
            cautions.append("The meter has too few like days before this one, so later days stand in.")
        if not len(like):
            return None
        own, rows = self.around(i), np.array([self.around(j) for j in like])
        usual = _median(rows)
        if not np.isfinite(usual[stretch]).all():
            return None
        before = self._hours_before(own - usual, self._least_cut_kw(self.kw[like]), stretch, plan_start)
        kw = _adjusted(usual, own, before)
        error, unadjusted_error = _errors(rows, stretch, before)
        if has_gap := np.isnan(kw[stretch]).any():
            cautions.append("The meter has a gap in the hours before, so the baseline is not adjusted to the day.")
        if has_gap or 2 * unadjusted_error < error:  # as with solar, where the hours before can only mislead
            kw, error = usual, unadjusted_error
        if not (np.nanmin(rows) < 0 or (own < 0).any()):
            kw = kw.clip(0)
        adjustment = float((kw - usual)[stretch].mean())
        return Baseline(kw, float(kw[stretch].mean()), adjustment, error, len(like), tuple(cautions))

    def _hours_before(self, excess: Floats, least_cut_kw: float, stretch: slice, plan_start: int | None) -> slice:
        """The slots that adjust the baseline. They end an hour before the plan, or before a cut that the meter shows.

        With neither, they end where the longest cut could have begun. `excess` is the load less the like days'.
        """
        hour = self.per_hour
        starts = [] if plan_start is None else [min(plan_start, stretch.start)]
        for start in range(stretch.stop - _CUT_HOURS[1] * hour, stretch.start + 1):
            fall = excess[start - hour] - excess[start : stretch.start + 1]
            if (fall > least_cut_kw).all():
                starts.append(start)
                break
        end = min(starts) - hour if starts else min(stretch.stop - self.size.hours * hour, stretch.start)
        return slice(end - _ADJUSTMENT_HOURS * hour, end)

    def _chosen(self, day: date, candidates: "range | list[int]") -> Ints:
        """The first few of the candidates that are of the day's type, have their readings and hold no cut."""
        kind, days = _day_type(day), {j: self.first + int(j) * ONE_DAY for j in candidates if 0 <= j < len(self.kw)}
        pool = np.array([j for j, each in days.items() if _day_type(each) == kind and each not in self.cut_days], int)
        pool = pool[np.isfinite(self.kw[pool]).mean(axis=1) >= _LEAST_COVER]
        if len(pool) < 2:
            return pool
        is_uncut = ~self._has_cut(self.kw[pool], self.kw[pool[: 2 * _LIKE_DAYS[kind]]])
        like = (pool[is_uncut] if is_uncut.any() else pool)[: _LIKE_DAYS[kind]]
        twins = pool[(pool - self.index(day)) % 7 == 0][:_ROUTINE_WEEKS]
        return twins if kind == _WEEKDAY and self._is_routine(twins, like) else like

    def _is_routine(self, twins: Ints, like: Ints) -> bool:
        """Whether one weekday is regularly unlike the others, as a short Friday or a night shift's Monday is."""
        if len(twins) < _ROUTINE_WEEKS:
            return False
        own, others = (_mean(np.abs(self.kw[twins] - self.usual_kw(days))) for days in (twins, like))
        return bool(others.min() > _ROUTINE_FACTOR * own.mean())

    def _least_cut_kw(self, days: Floats) -> float:
        """The shallowest dip that can be told from the ups and downs of those days."""
        usual, hour = _median(days), self.per_hour
        changes = np.abs((days - usual)[:, hour:] - (days - usual)[:, :-hour])
        noise = np.quantile(np.nan_to_num(changes), 1 - _NOISY_SHARE)
        least, most = (share * np.nanmax(np.abs(usual)) for share in _CUT_SHARES)
        return float(max(min(self.size.power_kw / 2, most), least, _NOISE_FACTOR * noise))

    def _has_cut(self, days: Floats, others: Floats) -> Bools:
        """Which of the days fall suddenly below the others, and come back within the hours of a cut."""
        ordered = np.sort(np.nan_to_num(others, nan=-np.inf), axis=0)
        upper = ordered[int(np.ceil(0.85 * (len(others) - 1)))]  # it is uncut unless nearly every day is cut
        depth, reach, hour = self._least_cut_kw(others), self.size.hours * self.per_hour, self.per_hour
        excess = np.pad(np.nan_to_num(days - upper, posinf=0), ((0, 0), (reach, reach)))
        ceilings = sliding_window_view(excess, reach + 1, axis=1).max(axis=2)
        filled = sliding_window_view(ceilings, reach + 1, axis=1).min(axis=2)
        inner, hour_earlier = excess[:, reach:-reach], excess[:, reach - hour : -reach - hour]
        return np.asarray(((filled - inner > depth) & (hour_earlier - inner > depth)).any(axis=1))


def _nearest(i: int) -> list[int]:
    return sorted(range(i - LOOK_BACK_DAYS, i + LOOK_BACK_DAYS + 1), key=lambda j: abs(j - i))


def _adjusted(usual: Floats, own: Floats, before: slice) -> Floats:
    """The like days' load, moved by what the day's `own` differed by in the hours before.

    Settlement either adds that difference or scales by it. Each slot gets the one that moves it less.
    """
    difference, level = _mean((own - usual)[before]), _mean(usual[before])
    return np.asarray(usual + difference * ((usual / level).clip(0, 1) if level > 0 else 1))


def _errors(rows: Floats, stretch: slice, before: slice) -> tuple[float, float]:
    """What the baseline of each like day, from the others, misses that day by: with the adjustment, and without."""
    if len(rows) < _FEWEST_LIKE_DAYS:
        return np.nan, np.nan
    usuals = np.array([_median(np.delete(rows, n, axis=0)) for n in range(len(rows))])
    adjusted = np.array([_adjusted(usual, row, before) for usual, row in zip(usuals, rows, strict=True)])
    with_it, without = (np.sqrt(_mean(_mean((each - rows)[:, stretch]) ** 2)) for each in (adjusted, usuals))
    return float(with_it), float(without)
