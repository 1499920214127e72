"""The load that a site is planned against: its baseline, from the days that were over when the plan was made."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cp_assets.model.arrays import Floats, Ints
from cp_assets.planning.baseline import CutSize, MeterDays

if TYPE_CHECKING:
    from cp_assets.ingest.meters.site_load import SiteLoad


@dataclass(frozen=True)
class ExpectedHours:
    """For each hour: the like days' usual lowest kW, and their highest. `month_peak_kw` is the month's so far."""

    low_kw: Floats
    high_kw: Floats
    month_peak_kw: Floats


@dataclass(frozen=True)
class ExpectedLoad:
    load: "SiteLoad"
    size: CutSize

    @cached_property
    def _lows(self) -> MeterDays:
        return MeterDays.of(self.load.hourly, 60, self.size, self.load.cut_days)

    @cached_property
    def _highs(self) -> MeterDays:
        if self.load.highs is None:
            return self._lows
        return replace(self._lows, kw=MeterDays.of(self.load.highs, 60, self.size).kw)

    def hours(self, starts: Ints, known_before: date) -> ExpectedHours:
        """The hours that start at those instants, from the readings before a day."""
        clock, lows, highs = self.load.clock(starts), self._lows, self._highs
        days, hours = clock.date, clock.hour.to_numpy()
        low_kw, high_kw, month_peak_kw = np.full((3, len(starts)), np.nan)
        for day in set(days):
            is_own = days == day
            like = lows.like_days(day, known_before)
            if not len(like):
                like = lows.any_days(known_before)
            usual_highs = _filled(highs.usual_kw(like))
            low_kw[is_own] = _filled(lows.usual_kw(like))[hours[is_own]]
            high_kw[is_own] = _filled(np.fmax.reduce(highs.kw[like]))[hours[is_own]]
            # A month with no reading yet will hardly stay under a usual day.
            month = highs.kw[max(highs.index(day.replace(day=1)), 0) : max(highs.index(known_before), 0)]
            month_peak_kw[is_own] = np.fmax.reduce(month.ravel(), initial=usual_highs.max())
        return ExpectedHours(low_kw, high_kw, month_peak_kw)


def _filled(kw: Floats) -> Floats:
    """An hour that no like day has a reading for lies between its neighbours."""
    known = np.flatnonzero(np.isfinite(kw))
    return np.interp(np.arange(len(kw)), known, kw[known])
