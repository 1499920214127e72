"""A site's setpoint: the kW to cut now, and until when that holds. HTTP, MQTT and Modbus all carry this one value."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from cp_assets.live.record import Audience
from cp_assets.live.standing.snapshot import Snapshot
from cp_assets.live.standing.verdict import Standing, standing_of
from cp_assets.planning.steps import Plan, runs_of
from cp_assets.programs.calendar import ONE_DAY, why_ineligible
from cp_assets.programs.clock import local_day
from cp_assets.store.schema import TestEventRow, Verdict

# No setpoint holds for longer, so a controller that hears nothing more soon stops obeying.
LONGEST_VALIDITY = timedelta(seconds=60)
# Yesterday's plan runs until the morning, and a site with two days' notice has plans for the third day from now.
LEAD_DAYS = range(-1, 4)


@dataclass(frozen=True)
class Setpoint:
    """`kw` is how much less to draw, and is negative while charging. `next_start` is when the next cut begins.

    `verdict` and `revision` are today's, or yesterday's while its plan still gives the kW. `plans` are the sent plans
    that the setpoint follows. It follows none during a test, or while `when_unknown` overrules them.
    """

    site: str
    at: datetime
    valid_until: datetime
    kw: float
    verdict: Verdict
    revision: int
    is_current: bool
    is_test: bool
    next_start: datetime | None
    plans: tuple[Standing, ...] = field(default=(), repr=False, compare=False)

    def as_json(self) -> dict[str, Any]:
        keys = {name: value for name, value in vars(self).items() if name != "plans"}
        return {name: value.isoformat() if isinstance(value, datetime) else value for name, value in keys.items()}


def setpoint_of(snapshot: Snapshot, audience: Audience, test: TestEventRow | None) -> Setpoint:
    """`test` is the site's running test event. It gives way whenever the site has something real to do."""
    now, site = snapshot.now, snapshot.settings.sites[audience.name]
    day, instant = local_day(now, audience.timezone), now.timestamp()
    today = snapshot.standing(audience, day)
    days = (standing_of(snapshot.record, audience, day + lead * ONE_DAY) for lead in LEAD_DAYS)
    plans = [standing for standing in days if standing.message and standing.message["plan"]]
    in_force = next((each for each in reversed(plans) if _kw_at(each.kilowatts, instant)), today)
    kw = _kw_at(in_force.kilowatts, instant)

    is_deciding = snapshot.heartbeat.is_alive(now) and not snapshot.lapse(audience.programs, day)
    has_signal = is_deciding and today.verdict != "unknown"
    # While a feed is silent the forecast still stands behind the plan, so the plan is kept.
    is_stalled = any(name in snapshot.record.state.stalled for name in audience.program_names)
    if not has_signal and site.when_unknown == "run":
        kw, plans = 0.0, []
    elif not has_signal and site.when_unknown == "cut" and not all(why_ineligible(p, day) for p in audience.programs):
        kw, plans = site.power_kw, []

    ends = [now + LONGEST_VALIDITY, *filter(None, (_next_change(each.kilowatts, instant) for each in plans))]
    next_start = min(filter(None, (_next_start(each.kilowatts, instant) for each in plans)), default=None)
    is_test = False
    if test and not kw:
        kw, plans, is_test = test["kw"], [], True
        ends.append(test["ends_at"].astimezone(UTC))
    return Setpoint(
        site=audience.name,
        at=now,
        valid_until=min(ends),
        kw=kw,
        verdict=in_force.verdict,
        revision=in_force.revision,
        is_current=has_signal and not is_stalled,
        is_test=is_test,
        next_start=next_start,
        plans=tuple(plans),
    )


def _kw_at(plan: Plan, instant: float) -> float:
    step = int(instant - plan.steps.first_start) // (60 * plan.steps.minutes)
    if not 0 <= step < plan.steps.count:
        return 0.0
    return round(float(plan.discharge_kw[step] - plan.charge_kw[step]), 3)


def _next_change(plan: Plan, instant: float) -> datetime | None:
    net_kw = np.concatenate([[0], plan.discharge_kw - plan.charge_kw, [0]])
    return _first_after(plan, np.flatnonzero(net_kw[1:] != net_kw[:-1]).tolist(), instant)


def _next_start(plan: Plan, instant: float) -> datetime | None:
    return _first_after(plan, runs_of(plan.is_cut)[:, 0].tolist(), instant)


def _first_after(plan: Plan, steps: list[int], instant: float) -> datetime | None:
    """The start of the first of those steps that begins after the instant."""
    starts = (plan.steps.first_start + 60 * plan.steps.minutes * step for step in steps)
    return next((datetime.fromtimestamp(start, UTC) for start in starts if start > instant), None)
