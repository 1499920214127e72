"""The live page: for today, or for a past day as it was said at the time."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cache
from urllib.parse import quote

import jinja2

from cp_assets.live import plan_text
from cp_assets.live.record import Record, Standing, Subject
from cp_assets.live.standing.program_status import Status
from cp_assets.live.standing.snapshot import Situation
from cp_assets.live.standing.today import picked, site_status, today_of
from cp_assets.live.standing.week import DayView, week_views
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import (
    format_clock,
    format_day,
    format_duration,
    format_span,
    format_time,
    local_day,
    local_time,
)
from cp_assets.programs.rules import Program, Zone
from cp_assets.programs.wording import chance_in_words
from cp_assets.store import issued, loads
from cp_assets.store.schema import ACTUAL_LOADS, LOAD_FORECASTS
from cp_assets.web.chart import Chart, Point, chart_of
from cp_assets.web.season import Season, season_of

_MESSAGES_SHOWN = 12
# On a day that could be a peak, loads as old as this mean that the day is not being followed.
_LATE = timedelta(hours=3)


@dataclass(frozen=True)
class Card:
    """A verdict. With a `doubt` it is not shown as current."""

    standing: Standing
    doubt: str | None
    warnings: list[str]
    tomorrow: Standing | None


@dataclass(frozen=True)
class Panel:
    program: Program
    status: Status
    week: list[DayView]
    chart: Chart | None
    season: Season
    is_stale: bool


@dataclass(frozen=True)
class Feed:
    zone: str
    timezone: str
    actuals_through: datetime | None
    issued_at: datetime | None


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader(__package__)
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    templates.globals |= {
        "order": plan_text.order,
        "recharge": plan_text.charge_in_words,
        "VERDICTS": plan_text.VERDICTS,
    }
    templates.globals |= {"span": format_span, "ONE_DAY": ONE_DAY}
    templates.filters |= {"chance": chance_in_words, "dollars": plan_text.dollars, "day": format_day}
    templates.filters |= {
        "clock": format_clock,
        "time": format_time,
        "age": lambda instant, now: format_duration(now - instant),
        "whole": "{:,.0f}".format,
    }
    templates.filters["segment"] = lambda text: quote(text, safe="")
    return templates


def render_failure(problem: str) -> str:
    return _templates().get_template("failure.html").render(problem=problem)


def render(situation: Situation, day: date | None, message: int | None, name: str | None, ui_port: int) -> str:
    """With a `message`, the day is shown as it stood when that one went out. `name` picks a site or a program."""
    settings, now = situation.settings, situation.now
    timezone = next((program.timezone for program in settings.active), "UTC")
    today = local_day(now, timezone)
    day = None if day == today and not message else day
    sent = issued.newest_messages(situation.con, 100 if day else _MESSAGES_SHOWN, day=day)
    as_of = None
    if day and day <= today:
        revised = [each for each in sent if each["alert_id"] == message] or [each for each in sent if each["change"]]
        as_of = revised[0]["created_at"] + timedelta(seconds=1) if revised else local_time(day, timezone, 12)
        situation = replace(situation, record=_until(situation.record, message)) if message else situation
    found = today_of(situation, day, name)
    chosen, _ = picked(settings, name)
    cards = [_card(situation, subject, day) for subject in chosen]
    panels = [_panel(situation, status, cards, as_of) for status in found.programs]
    zones = dict.fromkeys(zone for panel in panels for zone in settings.catalogue.zones_of(panel.program))
    return (
        _templates()
        .get_template("page.html")
        .render(
            now=now,
            timezone=timezone,
            day=day or today,
            is_today=day is None,
            as_of=as_of,
            name=name,
            warnings=found.warnings,
            is_simulated=any(status.is_simulated for status in found.programs),
            cards=cards,
            panels=panels,
            messages=[each for each in sent if name not in settings.sites or each["site"] in (name, None)],
            feeds=[_feed(situation, zone) for zone in zones],
            ui=f"http://127.0.0.1:{ui_port}",
        )
    )


def _feed(situation: Situation, zone: Zone) -> Feed:
    con, now = situation.con, situation.now
    through, issued_at = loads.actuals_through(con, zone.name, now), loads.newest_issue(con, zone.name, now)
    return Feed(zone.name, zone.timezone, through, issued_at)


def _until(record: Record, alert_id: int) -> Record:
    earlier = Record(record.outlooks, marks=record.marks)
    for day, messages in record.messages.items():
        earlier.messages[day] = [message for message in messages if message["alert_id"] <= alert_id]
    return earlier


def _card(situation: Situation, subject: Subject, day: date | None) -> Card:
    shown = day or local_day(situation.now, subject.timezone)
    status = site_status(situation, subject, shown)
    doubt, warnings = status.lapse, status.warnings
    if not day and not doubt:
        doubt = next(iter(situation.record.doubts(subject, shown).values()), None)
        warnings = [*warnings, *_late_loads(situation, subject, shown)]
    upcoming = situation.record.standing(subject, shown + ONE_DAY)
    others = [warning for warning in warnings if not (doubt and doubt in warning)]
    return Card(status.standing, doubt, others, upcoming if upcoming.message and not (day or doubt) else None)


def _late_loads(situation: Situation, subject: Subject, day: date) -> list[str]:
    eligible = {row["program"] for row in situation.record.outlooks_of(subject, day) if row["is_eligible"]}
    zones = [program.zone for program in subject.programs if program.name in eligible]
    return [
        f"LATE DATA: the {zone} load is {format_duration(situation.now - through)} old. The day is not followed."
        for zone in zones
        if (through := loads.actuals_through(situation.con, zone, situation.now)) and situation.now - through > _LATE
    ]


def _panel(situation: Situation, status: Status, cards: list[Card], as_of: datetime | None) -> Panel:
    program = situation.settings.catalogue.program(status.program)
    week = week_views(situation, program, status.day, as_of)
    start, end = (local_time(day, program.timezone) for day in (status.day, status.day + ONE_DAY))

    def points(table: str, until: datetime) -> list[Point]:
        return loads.midpoints(situation.con, table, program.zone, start, until)

    own = [card for card in cards if program in card.standing.subject.programs]
    planned = [card.standing.window for card in own if card.standing.verdict == "act" and card.standing.window]
    forecast = [] if week[0].is_live and week[0].signal else points(LOAD_FORECASTS.name, end)
    chart = chart_of(week[0], points(ACTUAL_LOADS.name, min(end, situation.now)), forecast, planned)
    is_stale = as_of is None and (
        status.is_outdated or (week[0].is_live and bool(situation.lapse([program], status.day)))
    )
    return Panel(program, status, week, chart, season_of(situation, program, status.day), is_stale)
