"""The resources that are either on or off: a load that can be stopped, and a generator. Both call a use a stop."""

import math
from dataclasses import dataclass

import numpy as np

from cp_assets.config.sites import StopSettings
from cp_assets.model.arrays import Bools, Floats
from cp_assets.planning.budget import worth_of_keeping
from cp_assets.planning.problem import DayProblem, Usage
from cp_assets.planning.resources.base import NUDGE, Resource, Scale, Variables
from cp_assets.planning.solver import LinearModel
from cp_assets.planning.steps import Plan, runs_of

# A year's hours are priced as if a later stop lasted this long, within the resource's limits.
_USUAL_HOURS = 3
# A generator that the site's load holds back still runs at this share of what it could give alone.
_LEAST_GENERATOR_SHARE = 0.3


@dataclass(frozen=True)
class _Allowance:
    """What the open steps may still use, and what a start and a step would be worth if they were kept for later days.

    A stop that is under way `is_running`, and must last `owed_steps` more.
    """

    starts: int
    steps: int
    is_running: bool
    owed_steps: int
    start_worth: float
    step_worth: float


@dataclass(frozen=True)
class Stoppable(Resource):
    """A resource with starts and hours."""

    settings: StopSettings
    obstacle = "budget"

    @property
    def cost_per_kwh(self) -> float:
        return self.settings.cost_per_kwh

    @property
    def kwh_per_use(self) -> float:
        return self.power_kw * self.settings.max_hours

    @property
    def has_budget(self) -> bool:
        return self.settings.max_starts_per_year is not None or self.settings.max_hours_per_year is not None

    def least_kw(self, problem: DayProblem) -> Floats:
        """What it gives in each open step in which it is on, at the least."""
        return self.most_kw(problem)

    def owed_kw(self, problem: DayProblem) -> Floats:
        """What a stop under way must still give in each open step."""
        return self.least_kw(problem) * (np.arange(problem.open_count) < self._allowance(problem).owed_steps)

    def is_spent(self, used: Usage, step_hours: float) -> bool:
        """Whether the year has no stop left."""
        starts, hours = self.left_of_year(used)
        return starts < 1 or hours < max(self.settings.min_hours, step_hours)

    def _starts(self, plan: Plan) -> Bools:
        is_start = np.zeros(plan.steps.count, dtype=bool)
        is_start[runs_of(plan.given_by(self.name) > 0)[:, 0]] = True
        return is_start

    def step_costs(self, plan: Plan) -> Floats:
        running = super().step_costs(plan)
        return running + self.settings.cost_per_start * self._starts(plan) if self.settings.cost_per_start else running

    def left_of_year(self, used: Usage) -> tuple[float, float]:
        """The starts and the hours that are left. They are infinite where there is no limit."""
        starts, hours = self.settings.max_starts_per_year, self.settings.max_hours_per_year
        return (math.inf if starts is None else starts - used.starts), (
            math.inf if hours is None else hours - used.hours
        )

    def _allowance(self, problem: DayProblem) -> _Allowance:
        settings, steps = self.settings, problem.steps
        is_on = problem.earlier.given_by(self.name)[: problem.first_open] > 0
        runs = runs_of(is_on)
        years_starts, years_hours = self.left_of_year(problem.state.used.get(self.name, Usage()))
        steps_left = max(steps.steps_in(min(settings.max_hours, years_hours)) - int(is_on.sum()), 0)

        is_running = bool(len(runs)) and runs[-1, 1] == problem.first_open
        owed_steps = steps.steps_in(settings.min_hours) - (runs[-1, 1] - runs[-1, 0]) if is_running else 0
        if owed_steps > 0:
            steps_possible = int(np.argmin(np.append(self.most_kw(problem) > 0, False)))
            owed_steps = min(owed_steps, steps_left, steps_possible)

        start_worth = step_worth = 0.0
        if self.has_budget:
            hours = min(max(_USUAL_HOURS, settings.min_hours), settings.max_hours)
            cost = settings.cost_per_start + hours * self.hours_cost
            stops_by_starts = years_starts - len(runs)
            stops_by_hours = (years_hours - steps.step_hours * is_on.sum()) / hours
            stops_left = min(stops_by_starts, stops_by_hours)
            worth = worth_of_keeping(stops_left, self.power_kw, cost, problem.prospects.peaks_to_come)
            if stops_by_starts <= stops_by_hours:  # only the limit that runs out first has a price
                start_worth = worth
            else:
                step_worth = worth / hours * steps.step_hours
        starts_left = int(max(min(settings.max_starts_per_day, years_starts) - len(runs), 0))
        return _Allowance(starts_left, steps_left, is_running, max(int(owed_steps), 0), start_worth, step_worth)

    def forgone_dollars(self, problem: DayProblem, plan: Plan) -> float:
        if not self.has_budget:
            return 0.0
        allowance = self._allowance(problem)
        steps_on = np.count_nonzero(plan.given_by(self.name)[problem.open])
        return float(allowance.start_worth * self._starts(plan)[problem.open].sum() + allowance.step_worth * steps_on)

    def can_follow(self, problem: DayProblem, plan: Plan) -> bool:
        if not self.has_budget:
            return True
        allowance = self._allowance(problem)
        has_steps = np.count_nonzero(plan.given_by(self.name)[problem.open]) <= allowance.steps
        return bool(has_steps and self._starts(plan)[problem.open].sum() <= allowance.starts)

    def most_net_dollars(self, problem: DayProblem) -> float:
        return self.one_use_at_best(problem, self.margins(problem))

    def add_to(self, model: LinearModel, problem: DayProblem, scale: Scale) -> Variables:
        count, allowance, name = problem.open_count, self._allowance(problem), self.name
        numbers, shortest = np.arange(count), problem.steps.steps_in(self.settings.min_hours)
        most, least = self.most_kw(problem) / scale.power_kw, self.least_kw(problem) / scale.power_kw
        start_cost = (self.settings.cost_per_start + allowance.start_worth) / scale.dollars
        step_costs = np.full(count, allowance.step_worth / scale.dollars + NUDGE)

        given = model.variables(-scale.cost(self.margins(problem)), most)
        is_on = model.variables(step_costs, most > 0, lower=numbers < allowance.owed_steps, whole=True)
        starts = model.variables(np.full(count, start_cost + NUDGE), numbers + shortest <= count)

        model.require(f"{name}: nothing while it is off", [(given, 1.0), (is_on, -np.diag(most))], most=0)
        model.require(f"{name}: its power while it is on", [(given, 1.0), (is_on, -np.diag(least))], least=0)
        switched_on = np.eye(count) - np.eye(count, k=-1)
        was_on = np.where(numbers == 0, float(allowance.is_running), 0.0)
        model.require(f"{name}: each start counts", [(is_on, switched_on), (starts, -1.0)], most=was_on)
        if shortest > 1:
            lately = np.tri(count) - np.tri(count, k=-shortest)
            model.require(f"{name}: the shortest stop", [(starts, lately), (is_on, -1.0)], most=0)
        model.require(f"{name}: the starts left", [(starts, np.ones((1, count)))], most=allowance.starts)
        model.require(f"{name}: the hours left", [(is_on, np.ones((1, count)))], most=allowance.steps)
        return Variables(given)

    def plan_alone(self, problem: DayProblem) -> Plan | None:
        """With one stop a day, there are few enough to try each. Of equal ones it takes the shortest and earliest."""
        if self.settings.max_starts_per_day > 1:
            return None
        allowance, kw, count = self._allowance(problem), self.most_kw(problem), problem.open_count
        if allowance.is_running:  # it can only go on
            starts, start_cost, shortest = np.zeros(1, dtype=int), 0.0, allowance.owed_steps
        else:
            starts = np.arange(count if allowance.starts else 0)
            start_cost = self.settings.cost_per_start + allowance.start_worth
            shortest = problem.steps.steps_in(self.settings.min_hours)
        ends = starts + np.arange(max(shortest, 1), allowance.steps + 1)[:, None]
        last_ends = np.minimum(ends, count)

        gained_before = np.append(0, np.cumsum(kw * self.margins(problem) - allowance.step_worth))
        blocked_before = np.append(0, np.cumsum(kw <= 0))
        is_possible = (ends <= count) & (blocked_before[last_ends] == blocked_before[starts])
        gains = np.where(is_possible, gained_before[last_ends] - gained_before[starts] - start_cost, -np.inf).round(6)

        is_on = np.zeros(count, dtype=bool)
        if allowance.owed_steps or gains.max(initial=0) > 0:
            length, start = np.unravel_index(gains.argmax(), gains.shape)
            is_on[starts[start] : ends[length, start]] = True
        return problem.earlier.continued(problem.first_open, np.zeros(count), {self.name: kw * is_on})


@dataclass(frozen=True)
class Curtailment(Stoppable):
    """A load that can be switched off."""

    name = "curtailment"


@dataclass(frozen=True)
class Generator(Stoppable):
    """A generator. It runs at full power, unless the `others_kw` of the other resources leave too little load."""

    others_kw: float = 0
    name = "generator"

    def least_kw(self, problem: DayProblem) -> Floats:
        most = self.most_kw(problem)
        return np.clip(problem.state.load_kw[problem.open] - self.others_kw, _LEAST_GENERATOR_SHARE * most, most)


def usage_of(plan: Plan, kw: Floats) -> Usage:
    """What one resource's kW of a plan use."""
    return Usage(len(runs_of(kw > 0)), plan.steps.step_hours * np.count_nonzero(kw))
