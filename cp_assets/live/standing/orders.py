"""A standing verdict in a plant manager's words. Messages, `today`, the page and the report all take them from here."""

from itertools import groupby

import numpy as np

from cp_assets.live.standing.verdict import Standing
from cp_assets.model.arrays import Floats
from cp_assets.planning.steps import Plan, StepGrid
from cp_assets.programs.clock import format_span

VERDICTS = {"act": "ACT", "watch": "WATCH", "none": "No action", "unknown": "UNKNOWN"}


def _stretches(steps: StepGrid, kw: Floats, timezone: str) -> list[str]:
    """Each run of steps at the same power, as in '800 kW 16:00-18:00 EDT'."""
    found, numbers = [], np.arange(steps.count)
    for power, run in groupby(numbers, key=lambda step: round(float(kw[step]))):
        if power and (span := steps.span(np.isin(numbers, list(run)))):
            found.append(f"{power:,} kW {format_span(*span, timezone)}")
    return found


def cut_in_words(plan: Plan, timezone: str) -> str:
    return "cut " + (", ".join(_stretches(plan.steps, plan.discharge_kw, timezone)) or "under 1 kW")


def recharge(standing: Standing) -> str | None:
    """A sentence on when to recharge, if the plan has that."""
    plan = standing.kilowatts
    stretches = _stretches(plan.steps, plan.charge_kw, standing.audience.timezone)
    return f"Recharge at {', '.join(stretches)}." if stretches else None


def order(standing: Standing) -> str:
    """What to do, with no capital and no full stop."""
    timezone = standing.audience.timezone
    span = format_span(*standing.window, timezone) if standing.window else None
    if standing.verdict == "act":
        return cut_in_words(standing.kilowatts, timezone) if standing.audience.site else f"cut load {span}"
    if standing.verdict == "watch":
        return f"be ready to cut, probably {span}" if span else "run as usual, but be ready to cut"
    if standing.verdict == "none":
        return "run as usual"
    return "there is no signal to trust, so a peak is possible" if standing.message else "there is no plan to rely on"
