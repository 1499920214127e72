"""A battery."""

from dataclasses import dataclass

import numpy as np

from cp_assets.config.sites import BatterySettings
from cp_assets.model.arrays import Floats
from cp_assets.planning.problem import DayProblem, StoredEnergy
from cp_assets.planning.resources.base import NUDGE, Resource, Scale, Variables
from cp_assets.planning.resources.storage import Storage
from cp_assets.planning.solver import LinearModel, Term
from cp_assets.planning.steps import Plan, runs_of

# A report that the battery holds this share of its energy less than its plan needs is no cause for a new plan.
_TOLERANCE = 0.02


@dataclass(frozen=True)
class Battery(Resource):
    """A battery that is recharged by the end of each plan.

    Where the site's limits can keep it from that, `unfilled_dollars_per_kwh` is the price of what is left empty.
    """

    settings: BatterySettings
    import_limit_kw: float | None = None
    unfilled_dollars_per_kwh: float | None = None
    name = "battery"
    obstacle = "charge"

    @property
    def cost_per_kwh(self) -> float:
        return self.settings.wear_cost_per_kwh

    @property
    def kwh_per_use(self) -> float:
        return self.settings.energy_kwh * (1 - self.settings.reserve)

    @property
    def most_charge_kw(self) -> float:
        """The most that it may draw, even with no other load on the site."""
        return min(self.settings.max_charge_kw or np.inf, self.power_kw, self.import_limit_kw or np.inf)

    @property
    def _reserve_kwh(self) -> float:
        return self.settings.energy_kwh - self.kwh_per_use

    def _gained_kwh(self, plan: Plan) -> Floats:
        """In each step. All the round trip's loss is taken on charging."""
        return plan.steps.kwh(self.settings.efficiency * plan.charge_kw - plan.given_by(self.name))

    def stored_kwh(self, plan: Plan, known: StoredEnergy | None = None) -> Floats:
        """The energy at the end of each step, if the plan is followed from what is `known`, or else from full."""
        gained, steps = self._gained_kwh(plan), plan.steps
        if known is None:
            return self.settings.energy_kwh + np.cumsum(gained)
        share_over = np.clip((known.at - steps.starts) / (60 * steps.minutes), 0, 1)
        return known.kwh - share_over @ gained + np.cumsum(gained)

    def kwh_after(self, plan: Plan, known: StoredEnergy | None, steps_over: int) -> float:
        """The energy after that many of the plan's steps. A battery stops by itself when it is full or empty."""
        if known is None:
            return float(self.stored_kwh(plan)[steps_over - 1]) if steps_over else self.settings.energy_kwh
        kwh = min(known.kwh, self.settings.energy_kwh)
        share_left = np.clip((plan.steps.ends - known.at) / (60 * plan.steps.minutes), 0, 1)
        for gained in (share_left * self._gained_kwh(plan))[:steps_over].tolist():
            kwh = min(max(kwh + gained, min(kwh, self._reserve_kwh)), self.settings.energy_kwh)
        return kwh

    def kwh_at(self, plan: Plan, known: StoredEnergy | None, instant: float) -> float:
        """The energy at an instant, which may lie within a step."""
        steps = plan.steps
        kwh = [self.kwh_after(plan, known, over) for over in range(steps.count + 1)]
        return float(np.interp(instant, np.append(steps.first_start, steps.ends), kwh))

    def _kwh_at_first_open(self, problem: DayProblem) -> float:
        return self.kwh_after(problem.earlier, problem.state.stored, problem.first_open)

    def _open_charge_kw(self, problem: DayProblem) -> Floats:
        """In each open step. It never charges while a peak is likely."""
        state = problem.state
        most = np.where(state.is_available & ~problem.prospects.is_likely, self.most_charge_kw, 0.0)
        if self.import_limit_kw is not None:
            own_load = 0.0 if state.highest_kw is None else state.highest_kw
            most = np.minimum(most, np.maximum(self.import_limit_kw - own_load, 0))
        return most[problem.open]

    def add_to(self, model: LinearModel, problem: DayProblem, scale: Scale) -> Variables:
        """Energy is counted in steps at the scale's power."""
        count, efficiency = problem.open_count, self.settings.efficiency
        worth = problem.prospects.dollars_per_kw[problem.open]
        most_charge = self._open_charge_kw(problem) / scale.power_kw
        charge = model.variables(scale.cost(worth) + NUDGE * (1 + np.arange(count)), most_charge)
        given = model.variables(NUDGE - scale.cost(self.margins(problem)), self.most_kw(problem) / scale.power_kw)

        step_kwh, stored = scale.power_kw * problem.steps.step_hours, self._kwh_at_first_open(problem)
        room = max(self.settings.energy_kwh - stored, 0) / step_kwh
        above_reserve = max(stored - self._reserve_kwh, 0) / step_kwh
        so_far = np.tri(count)
        model.require("the battery's energy", [(charge, efficiency * so_far), (given, -so_far)], -above_reserve, room)

        gained: list[Term] = [(charge, efficiency * so_far[-1:]), (given, -so_far[-1:])]
        if self.unfilled_dollars_per_kwh is None:
            model.require("ending as full as it can", gained, least=min(room, efficiency * most_charge.sum()))
        else:
            price = scale.cost(np.array([self.unfilled_dollars_per_kwh * problem.steps.step_hours]))
            model.require("ending full, or paying", [*gained, (model.variables(price, np.inf), 1.0)], least=room)
        return Variables(given, charge)

    def plan_alone(self, problem: DayProblem) -> Plan:
        """The problem of `add_to`, with energy in kW for a step."""
        efficiency, step_hours = self.settings.efficiency, problem.steps.step_hours
        worth, stored = problem.prospects.dollars_per_kw[problem.open], self._kwh_at_first_open(problem)
        nudge = NUDGE * (worth.max() or 1)
        most_gained = efficiency * self._open_charge_kw(problem)
        room = max(self.settings.energy_kwh - stored, 0) / step_hours
        lowest = -max(stored - self._reserve_kwh, 0) / step_hours
        storage = Storage(
            most_given=self.most_kw(problem),
            earnings=self.margins(problem) - nudge,
            most_gained=most_gained,
            prices=(worth + nudge * np.arange(1, problem.open_count + 1)) / efficiency,
            lowest=lowest,
            highest=room,
            least_end=min(room, most_gained.sum()) if self.unfilled_dollars_per_kwh is None else lowest,
            end_worth=(self.unfilled_dollars_per_kwh or 0) * step_hours,
        )
        given_kw, gained = storage.best_use()
        return problem.earlier.continued(problem.first_open, gained / efficiency, {self.name: given_kw})

    def forgone_dollars(self, problem: DayProblem, plan: Plan) -> float:
        """The price of the energy that the open steps leave unfilled. Filling the battery earns it back."""
        return -(self.unfilled_dollars_per_kwh or 0) * float(self._gained_kwh(plan)[problem.open].sum())

    def can_follow(self, problem: DayProblem, plan: Plan) -> bool:
        if problem.state.stored is None:
            return True
        stored = self._kwh_at_first_open(problem)
        gained = np.cumsum(self._gained_kwh(plan)[problem.open])
        spilled = np.maximum.accumulate(np.maximum(stored + gained - self.settings.energy_kwh, 0))
        least = min(stored, self._reserve_kwh) - _TOLERANCE * self.settings.energy_kwh
        return bool((stored + gained - spilled >= least).all())

    def most_net_dollars(self, problem: DayProblem) -> float:
        """It can recharge between two runs of likely steps, but not within one."""
        margins, is_likely = self.margins(problem), problem.prospects.is_likely[problem.open]
        in_runs = sum(self.one_use_at_best(problem, margins[start:end]) for start, end in runs_of(is_likely))
        by_filling = (self.unfilled_dollars_per_kwh or 0) * (
            self.settings.energy_kwh - self._kwh_at_first_open(problem)
        )
        return in_runs + self.power_kw * float(margins[~is_likely].clip(0).sum()) + max(by_filling, 0)
