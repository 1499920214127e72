"""A plan's grid of steps, and the kW on it. This is the only place where kW become kWh."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property, lru_cache

import numpy as np

from cp_assets.config.sites import ResourceName
from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import SECONDS_PER_HOUR, local_time

# A plan runs from this clock hour of its day to the same hour of the next. For an earlier peak it starts at midnight.
FIRST_HOUR = 6


@dataclass(frozen=True)
class StepGrid:
    """A run of `count` steps of `minutes` each, which fill whole hours. Instants are seconds since 1970."""

    first_start: int
    count: int
    minutes: int = 60

    @staticmethod
    @lru_cache(maxsize=256)
    def of_day(day: date, timezone: str, minutes: int = 60, first_hour: int = FIRST_HOUR) -> "StepGrid":
        start = int(local_time(day, timezone, first_hour).timestamp())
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

    @cached_property
    def ends(self) -> Ints:
        return self.starts + 60 * self.minutes

    @property
    def hour_starts(self) -> Ints:
        return self.starts[:: self.per_hour]

    def kwh(self, kw: Floats) -> Floats:
        """Each step's energy."""
        return kw * self.step_hours

    def steps_in(self, hours: float) -> int:
        """How many whole steps fit in that time."""
        return int(hours * self.per_hour + 1e-6)

    def count_before(self, instant: float) -> int:
        """How many steps start before the instant."""
        return min(max(math.ceil((instant - self.first_start) / (60 * self.minutes)), 0), self.count)

    def overlaps(self, start: float, minutes: int) -> Floats:
        """The share of an interval that lies in each step."""
        ends = np.minimum(self.ends, start + 60 * minutes)
        return np.asarray(np.maximum(ends - np.maximum(self.starts, start), 0) / (60 * minutes))

    def means_of(self, values: Floats, first_start: float, minutes: int) -> Floats:
        """Each step's mean of values for other intervals, which start on an hour. Steps outside them get zero."""
        if minutes > self.minutes:
            values = values.repeat(minutes // self.minutes)
        elif minutes < self.minutes:
            values = values.reshape(-1, self.minutes // minutes).mean(axis=1)
        offset = int(first_start - self.first_start) // SECONDS_PER_HOUR * self.per_hour
        result, inside = np.zeros(self.count), values[max(-offset, 0) : max(self.count - offset, 0)]
        result[max(offset, 0) :][: len(inside)] = inside
        return result

    def by_hour(self, values: Floats) -> Floats:
        """The steps' values as (hours, steps of an hour)."""
        return values.reshape(-1, self.per_hour)

    def span(self, is_chosen: Bools) -> tuple[datetime, datetime] | None:
        """From the start of the first chosen step to the end of the last."""
        if not len(starts := self.starts[is_chosen]):
            return None
        return datetime.fromtimestamp(starts[0], UTC), datetime.fromtimestamp(starts[-1] + 60 * self.minutes, UTC)


def runs_of(is_on: Bools) -> Ints:
    """The first step of each unbroken run, and the step after its last: (runs, 2)."""
    edges = np.zeros(len(is_on) + 1, dtype=bool)
    edges[:-1] = is_on
    edges[1:] ^= is_on
    return np.flatnonzero(edges).reshape(-1, 2)


@dataclass(frozen=True)
class Plan:
    """What a site is to do in each step of a day.

    `given_kw` has, by resource, the power that it gives or the load that it sheds. Only a battery charges. The key
    None holds a plan that was stored as a total.
    """

    steps: StepGrid
    charge_kw: Floats
    given_kw: Mapping[ResourceName | None, Floats]

    @classmethod
    def idle(cls, steps: StepGrid) -> "Plan":
        return cls(steps, np.zeros(steps.count), {})

    @cached_property
    def discharge_kw(self) -> Floats:
        """What all the resources give together."""
        return sum(self.given_kw.values(), np.zeros(self.steps.count))

    def given_by(self, resource: ResourceName) -> Floats:
        return self.given_kw[resource] if resource in self.given_kw else np.zeros(self.steps.count)

    @cached_property
    def is_cut(self) -> Bools:
        return np.asarray(self.discharge_kw > 0)

    @cached_property
    def is_busy(self) -> Bools:
        return np.asarray(self.is_cut | (self.charge_kw > 0))

    @cached_property
    def cut_starts(self) -> list[datetime]:
        """The start of each cut that lies over an hour after the one before it."""
        runs = runs_of(self.is_cut)
        is_apart = np.append(True, runs[1:, 0] - runs[:-1, 1] > self.steps.per_hour)[: len(runs)]
        return [datetime.fromtimestamp(start, UTC) for start in self.steps.starts[runs[is_apart, 0]].tolist()]

    @property
    def discharged_kwh(self) -> float:
        return float(self.steps.kwh(self.discharge_kw).sum())

    def kw_at(self, instant: float) -> float:
        """How much less the site draws in the step under way. Zero outside the plan's steps."""
        step = int(instant - self.steps.first_start) // (60 * self.steps.minutes)
        if not 0 <= step < self.steps.count:
            return 0.0
        return round(float(self.discharge_kw[step] - self.charge_kw[step]), 3)

    def cut_kw(self, start: float, minutes: int) -> float:
        """How much less the site draws, as a mean over an interval."""
        return float(self.steps.overlaps(start, minutes) @ (self.discharge_kw - self.charge_kw))

    def cuts_differ_from(self, other: "Plan") -> Bools:
        is_different = np.zeros(self.steps.count, dtype=bool)
        for name in self.given_kw.keys() | other.given_kw.keys():
            is_different |= self.given_kw.get(name, 0) != other.given_kw.get(name, 0)
        return is_different

    def differs_from(self, other: "Plan") -> Bools:
        return np.asarray(self.cuts_differ_from(other) | (self.charge_kw != other.charge_kw))

    def only(self, is_kept: Bools) -> "Plan":
        """The plan with nothing in the other steps."""
        return Plan(self.steps, self.charge_kw * is_kept, {name: kw * is_kept for name, kw in self.given_kw.items()})

    def from_step(self, first: int) -> "Plan":
        return self.only(np.arange(self.steps.count) >= first)

    def continued(self, first: int, charge_kw: Floats, given_kw: Mapping[ResourceName, Floats]) -> "Plan":
        """The steps before `first`, and then others. Those are rounded to the watt, as they are stored and sent."""
        kept = self.only(np.arange(self.steps.count) < first)

        def joined(earlier: Floats, later: Floats) -> Floats:
            return np.append(earlier[:first], later.round(3) + 0.0)  # adding zero turns -0.0 into 0.0

        given = dict(kept.given_kw)
        for name, kw in given_kw.items():
            given[name] = joined(self.given_by(name), kw)
        return Plan(self.steps, joined(self.charge_kw, charge_kw), given)

    def on(self, steps: StepGrid) -> "Plan":
        """The same plan on another grid of its day. Longer steps take the means, so the energy stays the same."""
        if steps == self.steps:
            return self

        def moved(kw: Floats) -> Floats:
            return steps.means_of(kw, self.steps.first_start, self.steps.minutes)

        return Plan(steps, moved(self.charge_kw), {name: moved(kw) for name, kw in self.given_kw.items()})

    def hourly(self) -> "Plan":
        """The means over each hour, which is what tables and a plan's `hours` hold."""
        return self.on(StepGrid(self.steps.first_start, self.steps.count // self.steps.per_hour))

    def credited_to(self, resource: ResourceName) -> "Plan":
        """A plan that was stored as a total, as that resource's. Any other stays as it is."""
        return Plan(self.steps, self.charge_kw, {resource: self.discharge_kw}) if None in self.given_kw else self
