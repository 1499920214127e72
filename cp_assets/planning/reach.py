"""The likely peaks that a site cannot cover, of which it must be told."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from cp_assets.model.arrays import Bools
from cp_assets.planning.policy import DayChances, SiteDay, StandingPlan
from cp_assets.planning.problem import Obstacle, SiteState, Usage
from cp_assets.planning.site import Site
from cp_assets.signals.verdicts import Window


@dataclass(frozen=True)
class OutOfReach:
    """A likely peak that a site cannot cover, and by program the dollars at stake and their chance."""

    obstacle: Obstacle
    span: Window
    prizes: dict[str, tuple[float, float]]


def out_of_reach(
    site: Site, state: SiteState, standing: StandingPlan, chances: DayChances, time: datetime
) -> OutOfReach | None:
    """The coming steps in which the site can do nothing, if they alone would be worth an alert."""
    is_spent = _is_spent(site, state)
    if state.is_available.all() and not is_spent:
        return None
    day = SiteDay(site, state, standing, chances, time)
    return _missed(day, is_spent | ~state.is_available, "budget" if is_spent else "unavailable")


def inside_notice(
    site: Site, state: SiteState, standing: StandingPlan, chances: DayChances, time: datetime
) -> OutOfReach | None:
    """The coming steps for which it is too late to plan a cut, if they would be worth an alert, and one its cost."""
    day = SiteDay(site, state, standing, chances, time)
    is_too_near = state.is_available & (np.arange(state.steps.count) < day.first_open)
    least_cost = state.steps.step_hours * min(each.cost_per_kwh for each in site.portfolio.resources)
    would_pay = (
        is_too_near & (state.steps.ends > time.timestamp()) & (day.problem.prospects.dollars_per_kw > least_cost)
    )
    return _missed(day, is_too_near, "notice") if would_pay.any() and not _is_spent(site, state) else None


def _is_spent(site: Site, state: SiteState) -> bool:
    """Whether the site has nothing left to cut with this year."""
    return site.portfolio.battery is None and all(
        each.has_budget and each.is_spent(state.used.get(each.name, Usage()), state.steps.step_hours)
        for each in site.portfolio.stops
    )


def _missed(day: SiteDay, is_ruled_out: Bools, obstacle: Obstacle) -> OutOfReach | None:
    steps = day.state.steps
    signals = day.chances.signals
    is_missed = is_ruled_out & (steps.ends > day.time.timestamp()) & ~day.old.is_cut
    by_program = {signal.program: day.step_chances(signal) * is_missed for signal in signals}
    if not any(by_program[signal.program].sum() >= signal.cutoff for signal in signals):
        return None
    total = sum(by_program.values(), np.zeros(steps.count))
    span = steps.span(total >= total.max() / 10)
    assert span, "some step has a chance"
    most_kw = np.minimum(day.state.load_kw[total.argmax()], day.site.portfolio.power_kw).clip(0)
    return OutOfReach(obstacle, span, day.prizes(float(most_kw), is_missed))
