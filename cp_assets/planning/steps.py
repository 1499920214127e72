"""A plan's grid of steps, and the kW on it. This is the only place where kW become kWh."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property, lru_cache

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import SECONDS_PER_HOUR, local_time

# A plan runs from this clock hour of its day to the same hour of the next.
FIRST_HOUR = 6


@dataclass(frozen=True)
class StepGrid:
    """A run of `count` steps of `minutes` each, which fill whole hours. Instants are seconds since 1970."""

    first_start: int
    count: int
    minutes: int = 60

    @staticmethod
    @lru_cache(maxsize=256)
    def of_day(day: date, timezone: str, minutes: int = 60) -> "StepGrid":
        start = int(local_time(day, timezone, FIRST_HOUR).timestamp())
        end = int(local_time(day + ONE_DAY, timezone, FIRST_HOUR).timestamp())
        return StepGrid(start, (end - start) // (60 * minutes), minutes)

    @property
    def per_hour(self) -> int:
        return 60 // self.minutes

    @property
    def step_hours(self) -> float:
        return self.minutes / 60

    @cached_property
    def starts(self) -> Ints:
        return self.first_start + 60 * self.minutes * np.arange(self.count)

    @property
    def hour_starts(self) -> Ints:
        return self.starts[:: self.per_hour]

    def kwh(self, kw: Floats) -> Floats:
        """Each step's energy."""
        return kw * self.step_hours

    def steps_in(self, hours: float) -> int:
        return round(hours * self.per_hour)

    def count_before(self, instant: float) -> int:
        """How many steps start before the instant."""
        return int(np.searchsorted(self.starts, instant))

    def overlaps(self, start: float, minutes: int) -> Floats:
        """The share of an interval that lies in each step."""
        ends = np.minimum(self.starts + 60 * self.minutes, start + 60 * minutes)
        return np.asarray(np.maximum(ends - np.maximum(self.starts, start), 0) / (60 * minutes))

    def from_hours(self, hourly: Floats, first_start: float) -> Floats:
        """Each step's hour's value, from values for the hours since an earlier instant. Steps past them get zero."""
        result = np.zeros(self.count // self.per_hour)
        inside = hourly[int(self.first_start - first_start) // SECONDS_PER_HOUR :][: len(result)]
        result[: len(inside)] = inside
        return result.repeat(self.per_hour)

    def by_hour(self, values: Floats) -> Floats:
        """The steps' values as (hours, steps of an hour)."""
        return values.reshape(-1, self.per_hour)

    def span(self, is_chosen: Bools) -> tuple[datetime, datetime] | None:
        """From the start of the first chosen step to the end of the last."""
        if not len(starts := self.starts[is_chosen]):
            return None
        return datetime.fromtimestamp(starts[0], UTC), datetime.fromtimestamp(starts[-1] + 60 * self.minutes, UTC)


@dataclass(frozen=True)
class Plan:
    """What a site is to do in each step of a day. Load that is shed counts as discharge."""

    steps: StepGrid
    charge_kw: Floats
    discharge_kw: Floats

    @classmethod
    def idle(cls, steps: StepGrid) -> "Plan":
        return cls(steps, np.zeros(steps.count), np.zeros(steps.count))

    @property
    def is_cut(self) -> Bools:
        return np.asarray(self.discharge_kw > 0)

    @property
    def discharged_kwh(self) -> float:
        return float(self.steps.kwh(self.discharge_kw).sum())

    def cut_kw(self, start: float, minutes: int) -> float:
        """How much less the site draws, as a mean over an interval."""
        return float(self.steps.overlaps(start, minutes) @ (self.discharge_kw - self.charge_kw))

    def differs_from(self, other: "Plan") -> Bools:
        return np.asarray((self.discharge_kw != other.discharge_kw) | (self.charge_kw != other.charge_kw))

    def from_step(self, first: int) -> "Plan":
        """The plan with nothing in the steps before `first`."""
        is_kept = np.arange(self.steps.count) >= first
        return Plan(self.steps, self.charge_kw * is_kept, self.discharge_kw * is_kept)

    def continued(self, first: int, charge_kw: Floats, discharge_kw: Floats) -> "Plan":
        """The steps before `first`, and then others. Those are rounded to the watt, as they are stored and sent."""
        charge = np.append(self.charge_kw[:first], charge_kw.round(3) + 0.0)  # adding zero turns -0.0 into 0.0
        discharge = np.append(self.discharge_kw[:first], discharge_kw.round(3) + 0.0)
        return Plan(self.steps, charge, discharge)

    def hourly(self) -> "Plan":
        """The means over each hour, which is what tables and a plan's `hours` hold. The energy stays the same."""
        steps = self.steps
        hours = StepGrid(steps.first_start, steps.count // steps.per_hour)
        return Plan(hours, steps.by_hour(self.charge_kw).mean(axis=1), steps.by_hour(self.discharge_kw).mean(axis=1))
