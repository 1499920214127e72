"""Planning a site's day from the hourly chance of a peak.

A plan runs from 06:00 to 06:00. The battery starts it full and ends it full, so days do not depend on each other.
"""

from dataclasses import dataclass

import numpy as np

from cp_assets.config.sites import Battery, Curtailment
from cp_assets.model.arrays import Bools, Floats

FIRST_HOUR = 6
# No charging in an hour with this chance of being the day's peak.
LIKELY = 0.01
# Among equal plans, prefer the one that moves least energy and recharges soonest. Relative to the best hour.
_NUDGE = 1e-6


@dataclass(frozen=True)
class Prospects:
    """By hour: expected dollars for a kW less, whether a peak is likely, and the site's load (inf if unknown)."""

    value: Floats
    is_likely: Bools
    load: Floats


@dataclass(frozen=True)
class Plan:
    """kW in each hour. Curtailment counts as discharge."""

    charge: Floats
    discharge: Floats

    @classmethod
    def idle(cls, hours: int) -> "Plan":
        return cls(np.zeros(hours), np.zeros(hours))

    def rounded(self) -> "Plan":
        """To the watt, as it is stored and sent."""
        return Plan(self.charge.round(3) + 0.0, self.discharge.round(3) + 0.0)

    def energy(self, battery: Battery) -> Floats:
        """kWh stored at the end of each hour. All the round trip's loss is taken on charging."""
        return battery.energy_kwh + np.cumsum(battery.efficiency * self.charge - self.discharge)


def cost_per_kwh(means: Battery | Curtailment) -> float:
    return means.wear_cost_per_kwh if isinstance(means, Battery) else means.cost_per_kwh


def replan(means: Battery | Curtailment, prospects: Prospects, earlier: Plan, first: int) -> Plan:
    """The plan with the highest expected savings that keeps the earlier one's hours before `first`."""
    if isinstance(means, Battery):
        return _plan_battery(means, prospects, earlier, first)
    return _plan_curtailment(means, prospects, earlier, first)


def _plan_battery(battery: Battery, prospects: Prospects, earlier: Plan, first: int) -> Plan:
    """The variables are each coming hour's charge, then its discharge, as shares of the power."""
    from scipy.optimize import linprog  # slow to import, and most runs plan nothing

    value, power, hours = prospects.value[first:], battery.power_kw, len(prospects.value) - first
    stored = (earlier.energy(battery)[first - 1] if first else battery.energy_kwh) / power
    full, floor = battery.energy_kwh / power, (battery.energy_kwh - battery.usable_kwh) / power
    most_in, most_out = 1.0 * ~prospects.is_likely[first:], np.clip(prospects.load[first:] / power, 0, 1)
    gained = np.hstack([battery.efficiency * np.tri(hours), -np.tri(hours)])
    least = np.full(hours, min(floor, stored))
    least[-1] = min(full, stored + battery.efficiency * most_in.sum())
    costs = np.concatenate([value, battery.wear_cost_per_kwh - value]) / (value.max() or 1)
    result = linprog(
        costs + _NUDGE * np.concatenate([1 + np.arange(hours), np.ones(hours)]),
        A_ub=np.vstack([gained, -gained]),
        b_ub=np.concatenate([np.full(hours, max(full - stored, 0)), stored - least]),
        bounds=np.column_stack([np.zeros(2 * hours), np.concatenate([most_in, most_out])]),
        method="highs",
    )
    if not result.success:
        raise ArithmeticError(f"the battery could not be planned: {result.message}")
    charge, discharge = np.split(np.clip(result.x, 0, np.concatenate([most_in, most_out])) * power, 2)
    return Plan(np.append(earlier.charge[:first], charge), np.append(earlier.discharge[:first], discharge))


def _plan_curtailment(load: Curtailment, prospects: Prospects, earlier: Plan, first: int) -> Plan:
    """One unbroken stop. There are few enough of them to try each."""
    hours, shed = np.arange(len(prospects.value)), np.clip(prospects.load, 0, load.power_kw)
    is_open, stopped = hours >= first, np.flatnonzero(earlier.discharge[:first])
    if len(stopped):  # it can only go on, and only if it has not ended
        has_ended = shed[stopped[-1] + 1 : first].any()
        starts = [] if has_ended else [int(stopped[0])]
    else:
        starts = list(range(first, len(hours)))
    stops = [(hours >= start) & (hours < start + n) for n in range(1, load.max_hours + 1) for start in starts]
    best = max(
        [np.zeros(len(hours)), *(shed * (stop & is_open) for stop in stops)],
        key=lambda stop: round(float(stop @ (prospects.value - load.cost_per_kwh)), 9),
    )
    return Plan(earlier.charge * ~is_open, np.where(is_open, best, earlier.discharge))
