"""What the API answers. `openapi.json` describes it."""

from datetime import date
from typing import Any

from cp_assets.errors import UnknownName, suggest
from cp_assets.notify.payloads import webhook_body
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Program
from cp_assets.signals.outlook import day_outlook
from cp_assets.standing.data_health import DataHealth
from cp_assets.standing.delivery_faults import fault_lines, lasting, with_sites
from cp_assets.standing.gateway_status import gateway_problems
from cp_assets.standing.snapshot import Snapshot
from cp_assets.standing.today import audience_status, picked, today_of
from cp_assets.standing.week import week_views
from cp_assets.store import issued


def require_site(snapshot: Snapshot, name: str) -> None:
    if name not in (sites := snapshot.settings.sites):
        snapshot.settings.require_sound(name)
        raise UnknownName(f"There is no site '{name}'. {suggest(name, sites) if sites else 'Add one to config.toml.'}")


def active_program(snapshot: Snapshot, name: str) -> Program:
    programs = {program.name: program for program in snapshot.settings.active}
    if name not in programs:
        raise UnknownName(f"There is no active program '{name}'. {suggest(name, programs)}")
    return programs[name]


def site_plan(snapshot: Snapshot, name: str, day: date | None) -> dict[str, Any]:
    require_site(snapshot, name)
    [audience], _ = picked(snapshot.settings, name)
    site = audience_status(snapshot, audience, day)
    return {**site.standing.plan, "is_current": site.is_current, "warnings": site.warnings}


def week(snapshot: Snapshot, name: str) -> dict[str, Any]:
    program = active_program(snapshot, name)
    today = local_day(snapshot.now, program.timezone)
    views = week_views(snapshot, program, today, None)
    lapse = snapshot.lapse([program], today)
    days = [day_outlook(view.outlook, program.timezone) for view in views]
    return {
        "program": name,
        "as_of": views[0].as_of,
        "is_current": not lapse,
        "warnings": [lapse] if lapse else [],
        "days": days,
    }


def messages(snapshot: Snapshot, site: str | None, day: date | None, before: int | None, limit: int) -> dict[str, Any]:
    found = issued.newest_messages(snapshot.con, limit, site=site, day=day, before=before)
    times = ({"sent_at": message["created_at"], "delivered_at": message["delivered_at"]} for message in found)
    return {"messages": [webhook_body(message) | when for message, when in zip(found, times, strict=True)]}


def health_problems(snapshot: Snapshot) -> list[str]:
    """Of the programs in use. A home that has never run `up` is judged by its stored signals."""
    settings, now, beat = snapshot.settings, snapshot.now, snapshot.heartbeat
    healths = [DataHealth.read(snapshot.con, settings, program, now) for program in settings.active]
    in_use = {health.program.name: health for health in healths if health.is_in_use}
    problems = [] if in_use else ["No program has a live feed or recent loads."]
    if beat.checked_at and not beat.is_alive(now):
        problems.append(f"Nothing has been updated since {beat.checked_at}. Start `cp-assets up`.")
    for status in today_of(snapshot, None, None).programs:
        if health := in_use.get(status.program):
            is_sound = status.is_alert is not None and not status.is_outdated
            lacks_forecast = status.signal is not None and not status.signal["has_forecast"]
            doubts = status.warnings or [status.reason] if not is_sound or lacks_forecast else []
            problems += [
                f"{status.program}: {text}" for text in (*doubts, *health.problems(settings, now, None).values())
            ]
    problems += [fault.warning for fault in settings.faults]
    problems += fault_lines(settings, with_sites(settings, lasting(snapshot.failing)))
    problems += [
        f"{row['site'] or row['program']}: {row['fault']}"
        for row in snapshot.record.state.reviews.values()
        if row["fault"]
    ]
    problems += gateway_problems(settings.folder) + snapshot.dagster_problems
    return list(dict.fromkeys(problems))
