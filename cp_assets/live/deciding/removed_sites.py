"""Voiding the plans of a site that has been removed or renamed, and finding what is left of them if it comes back."""

from datetime import datetime, timedelta

import numpy as np

from cp_assets.live.deciding.outbox import Outbox, attach_plan
from cp_assets.planning.rows import plan_hours, plan_steps
from cp_assets.planning.site import Site
from cp_assets.planning.steps import Plan
from cp_assets.programs.clock import format_day, local_day
from cp_assets.standing.orders import order
from cp_assets.standing.record import Audience, sent_kilowatts
from cp_assets.standing.verdict import Standing, standing_of
from cp_assets.store.schema import ALERTS, AlertRow

# A site that is back this soon has had its notice, so it gets back even the steps that are now inside it.
_BRIEF_ABSENCE = timedelta(minutes=15)


def void_removed_sites(outbox: Outbox) -> None:
    record, catalogue = outbox.record, outbox.settings.catalogue
    broken = {fault.site for fault in outbox.settings.faults}
    for site in sorted(record.sites_told - outbox.settings.sites.keys() - broken):
        for day, said in record.said_to(site).items():
            programs = tuple(
                catalogue.programs[name] for name in said[-1]["programs"] or () if name in catalogue.programs
            )
            audience = Audience(site, programs or tuple(catalogue.programs.values())[:1])
            standing = standing_of(record, audience, day)
            plan = standing.kilowatts
            is_watched = standing.verdict == "watch" and day >= local_day(outbox.now, audience.timezone)
            if is_watched or plan.is_busy[plan.steps.ends > outbox.now.timestamp()].any():
                _void(outbox, standing)


def _void(outbox: Outbox, standing: Standing) -> None:
    audience, now = standing.audience, outbox.now
    floor_key = audience.day_key(standing.day)
    revision = max(standing.revision, outbox.record.revision_floors.get(floor_key, 0)) + 1
    over = standing.kilowatts.only(np.asarray(standing.kilowatts.steps.ends <= now.timestamp()))
    row = ALERTS.row(
        day=standing.day,
        site=audience.site,
        program=standing.plan["program"],
        kind="called_off",
        verdict="unknown",
        change="voided",
        revision=revision,
    )
    plan = standing.plan.copy()
    plan.update({"revision": revision, "decided_at": now.isoformat(), "verdict": "unknown"})
    plan.update({"hours": plan_hours(over), "steps": plan_steps(over)})
    attach_plan(row, plan)
    lines = [
        f"{audience.name} was removed from the settings, or renamed, so it is no longer planned under this name.",
        f"This is void: {order(standing)}.",
        "A peak is still possible. If the site was renamed, follow the messages under its new name.",
    ]
    outbox.add(row, audience.programs, f"Plan void: {audience.name}, {format_day(standing.day)}", lines)
    outbox.record.revision_floors[floor_key] = revision


def what_is_left(site: Site, revisions: list[AlertRow], now: datetime) -> Plan | None:
    """Of the plan that a day's last revision voided: the steps that were over by then, and those that can still be.

    None unless that revision voided a plan.
    """
    if len(revisions) < 2 or revisions[-1]["change"] != "voided" or not revisions[-2]["plan"]:
        return None
    plan = sent_kilowatts(revisions[-2]["plan"])
    voided_at = revisions[-1]["created_at"]
    steps = plan.steps
    is_possible = np.arange(steps.count) >= site.first_open(steps, now)
    if now - voided_at <= _BRIEF_ABSENCE:
        is_possible = steps.ends > now.timestamp()
    return plan.only((steps.ends <= voided_at.timestamp()) | is_possible) if plan.is_busy.any() else None
