"""What a model is given to learn one day from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.history.forecasts import Vintage
from cp_assets.model.history.known import History, ZoneHistory
from cp_assets.programs.options import Options


@dataclass(frozen=True)
class Request:
    """Day i at one vintage. `source` is the zone whose forecast is used: the program's own, or its parent."""

    history: History
    source: ZoneHistory
    i: int
    name: str
    options: Options

    @property
    def target(self) -> ZoneHistory:
        return self.history.zones[0]

    @property
    def vintage(self) -> Vintage:
        return self.source.vintages[self.name]

    @cached_property
    def forecast(self) -> Floats:
        """(24,). The hours before the vintage's first come from earlier vintages, or are NaN."""
        result = np.full(24, np.nan)
        for earlier in self.source.vintages.values():
            if earlier.first_hour <= self.vintage.first_hour and earlier.is_issued[self.i]:
                result[earlier.first_hour :] = earlier.forecast[self.i, earlier.first_hour :]
        return result

    def observed(self, zone: ZoneHistory) -> Floats:
        """(24,). The actuals of the hours that were over at the issue time."""
        ended = self.history.calendar.hours_ended(self.i, self.vintage.issued_at[self.i])
        return np.where(np.arange(24) < (0 if self.history.delay else ended), zone.actual[self.i], np.nan)

    def earlier_days(self, is_usable: Bools, what: str) -> Ints:
        days, needed = np.flatnonzero(is_usable[: self.history.known(self.i)]), self.options.min_history_days
        if len(days) < needed:
            raise NoSignal("short_history", f"{len(days)} earlier {what}; {needed} are needed.")
        return days
