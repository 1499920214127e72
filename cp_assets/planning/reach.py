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
    stops, steps = site.portfolio.stops, state.steps
    is_spent = site.portfolio.battery is None and all(
        each.has_budget and each.is_spent(state.used.get(each.name, Usage()), steps.step_hours) for each in stops
    )
    if state.is_available.all() and not is_spent:
        return None
    day = SiteDay(site, state, standing, chances, time)
    return _missed(day, is_spent | ~state.is_available, "budget" if is_spent else "unavailable")


def inside_notice(
    site: Site, state: SiteState, standing: StandingPlan, chances: DayChances, time: datetime
) -> OutOfReach | None:
    """The coming steps for which it is too late to plan a cut, if they alone would be worth an alert."""
    day = SiteDay(site, state, standing, chances, time)
    return _missed(day, state.is_available & (np.arange(state.steps.count) < day.first_open), "notice")


def _missed(day: SiteDay, is_ruled_out: Bools, obstacle: Obstacle) -> OutOfReach | None:
    steps, signals = day.state.steps, day.chances.signals
    is_missed = is_ruled_out & (steps.ends > day.time.timestamp()) & ~day.old.is_cut
    by_program = {signal.program: day.step_chances(signal) * is_missed for signal in signals}
    if not any(by_program[signal.program].sum() >= signal.cutoff for signal in signals):
        return None
    total = sum(by_program.values(), np.zeros(steps.count))
    span = steps.span(total >= total.max() / 10)
    assert span, "some step has a chance"
    most_kw = np.minimum(day.state.load_kw[total.argmax()], day.site.portfolio.power_kw).clip(0)
    return OutOfReach(obstacle, span, day.prizes(float(most_kw), is_missed))
