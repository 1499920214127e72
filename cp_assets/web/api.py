"""What the API answers. `openapi.json` describes it."""

from datetime import date
from typing import Any

from cp_assets.errors import UnknownName, suggest
from cp_assets.live.data_health import Supply
from cp_assets.live.outbox import webhook_body
from cp_assets.live.standing.snapshot import Situation
from cp_assets.live.standing.today import today_of
from cp_assets.live.standing.week import week_views
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Program
from cp_assets.store import issued


def require_site(situation: Situation, name: str) -> None:
    if name not in (sites := situation.settings.sites):
        raise UnknownName(f"There is no site '{name}'. {suggest(name, sites) if sites else 'Add one to config.toml.'}")


def active_program(situation: Situation, name: str) -> Program:
    programs = {program.name: program for program in situation.settings.active}
    if name not in programs:
        raise UnknownName(f"There is no active program '{name}'. {suggest(name, programs)}")
    return programs[name]


def site_plan(situation: Situation, name: str, day: date | None) -> dict[str, Any]:
    require_site(situation, name)
    [site] = today_of(situation, day, name).sites
    return {**site.standing.plan, "is_current": site.is_current, "warnings": site.warnings}


def week(situation: Situation, name: str) -> dict[str, Any]:
    program = active_program(situation, name)
    today = local_day(situation.now, program.timezone)
    views = week_views(situation, program, today, None)
    lapse = situation.lapse([program], today)
    days = [view.as_json(today) for view in views]
    return {
        "program": name,
        "as_of": views[0].as_of,
        "is_current": not lapse,
        "warnings": [lapse] * bool(lapse),
        "days": days,
    }


def messages(
    situation: Situation, site: str | None, day: date | None, before: int | None, limit: int
) -> dict[str, Any]:
    found = issued.newest_messages(situation.con, limit, site=site, day=day, before=before)
    times = ({"sent_at": message["created_at"], "delivered_at": message["delivered_at"]} for message in found)
    return {"messages": [webhook_body(message) | when for message, when in zip(found, times, strict=True)]}


def health_problems(situation: Situation) -> list[str]:
    """Of the programs in use. A home that has never run `up` is judged by its stored signals."""
    settings, now, beat = situation.settings, situation.now, situation.heartbeat
    supplies = [Supply.read(situation.con, settings, program, now) for program in settings.active]
    in_use = {supply.program.name: supply for supply in supplies if supply.is_in_use}
    problems = [] if in_use else ["No program has a live feed or recent loads."]
    if beat.checked_at and not beat.is_alive(now):
        problems.append(f"Nothing has been updated since {beat.checked_at}. Start `cp-assets up`.")
    for status in today_of(situation, None, None).programs:
        if supply := in_use.get(status.program):
            is_sound = status.is_alert is not None and not status.is_outdated
            lacks_forecast = status.signal is not None and not status.signal["has_forecast"]
            doubts = status.warnings or [status.reason] if not is_sound or lacks_forecast else []
            problems += [
                f"{status.program}: {text}" for text in (*doubts, *supply.problems(settings, now, None).values())
            ]
    return list(dict.fromkeys(problems))
