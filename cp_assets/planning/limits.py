"""A site's own limits, which hold whatever it was told before: its hours, its power and its energy."""

import math
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from cp_assets.config.sites import WEEKDAYS, ResourceName, SiteSettings
from cp_assets.model.arrays import Bools, Floats
from cp_assets.planning.portfolio import Portfolio
from cp_assets.planning.problem import Usage
from cp_assets.planning.resources.battery import Battery
from cp_assets.planning.resources.stops import Stoppable
from cp_assets.planning.steps import Plan, StepGrid, runs_of
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import local_time

# Plans are rounded to the watt, so one can pass a limit by this many kW and still keep it.
_ROUNDING_KW = 0.05


def scheduled_steps(site: SiteSettings, clock: str, day: date, steps: StepGrid) -> Bools:
    """The steps that lie wholly within a shift, and outside the blackouts. `clock` is the site's time zone."""
    shifts = site.available
    zone = ZoneInfo(clock)
    is_scheduled = np.full(steps.count, shifts is None)
    near = [day + offset * ONE_DAY for offset in range(-2, 3)]
    for each in near:
        if shifts and WEEKDAYS[each.weekday()] in shifts.days:
            start = datetime.combine(each, time(), zone) + timedelta(minutes=shifts.start_minute)
            end = start + timedelta(minutes=shifts.minutes)
            is_scheduled |= (steps.starts >= start.timestamp()) & (steps.ends <= end.timestamp())
    for first, last in site.blackout_days:
        if first <= near[-1] and last >= near[0]:
            start = local_time(max(first, near[0]), clock)
            end = local_time(min(last, near[-1]) + ONE_DAY, clock)
            is_scheduled &= (steps.ends <= start.timestamp()) | (steps.starts >= end.timestamp())
    return is_scheduled


def within_limits(
    plan: Plan,
    site: SiteSettings,
    clock: str,
    day: date,
    instant: float,
    used: Mapping[ResourceName, Usage] | None = None,
) -> Plan:
    """A day's plan, less what the site's settings rule out from an instant on. The step under way is included.

    Nothing is added, so the result needs no notice. `used` is what the year's other days have spent.
    """
    portfolio = Portfolio.of(site)
    steps = plan.steps
    plan = plan.credited_to(portfolio.resources[0].name)
    is_over = steps.ends <= instant
    is_scheduled = scheduled_steps(site, clock, day, steps)

    def capped(kw: Floats, most_kw: float) -> Floats:
        return np.where(is_over, kw, np.where(kw > most_kw + _ROUNDING_KW, most_kw, kw) * is_scheduled)

    powers: dict[ResourceName | None, float] = {each.name: each.power_kw for each in portfolio.resources}
    given = {name: capped(kw, powers.get(name, 0)) for name, kw in plan.given_kw.items()}
    battery = portfolio.battery
    charge_kw = capped(plan.charge_kw, battery.most_charge_kw if battery else 0)
    if battery and battery.name in given:
        given[battery.name] = _within_energy(battery, steps, given[battery.name], charge_kw, is_over)
    for stop in (each for each in portfolio.stops if each.name in given):
        is_allowed = _allowed_steps(stop, steps, given[stop.name] > 0, (used or {}).get(stop.name, Usage()))
        given[stop.name] = given[stop.name] * (is_over | is_allowed)
    return Plan(steps, charge_kw, given)


def _within_energy(battery: Battery, steps: StepGrid, given_kw: Floats, charge_kw: Floats, is_over: Bools) -> Floats:
    """The kW that a battery which starts full can give, step by step."""
    given_kw = given_kw.copy()
    usable_kwh = battery.kwh_per_use
    for step in range(steps.count):
        most_kw = max(usable_kwh, 0) / steps.step_hours
        if given_kw[step] > most_kw + _ROUNDING_KW and not is_over[step]:
            given_kw[step] = round(most_kw, 3)
        gained_kwh = steps.step_hours * (battery.settings.efficiency * charge_kw[step] - given_kw[step])
        usable_kwh = min(max(usable_kwh + gained_kwh, 0), battery.kwh_per_use)
    return given_kw


def _allowed_steps(stop: Stoppable, steps: StepGrid, is_on: Bools, used: Usage) -> Bools:
    """The earliest of the steps in which it is on that its hours and its starts allow, of the day and of the year."""
    years_starts, years_hours = stop.left_of_year(used)
    is_allowed = np.cumsum(is_on) <= steps.steps_in(max(min(stop.settings.max_hours, years_hours), 0))
    starts = math.floor(max(min(stop.settings.max_starts_per_day, years_starts), 0))
    for first, end in runs_of(is_on)[starts:]:
        is_allowed[first:end] = False
    return is_allowed
