"""A standing verdict in a plant manager's words. Messages, `today`, the page and the report all take them from here."""

from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np

from cp_assets.model.arrays import Floats
from cp_assets.planning.resources.base import WORDS
from cp_assets.planning.steps import Plan, StepGrid, runs_of
from cp_assets.programs.clock import format_clock, format_duration, format_span
from cp_assets.standing.verdict import Standing

VERDICTS = {"act": "ACT", "watch": "WATCH", "none": "No action", "unknown": "UNKNOWN"}
# An unbroken run with more powers than this is told as one, with their range.
_MOST_POWERS = 2


def _stretches(steps: StepGrid, kw: Floats, timezone: str) -> list[str]:
    """The steps with some power, as in '800 kW 16:00-18:00 EDT' or '300-500 kW 14:00-19:00 EDT'."""
    found, whole_kw, numbers = [], kw.round(), np.arange(steps.count)
    for first, end in runs_of(whole_kw > 0):
        edges = [first, *(first + 1 + np.flatnonzero(np.diff(whole_kw[first:end]))), end]
        for start, stop in pairwise(edges if len(edges) <= _MOST_POWERS + 1 else [first, end]):
            low, high = whole_kw[start:stop].min(), whole_kw[start:stop].max()
            power = f"{high:,.0f}" if low == high else f"{low:,.0f}-{high:,.0f}"
            span = steps.span((numbers >= start) & (numbers < stop))
            assert span, "a stretch has a step"
            found.append(f"{power} kW {format_span(*span, timezone)}")
    return found


def cut_in_words(plan: Plan, timezone: str) -> str:
    return "cut " + (", ".join(_stretches(plan.steps, plan.discharge_kw, timezone)) or "under 1 kW")


def tasks(standing: Standing) -> list[str]:
    """A sentence for each resource, in its own word, and one on recharging. The exact kW are in the plan's `steps`."""
    plan, clock = standing.kilowatts, standing.audience.clock
    used = {name: kw for name, kw in plan.given_kw.items() if name and kw.any() and standing.verdict == "act"}
    found = []
    for name in sorted(used):
        words = WORDS[name]
        hours = (
            f": {', '.join(_stretches(plan.steps, used[name], clock)) or 'under 1 kW'}" if len(used) > 1 else " then"
        )
        found.append(f"{words.verb.capitalize()} {words.noun}{hours}.")
    return found + recharge(standing)


def recharge(standing: Standing) -> list[str]:
    """A sentence on recharging, if the plan has any."""
    plan = standing.kilowatts
    stretches = _stretches(plan.steps, plan.charge_kw, standing.audience.clock)
    return [f"Recharge at {', '.join(stretches)}."] if stretches else []


@dataclass(frozen=True)
class Headline:
    """What to do at this moment, in the largest words. `detail` goes under them."""

    words: str
    detail: str
    is_cut_over: bool = False


def headline(standing: Standing, now: datetime) -> Headline:
    """For today's verdict. A cut that is over, or still to come, must not read as an order to cut now."""
    if not (standing.verdict == "act" and standing.window):
        return Headline(VERDICTS[standing.verdict], order(standing))
    clock, cuts = standing.audience.clock, [standing.window]
    if standing.audience.site:
        plan, numbers = standing.kilowatts, np.arange(standing.kilowatts.steps.count)
        spans = (plan.steps.span((numbers >= first) & (numbers < end)) for first, end in runs_of(plan.is_cut))
        cuts = list(filter(None, spans))
    for start, end in cuts:
        if now < start:
            wait = format_duration(start - now)
            return Headline(f"ACT at {format_clock(start, clock)}", f"in {wait}: {order(standing)}")
        if now < end:
            return Headline("ACT NOW", order(standing))
    return Headline("Run as usual", f"today's cut ended at {format_clock(standing.window[1], clock)}", is_cut_over=True)


def order(standing: Standing) -> str:
    """What to do, with no capital and no full stop."""
    timezone = standing.audience.clock
    span = format_span(*standing.window, timezone) if standing.window else None
    if standing.verdict == "act":
        return cut_in_words(standing.kilowatts, timezone) if standing.audience.site else f"cut load {span}"
    if standing.verdict == "watch":
        return f"be ready to cut, probably {span}" if span else "run as usual, but be ready to cut"
    if standing.verdict == "none":
        return "run as usual"
    if standing.is_too_late:
        return "a peak is possible, sooner than the site's notice allows a plan for"
    return "there is no signal to trust, so a peak is possible" if standing.message else "there is no plan to rely on"
