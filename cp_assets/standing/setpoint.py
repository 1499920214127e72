"""A site's setpoint: the kW to cut now, and until when that holds. HTTP, MQTT and Modbus all carry this one value."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from cp_assets.config.sites import SiteSettings
from cp_assets.planning.ledger import Ledger
from cp_assets.planning.limits import scheduled_steps, within_limits
from cp_assets.planning.steps import Plan, StepGrid, runs_of
from cp_assets.programs.calendar import ONE_DAY, why_ineligible
from cp_assets.programs.clock import local_day
from cp_assets.standing.record import Audience
from cp_assets.standing.snapshot import Snapshot
from cp_assets.standing.verdict import Standing, standing_of
from cp_assets.store.schema import SiteStateRow, TestEventRow, Verdict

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


def setpoint_of(
    snapshot: Snapshot, audience: Audience, test: TestEventRow | None, reports: list[SiteStateRow]
) -> Setpoint:
    """What a site is to do now, within its present limits.

    `test` is the site's running test event, which gives way whenever the site has something real to do. `reports` are
    the site's own.
    """
    now = snapshot.now
    site = snapshot.settings.sites[audience.name]
    day, instant = local_day(now, audience.timezone), now.timestamp()
    today = snapshot.standing(audience, day)
    doubt = snapshot.doubt(audience, day)
    days = (standing_of(snapshot.record, audience, day + lead * ONE_DAY) for lead in LEAD_DAYS)
    plans = [standing for standing in days if standing.message and standing.message["plan"]]
    kilowatts = [each.kilowatts for each in plans]
    if not snapshot.is_reviewed(audience):  # the plans may be from before the site ruled some of them out
        limited = (within_limits(each.kilowatts, site, audience.clock, each.day, instant) for each in plans)
        kilowatts = [plan.only(~Ledger(reports=reports).withdrawn_steps(plan.steps)) for plan in limited]
    given = ((each, plan.kw_at(instant)) for each, plan in zip(plans[::-1], kilowatts[::-1], strict=True))
    in_force, kw = next(((each, kw) for each, kw in given if kw), (today, 0.0))

    is_alive = snapshot.heartbeat.is_alive(now)
    # Neither a review that is on its way, nor a peak inside the notice, may start or stop any equipment.
    recorded = standing_of(snapshot.record, audience, day)
    has_no_signal = recorded.verdict == "unknown" and not recorded.is_too_late
    is_blind = not is_alive or has_no_signal or bool(doubt and not doubt.is_passing and recorded.verdict != "act")
    # While a feed is silent the forecast still stands behind the plan, so the plan is kept.
    is_stalled = any(map(snapshot.record.state.is_stalled, audience.program_names))
    step_ends = []
    if is_blind and site.when_unknown == "run":
        kw, plans, kilowatts = 0.0, [], []
    elif is_blind and site.when_unknown == "cut" and not all(why_ineligible(p, day) for p in audience.programs):
        can_act, step_end = _can_act(site, audience, day, now, reports)
        kw, plans, kilowatts, step_ends = site.power_kw * can_act, [], [], [step_end]

    ends = [now + LONGEST_VALIDITY, *step_ends, *filter(None, (_next_change(each, instant) for each in kilowatts))]
    next_start = min(filter(None, (_next_start(each, instant) for each in kilowatts)), default=None)
    is_test = False
    if test and not kw:
        kw, plans, is_test = min(test["kw"], site.power_kw), [], True
        ends.append(test["ends_at"].astimezone(UTC))
    return Setpoint(
        site=audience.name,
        at=now,
        valid_until=min(ends),
        kw=kw,
        verdict=in_force.verdict,
        revision=in_force.revision,
        is_current=not (is_blind or doubt or is_stalled or recorded.is_too_late),
        is_test=is_test,
        next_start=next_start,
        plans=tuple(plans),
    )


def _can_act(
    site: SiteSettings, audience: Audience, day: date, now: datetime, reports: list[SiteStateRow]
) -> tuple[bool, datetime]:
    """Whether the site's shifts, its blackouts and its own word let it act in the step under way, and its end."""
    steps = StepGrid.of_day(day, audience.timezone, site.step_minutes, first_hour=0)
    step = int(np.argmax(steps.ends > now.timestamp()))
    is_withdrawn = any(start <= now < end for start, end in Ledger(reports=reports).withdrawals())
    can_act = bool(scheduled_steps(site, audience.clock, day, steps)[step]) and not is_withdrawn
    return can_act, datetime.fromtimestamp(steps.ends[step], UTC)


def _next_change(plan: Plan, instant: float) -> datetime | None:
    net_kw = np.concatenate([[0], plan.discharge_kw - plan.charge_kw, [0]])
    return _first_after(plan, np.flatnonzero(net_kw[1:] != net_kw[:-1]).tolist(), instant)


def _next_start(plan: Plan, instant: float) -> datetime | None:
    return _first_after(plan, runs_of(plan.is_cut)[:, 0].tolist(), instant)


def _first_after(plan: Plan, steps: list[int], instant: float) -> datetime | None:
    """The start of the first of those steps that begins after the instant."""
    starts = (plan.steps.first_start + 60 * plan.steps.minutes * step for step in steps)
    return next((datetime.fromtimestamp(start, UTC) for start in starts if start > instant), None)
