"""Working out which days a change of data affects."""

from dataclasses import dataclass
from datetime import UTC, date, datetime

from cp_assets.now import now as current_time
from cp_assets.programs.calendar import ONE_DAY, why_ineligible
from cp_assets.programs.clock import local_day
from cp_assets.settings import Settings
from cp_assets.stages.task import Task
from cp_assets.store import loads, stale
from cp_assets.store.schema import ACTUAL_LOADS
from cp_assets.store.warehouse import Connection


@dataclass(frozen=True)
class Change:
    """The hours in which a zone's actuals or forecasts changed."""

    zone: str
    kind: str
    hours: list[datetime]


def mark_stale(
    con: Connection, settings: Settings, changes: list[Change], now: datetime, *, queue_new_days: bool
) -> None:
    for program in settings.active:
        zones = [zone.name for zone in settings.catalogue.zones_of(program)]
        relevant = [c for c in changes if c.hours and c.zone in zones]
        if not relevant:
            continue
        done, today = stale.materialized_days(con, program.name), local_day(current_time(), program.timezone)
        days: set[date] = set()
        for change in relevant:
            own = {local_day(hour, program.timezone) for hour in change.hours}
            days |= {day for day in own if queue_new_days or day in done or day >= today - ONE_DAY}
            if _feeds_later_days(con, change, now):
                first = min(own)
                days |= {day for day in done if day > first}
        days = {day for day in days if day >= settings.first_day and why_ineligible(program, day) is None}
        stale.mark(con, program.name, days, now)


def mark_overtaken(con: Connection, task: Task) -> None:
    """Mark the days that a run has just fitted on data that changed after it began.

    A later, quicker run may already have done those days and cleared their marks.
    """
    if changed := stale.first_change_since(con, [zone.name for zone in task.zones], task.started_at):
        first = local_day(changed, task.program.timezone)
        stale.mark(con, task.program.name, {day for day in task.eligible_days if day >= first}, datetime.now(UTC))


def _feeds_later_days(con: Connection, change: Change, now: datetime) -> bool:
    """Actuals set later days' running peaks and fits. A forecast joins those fits once it has an actual."""
    if change.kind == "actual":
        return True
    return bool(loads.summary(con, ACTUAL_LOADS, change.zone, min(change.hours), now)["rows"])
