"""What a model is given to learn one day from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cp_assets.config.options import Options
from cp_assets.model.arrays import Bools, Ints
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.history.forecasts import Forecast
from cp_assets.model.history.known import Known
from cp_assets.model.history.vintages import DAY_AHEAD, vintage_at
from cp_assets.model.history.zones import ForecastRecord, KnownZone


@dataclass(frozen=True)
class DayInputs:
    """Day i as of a time. `source` is the zone whose `forecast` is used: the program's own, or one above it."""

    known: Known
    i: int
    source: KnownZone
    forecast: Forecast
    options: Options

    @classmethod
    def find(cls, known: Known, i: int, zone: str, options: Options) -> "DayInputs | None":
        """None unless the zone has a forecast for every hour that is to be modelled."""
        source, start = known.zone(zone), known.calendar.midnights[i]
        if (forecast := source.forecast(i, before=start if known.time <= start else np.inf)) is None:
            return None
        inputs = cls(known, i, source, forecast, options)
        return inputs if np.isfinite(forecast.load[inputs.first_hour :]).all() else None

    @property
    def target(self) -> KnownZone:
        return self.known.zones[0]

    @cached_property
    def vintage(self) -> str:
        return vintage_at(self.known.calendar, self.i, self.known.time)

    @cached_property
    def hour_under_way(self) -> int:
        return self.known.calendar.clock_hour_at(self.i, self.known.time)

    @cached_property
    def first_hour(self) -> int:
        """Errors are modelled from the hour under way, or from the next if the newest issue starts later."""
        if self.vintage == DAY_AHEAD:
            return 0
        is_covered = self.forecast.hour_issued_at[self.hour_under_way] == self.forecast.issued_at
        return self.hour_under_way if is_covered else min(self.hour_under_way + 1, 23)

    @property
    def issued_before_hour(self) -> int:
        return 0 if self.vintage == DAY_AHEAD else self.hour_under_way + 1

    @cached_property
    def record(self) -> ForecastRecord:
        """The source's forecasts for the finished days, as they stood at this hour of each."""
        return self.source.record(self.issued_before_hour, self.first_hour)

    @cached_property
    def lead_days(self) -> int:
        """How many days before the day's eve its peak hour was forecast."""
        issued_at = self.forecast.hour_issued_at[np.nanargmax(self.forecast.load)]
        issued_at = self.forecast.issued_at if np.isnan(issued_at) or self.vintage != DAY_AHEAD else issued_at
        return max(self.i - 1 - self.known.calendar.days_ended(issued_at), 0)

    def wants_same_day_issues(self, is_usable: Bools) -> bool:
        """A forecast issued on the day is judged by others that were, once there are enough of them.

        Until then older issues stand in. They err more, so the doubt is if anything too wide.
        """
        is_same_day = self.forecast.issued_at >= self.known.calendar.midnights[self.i]
        return bool(is_same_day and (is_usable & self.record.is_same_day).sum() >= self.options.min_history_days)

    def require_days(self, is_usable: Bools, what: str) -> Ints:
        days, needed = np.flatnonzero(is_usable), self.options.min_history_days
        if len(days) < needed:
            raise NoSignal("short_history", f"{len(days)} earlier {what}; {needed} are needed.")
        return days
