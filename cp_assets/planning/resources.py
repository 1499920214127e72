"""What a site can cut with. A resource owns its limits, its cost and its words, and plans itself."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cp_assets.config.sites import BatterySettings, CurtailmentSettings, SiteSettings
from cp_assets.model.arrays import Bools, Floats
from cp_assets.planning.steps import Plan, StepGrid

# Among equal plans, a battery prefers the one that moves least energy and recharges soonest. Relative to the best step.
_NUDGE = 1e-6


@dataclass(frozen=True)
class Prospects:
    """For each step: the dollars that a kW less is expected to save, whether a peak is likely, and the site's load.

    A load that is not known is infinite.
    """

    dollars_per_kw: Floats
    is_likely: Bools
    load_kw: Floats


class Resource(ABC):
    """A way to draw less from the grid."""

    settings: BatterySettings | CurtailmentSettings
    # What its full uses are called, and what using it costs if no cost is set.
    uses_word: ClassVar[str]
    free_words: ClassVar[str]

    @property
    def power_kw(self) -> float:
        return self.settings.power_kw

    @property
    @abstractmethod
    def cost_per_kwh(self) -> float: ...

    @property
    @abstractmethod
    def kwh_per_use(self) -> float:
        """The energy of one full use: a cycle, or a stop of the greatest length."""

    @abstractmethod
    def best_plan(self, prospects: Prospects, earlier: Plan, first_open: int) -> Plan:
        """The plan with the highest expected savings that keeps the earlier one's steps before `first_open`."""

    def stored_kwh(self, plan: Plan) -> Floats:
        """The energy held at the end of each step. NaN for a resource that holds none."""
        return np.full(plan.steps.count, np.nan)

    def cost_dollars(self, plan: Plan) -> float:
        return self.cost_per_kwh * plan.discharged_kwh

    def margins(self, prospects: Prospects, steps: StepGrid) -> Floats:
        """The dollars that a kW less in each step is expected to save, less its cost."""
        return prospects.dollars_per_kw - self.cost_per_kwh * steps.step_hours

    def net_dollars(self, prospects: Prospects, plan: Plan) -> float:
        """What a plan is expected to save, less its cost."""
        gained = self.margins(prospects, plan.steps) @ plan.discharge_kw
        return float(gained - prospects.dollars_per_kw @ plan.charge_kw)

    def most_net_dollars(self, prospects: Prospects, steps: StepGrid, first_open: int) -> float:
        """A ceiling on `net_dollars` in the open steps, which needs no solver."""
        return self._one_use_at_best(self.margins(prospects, steps)[first_open:], steps)

    def _one_use_at_best(self, margins: Floats, steps: StepGrid) -> float:
        """The dollars from spending one full use on the best of those steps."""
        best = np.sort(margins.clip(0))[::-1]
        full_steps = self.kwh_per_use / self.power_kw / steps.step_hours
        return float(self.power_kw * best @ np.clip(full_steps - np.arange(len(best)), 0, 1))


@dataclass(frozen=True)
class Battery(Resource):
    """A battery. It starts each plan full and ends it full, so days do not depend on each other."""

    settings: BatterySettings
    uses_word = "Cycles"
    free_words = "costs only the battery's cycle"

    @property
    def cost_per_kwh(self) -> float:
        return self.settings.wear_cost_per_kwh

    @property
    def kwh_per_use(self) -> float:
        return self.settings.energy_kwh * (1 - self.settings.reserve)

    def most_net_dollars(self, prospects: Prospects, steps: StepGrid, first_open: int) -> float:
        """It can recharge between two runs of likely steps, but not within one."""
        margins, is_likely = self.margins(prospects, steps)[first_open:], prospects.is_likely[first_open:]
        runs = np.flatnonzero(np.diff(is_likely, prepend=False, append=False)).reshape(-1, 2)
        in_runs = sum(self._one_use_at_best(margins[start:end], steps) for start, end in runs)
        return in_runs + self.power_kw * float(margins[~is_likely].clip(0).sum())

    def stored_kwh(self, plan: Plan) -> Floats:
        """All the round trip's loss is taken on charging."""
        gained_kw = self.settings.efficiency * plan.charge_kw - plan.discharge_kw
        return self.settings.energy_kwh + np.cumsum(plan.steps.kwh(gained_kw))

    def best_plan(self, prospects: Prospects, earlier: Plan, first_open: int) -> Plan:
        """A linear program in each open step's charge and then its discharge, as shares of the power.

        Energy is counted in steps at full power, which keeps the numbers near 1 for a battery of any size.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and most runs plan nothing

        settings, steps, count = self.settings, earlier.steps, earlier.steps.count - first_open
        step_kwh = self.power_kw * steps.step_hours
        stored_now = self.stored_kwh(earlier)[first_open - 1] if first_open else settings.energy_kwh
        room = (settings.energy_kwh - stored_now) / step_kwh
        above_reserve = max(self.kwh_per_use / step_kwh - room, 0)

        most_charge = np.where(prospects.is_likely[first_open:], 0.0, 1.0)
        most_discharge = np.clip(prospects.load_kw[first_open:] / self.power_kw, 0, 1)
        power_limits = Bounds(0, np.concatenate([most_charge, most_discharge]))

        least_gained = np.full(count, -above_reserve)
        least_gained[-1] = min(room, settings.efficiency * most_charge.sum())  # it ends as full as it can
        gained_so_far = np.hstack([settings.efficiency * np.tri(count), -np.tri(count)])
        energy_limits = LinearConstraint(gained_so_far, least_gained, max(room, 0))

        worth = prospects.dollars_per_kw[first_open:]
        costs = np.concatenate([worth, -self.margins(prospects, steps)[first_open:]]) / (worth.max() or 1)
        nudges = _NUDGE * np.concatenate([1 + np.arange(count), np.ones(count)])
        result = milp(costs + nudges, constraints=energy_limits, bounds=power_limits)
        if not result.success:
            raise ArithmeticError(f"the battery could not be planned: {result.message}")
        charge_kw, discharge_kw = np.split(np.clip(result.x, 0, power_limits.ub) * self.power_kw, 2)
        return earlier.continued(first_open, charge_kw, discharge_kw)


@dataclass(frozen=True)
class Curtailment(Resource):
    """A load that can be switched off for one unbroken stop a day."""

    settings: CurtailmentSettings
    uses_word = "Stops"
    free_words = "is free"

    @property
    def cost_per_kwh(self) -> float:
        return self.settings.cost_per_kwh

    @property
    def kwh_per_use(self) -> float:
        return self.power_kw * self.settings.max_hours

    def best_plan(self, prospects: Prospects, earlier: Plan, first_open: int) -> Plan:
        """There are few enough stops to try each. Of equal ones it takes the shortest, and then the earliest."""
        steps, shed_kw = earlier.steps, np.clip(prospects.load_kw, 0, self.power_kw)
        gains = shed_kw * self.margins(prospects, steps)
        gains[:first_open] = 0
        gained_before = np.append(0, np.cumsum(gains))

        starts = self._possible_starts(earlier, shed_kw, first_open)
        lengths = np.arange(1, steps.steps_in(self.settings.max_hours) + 1)
        ends = np.minimum(starts + lengths[:, None], steps.count)
        stop_gains = (gained_before[ends] - gained_before[starts]).round(6)

        discharge_kw = np.zeros(steps.count)
        if stop_gains.max(initial=0) > 0:
            length, start = np.unravel_index(stop_gains.argmax(), stop_gains.shape)
            stop = slice(starts[start], ends[length, start])
            discharge_kw[stop] = shed_kw[stop]
        return earlier.continued(first_open, np.zeros(steps.count - first_open), discharge_kw[first_open:])

    @staticmethod
    def _possible_starts(earlier: Plan, shed_kw: Floats, first_open: int) -> np.ndarray:
        """A stop that has begun can only go on, and only if the load has not come back since."""
        stopped = np.flatnonzero(earlier.discharge_kw[:first_open])
        if not len(stopped):
            return np.arange(first_open, earlier.steps.count)
        has_ended = shed_kw[stopped[-1] + 1 : first_open].any()
        return stopped[:0] if has_ended else stopped[:1]


def resource_of(site: SiteSettings) -> Resource:
    if site.battery:
        return Battery(site.battery)
    assert site.curtailment, "the settings require one of the two"
    return Curtailment(site.curtailment)
