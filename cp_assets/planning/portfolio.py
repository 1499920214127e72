"""A site's resources, planned together within its load and its own monthly peak."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cp_assets.config.sites import ResourceName, SiteSettings
from cp_assets.model.arrays import Floats
from cp_assets.planning.problem import DayProblem
from cp_assets.planning.resources.base import Resource, Scale
from cp_assets.planning.resources.battery import Battery
from cp_assets.planning.resources.stops import Curtailment, Generator, Stoppable
from cp_assets.planning.solver import LinearModel, Term
from cp_assets.planning.steps import Plan

# A kWh that a plan leaves unfilled is priced at this share of what a kW less saves in the site's cheapest peak.
_UNFILLED_SHARE = 0.05
# In a linear model's units, more than any step is worth.
_PROHIBITIVE = 1e3
# Less than this is the solver's rounding, in a linear model's units.
_DUST = 1e-6


@dataclass(frozen=True)
class Portfolio:
    """A site's resources. If it `avoids_new_peak`, it has neither a demand charge nor an import limit to go by."""

    battery: Battery | None
    stops: tuple[Stoppable, ...]
    demand_charge: float = 0
    avoids_new_peak: bool = False

    @classmethod
    def of(cls, site: SiteSettings, cheapest_peak_dollars_per_kw: float = 0) -> "Portfolio":
        battery, stops = None, list[Stoppable]()
        if site.battery:
            limits = (site.available, site.blackouts, site.import_limit_kw, site.demand_charge_per_kw_month)
            may_not_refill = any(limits) or site.battery.max_charge_kw is not None
            unfilled = _UNFILLED_SHARE * cheapest_peak_dollars_per_kw if may_not_refill else None
            battery = Battery(site.battery, site.import_limit_kw, unfilled)
        if site.curtailment:
            stops.append(Curtailment(site.curtailment))
        if site.generator:
            others_kw = sum(each.power_kw for each in (site.battery, site.curtailment) if each)
            stops.append(Generator(site.generator, others_kw))
        avoids_new_peak = site.import_limit_kw is None and site.demand_charge_per_kw_month is None
        return cls(battery, tuple(stops), site.demand_charge_per_kw_month or 0, avoids_new_peak)

    @cached_property
    def resources(self) -> tuple[Resource, ...]:
        return (self.battery, *self.stops) if self.battery else self.stops

    @property
    def power_kw(self) -> float:
        return sum(each.power_kw for each in self.resources)

    @property
    def cost_per_kwh(self) -> float:
        """The mean over the resources, by their power."""
        if len(self.resources) == 1:
            return self.resources[0].cost_per_kwh
        return sum(each.power_kw * each.cost_per_kwh for each in self.resources) / self.power_kw

    @property
    def kwh_per_use(self) -> float:
        return sum(each.kwh_per_use for each in self.resources)

    @property
    def uses_word(self) -> str:
        return self.resources[0].words.uses if len(self.resources) == 1 else "Full uses"

    @property
    def looks_back(self) -> bool:
        """Whether a day's plan depends on earlier days' plans."""
        may_not_refill = self.battery is not None and self.battery.unfilled_dollars_per_kwh is not None
        return may_not_refill or any(each.has_budget for each in self.stops)

    def step_costs(self, plan: Plan) -> Floats:
        """The dollars that each step costs in wear, lost output, fuel and starts."""
        plan = plan.credited_to(self.resources[0].name)
        return sum((each.step_costs(plan) for each in self.resources), np.zeros(plan.steps.count))

    def expected_dollars(self, problem: DayProblem, plan: Plan) -> float:
        """What the open steps are expected to take off the bill."""
        cut_kw = (plan.discharge_kw - plan.charge_kw)[problem.open]
        saved = float(problem.prospects.dollars_per_kw[problem.open] @ cut_kw)
        return saved - self.demand_charge * self.new_peak_kw(problem, plan) if self.demand_charge else saved

    def net_dollars(self, problem: DayProblem, plan: Plan) -> float:
        """The same less their costs, and less what they take from later days."""
        forgone = sum(each.forgone_dollars(problem, plan) for each in self.resources)
        return self.expected_dollars(problem, plan) - float(self.step_costs(plan)[problem.open].sum()) - forgone

    def most_net_dollars(self, problem: DayProblem) -> float:
        """A ceiling on `net_dollars`, which needs no solver."""
        return sum(each.most_net_dollars(problem) for each in self.resources)

    def new_peak_kw(self, problem: DayProblem, plan: Plan) -> float:
        """How far charging in the open steps raises the site's own peak of the month."""
        headroom = _headroom_kw(problem)
        return 0.0 if headroom is None else float((plan.charge_kw[problem.open] - headroom).max(initial=0))

    def best_plan(self, problem: DayProblem) -> Plan:
        """The plan with the highest `net_dollars` that keeps the steps which are past changing."""
        if not problem.open_count:
            return problem.earlier
        plan = self.resources[0].plan_alone(problem) if len(self.resources) == 1 else None
        if plan is None or (self.demand_charge and self.new_peak_kw(problem, plan) > 0):
            plan = self._solved(problem)
        if self.avoids_new_peak and self.new_peak_kw(problem, plan) > 0:
            return self._solved(problem, same_cuts_as=plan)
        return plan

    def _solved(self, problem: DayProblem, same_cuts_as: Plan | None = None) -> Plan:
        """With `same_cuts_as`, only the charging is planned again, so as to raise the monthly peak least."""
        model, power_kw = LinearModel(), self.power_kw
        scale = Scale(power_kw, power_kw * (problem.prospects.dollars_per_kw[problem.open].max() or 1))
        variables = {each.name: each.add_to(model, problem, scale) for each in self.resources}
        charge = variables["battery"].charge if self.battery else None

        load = problem.state.load_kw[problem.open].clip(0) / power_kw
        if len(variables) > 1 and (load < 1).any():
            given: list[Term] = [(each.given, 1.0) for each in variables.values()]
            model.require("giving no more than the load", given, most=np.maximum(load, self._owed(problem) / power_kw))
        headroom = _headroom_kw(problem)
        if charge is not None and headroom is not None and (self.demand_charge or same_cuts_as):
            price = _PROHIBITIVE if same_cuts_as else scale.cost(self.demand_charge)
            new_peak = model.variables(np.array([price]), np.inf)
            rise: list[Term] = [(charge, 1.0), (new_peak, -np.ones((len(charge), 1)))]
            model.require("the month's peak", rise, most=headroom / power_kw)
        if same_cuts_as:
            for name, each in variables.items():
                kept = same_cuts_as.given_by(name)[problem.open] / power_kw
                rounding = 0.0005 / power_kw
                model.require(f"{name}: the same cut", [(each.given, 1.0)], kept - rounding, kept + rounding)

        solution = model.solve()
        kw = np.where(solution > _DUST, solution * power_kw, 0.0)
        given_kw: dict[ResourceName, Floats] = {name: kw[each.given] for name, each in variables.items()}
        if same_cuts_as:
            given_kw = {name: same_cuts_as.given_by(name)[problem.open] for name in variables}
        charge_kw = np.zeros(problem.open_count) if charge is None else kw[charge]
        return problem.earlier.continued(problem.first_open, charge_kw, given_kw)

    def _owed(self, problem: DayProblem) -> Floats:
        """The kW of stops under way that must go on, even if the load has since turned out lower."""
        return sum((each.owed_kw(problem) for each in self.stops), np.zeros(problem.open_count))


def _headroom_kw(problem: DayProblem) -> Floats | None:
    """How much can be drawn in each open step without raising the month's peak. None with no meter."""
    highest, month_peak = problem.state.highest_kw, problem.state.month_peak_kw
    if highest is None or month_peak is None:
        return None
    return np.asarray((month_peak - highest)[problem.open].clip(0))
