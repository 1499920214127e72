"""What every resource has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cp_assets.config.sites import BatterySettings, ResourceName, StopSettings
from cp_assets.model.arrays import Floats, Ints
from cp_assets.planning.problem import DayProblem, Obstacle
from cp_assets.planning.solver import LinearModel
from cp_assets.planning.steps import Plan

# Among equal plans, the one that does least, and does it soonest, is taken. Relative to the best step's dollars.
NUDGE = 1e-6


@dataclass(frozen=True)
class Words:
    """How a resource is spoken of. `noun` is the thing, `verb` what it is to do, and `uses` what its full uses are."""

    noun: str
    verb: str
    uses: str
    if_free: str


WORDS: dict[ResourceName, Words] = {
    "battery": Words("the battery", "discharge", "Cycles", "costs only the battery's cycle"),
    "curtailment": Words("the load", "stop", "Stops", "is free"),
    "generator": Words("the generator", "run", "Runs", "is free"),
}


@dataclass(frozen=True)
class Scale:
    """The units of a linear model, which keep its numbers near 1 for a site of any size.

    Power is in shares of `power_kw`, and money in `dollars`, which is what that power saves in the best step.
    """

    power_kw: float
    dollars: float

    def cost(self, dollars_per_kw: Floats | float) -> Floats:
        return np.asarray(dollars_per_kw * self.power_kw / self.dollars)


@dataclass(frozen=True)
class Variables:
    """A resource's variables in a linear model: what it gives in each open step and, for a battery, what it draws."""

    given: Ints
    charge: Ints | None = None


class Resource(ABC):
    """A way to draw less from the grid."""

    name: ClassVar[ResourceName]
    # What has run out if it cannot follow a plan.
    obstacle: ClassVar[Obstacle]
    settings: BatterySettings | StopSettings

    @property
    def words(self) -> Words:
        return WORDS[self.name]

    @property
    def power_kw(self) -> float:
        return self.settings.power_kw

    @property
    def hours_cost(self) -> float:
        """The dollars for an hour at full power."""
        return self.power_kw * self.cost_per_kwh

    @property
    def has_budget(self) -> bool:
        """Whether a day's use depends on what the year's other days have used."""
        return False

    @property
    @abstractmethod
    def cost_per_kwh(self) -> float: ...

    @property
    @abstractmethod
    def kwh_per_use(self) -> float:
        """The energy of one full use: a cycle, or a whole day's hours."""

    @abstractmethod
    def add_to(self, model: LinearModel, problem: DayProblem, scale: Scale) -> Variables:
        """Add the resource's variables, costs and limits for the open steps."""

    @abstractmethod
    def can_follow(self, problem: DayProblem, plan: Plan) -> bool:
        """Whether the open steps of a plan are still within what the site's state allows of this resource."""

    @abstractmethod
    def most_net_dollars(self, problem: DayProblem) -> float:
        """A ceiling on what the resource can gain in the open steps, which needs no solver."""

    def plan_alone(self, problem: DayProblem) -> Plan | None:
        """The best plan, if the resource is the site's only one and needs no solver. It ignores the month's peak."""
        return None

    def step_costs(self, plan: Plan) -> Floats:
        """The dollars that using the resource costs in each step."""
        return self.cost_per_kwh * plan.steps.kwh(plan.given_by(self.name))

    def forgone_dollars(self, problem: DayProblem, plan: Plan) -> float:
        """What the open steps of a plan are expected to cost later days, by leaving them less."""
        return 0.0

    def margins(self, problem: DayProblem) -> Floats:
        """For each open step, the dollars that a kW less is expected to save, less its cost."""
        return problem.prospects.dollars_per_kw[problem.open] - self.cost_per_kwh * problem.steps.step_hours

    def most_kw(self, problem: DayProblem) -> Floats:
        """What the resource can give in each open step."""
        state = problem.state
        return np.clip(state.load_kw[problem.open], 0, self.power_kw) * state.is_available[problem.open]

    def one_use_at_best(self, problem: DayProblem, margins: Floats) -> float:
        """The dollars from spending one full use on the best of some steps."""
        best = np.sort(margins.clip(0))[::-1]
        full_steps = self.kwh_per_use / self.power_kw / problem.steps.step_hours
        return float(self.power_kw * best @ np.clip(full_steps - np.arange(len(best)), 0, 1))
