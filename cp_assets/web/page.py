"""The live page: for today, or for a past day as it was said at the time."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cache
from urllib.parse import quote

import jinja2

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
from cp_assets.programs.wording import chance_in_words, dollars
from cp_assets.signals.signal import has_probably_passed, is_peak_over
from cp_assets.standing import orders
from cp_assets.standing.program_status import Status
from cp_assets.standing.record import Audience
from cp_assets.standing.snapshot import Snapshot
from cp_assets.standing.today import audience_status, picked, today_of
from cp_assets.standing.verdict import Standing
from cp_assets.standing.week import DayView, week_views
from cp_assets.store import issued, loads
from cp_assets.store.schema import ACTUAL_LOADS, LOAD_FORECASTS
from cp_assets.web.chart import Chart, Point, chart_of
from cp_assets.web.season import Season, season_of

_MESSAGES_SHOWN = 12


@dataclass(frozen=True)
class Card:
    """A verdict. If there is a reason why it is `unreliable`, it is not shown as current."""

    standing: Standing
    unreliable: str | None
    warnings: list[str]
    tomorrow: Standing | None
    headline: orders.Headline
    data_ages: tuple[str, ...]
    is_stalled: bool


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
def templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader(__package__)
    found = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    found.globals |= {
        "order": orders.order,
        "tasks": orders.tasks,
        "recharge": orders.recharge,
        "VERDICTS": orders.VERDICTS,
    }
    found.globals |= {"span": format_span, "ONE_DAY": ONE_DAY}
    found.globals |= {"is_peak_over": is_peak_over, "has_probably_passed": has_probably_passed}
    found.filters |= {"chance": chance_in_words, "dollars": dollars, "day": format_day}
    found.filters |= {
        "clock": format_clock,
        "time": format_time,
        "age": lambda instant, now: format_duration(now - instant),
        "whole": "{:,.0f}".format,
    }
    found.filters["segment"] = lambda text: quote(text, safe="")
    return found


def render_failure(problem: str) -> str:
    return templates().get_template("failure.html").render(problem=problem)


def render(snapshot: Snapshot, day: date | None, message: int | None, name: str | None, ui_port: int | None) -> str:
    """With a `message`, the day is shown as it stood when that one went out. `name` picks a site or a program.

    With no `ui_port`, the page has no links to what only the operator may open.
    """
    settings, now = snapshot.settings, snapshot.now
    timezone = settings.timezone
    today = local_day(now, timezone)
    day = None if day == today and not message else day
    sent = issued.newest_messages(snapshot.con, 100 if day else _MESSAGES_SHOWN, day=day)
    as_of = None
    if day and day <= today:
        revised = [each for each in sent if each["alert_id"] == message] or [each for each in sent if each["change"]]
        as_of = revised[0]["created_at"] + timedelta(seconds=1) if revised else local_time(day, timezone, 12)
        snapshot = replace(snapshot, record=snapshot.record.until(message)) if message else snapshot
    found = today_of(snapshot, day, name)
    chosen, _ = picked(settings, name)
    cards = [_card(snapshot, audience, day) for audience in chosen]
    panels = [_panel(snapshot, status, cards, as_of) for status in found.programs]
    zones = dict.fromkeys(zone for panel in panels for zone in settings.catalogue.zones_of(panel.program))
    return (
        templates()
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
            messages=sent,
            feeds=[_feed(snapshot, zone) for zone in zones],
            ui=ui_port and f"http://127.0.0.1:{ui_port}",
        )
    )


def _feed(snapshot: Snapshot, zone: Zone) -> Feed:
    con, now = snapshot.con, snapshot.now
    through, issued_at = loads.actuals_through(con, zone.name, now), loads.newest_issue(con, zone.name, now)
    return Feed(zone.name, zone.timezone, through, issued_at)


def _card(snapshot: Snapshot, audience: Audience, day: date | None) -> Card:
    status = audience_status(snapshot, audience, day)
    unreliable = status.lapse or (None if day else next(iter(status.untrusted), None))
    warnings = [warning for warning in status.warnings if warning != unreliable]
    tomorrow = status.tomorrow.standing if status.tomorrow and not unreliable else None
    standing = status.standing
    headline = orders.Headline(orders.VERDICTS[standing.verdict], orders.order(standing))
    if day is None:
        headline = orders.headline(standing, snapshot.now)
    return Card(standing, unreliable, warnings, tomorrow, headline, status.data_ages, bool(status.stalls))


def _panel(snapshot: Snapshot, status: Status, cards: list[Card], as_of: datetime | None) -> Panel:
    program = snapshot.settings.catalogue.program(status.program)
    week = week_views(snapshot, program, status.day, as_of)
    start, end = (local_time(day, program.timezone) for day in (status.day, status.day + ONE_DAY))

    def points(table: str, until: datetime) -> list[Point]:
        return loads.midpoints(snapshot.con, table, program.zone, start, until)

    own = [card for card in cards if program in card.standing.audience.programs]
    planned = [card.standing.window for card in own if card.standing.verdict == "act" and card.standing.window]
    forecast = [] if week[0].is_live and week[0].signal else points(LOAD_FORECASTS.name, end)
    chart = chart_of(week[0], points(ACTUAL_LOADS.name, min(end, snapshot.now)), forecast, planned)
    is_stale = as_of is None and (
        status.is_outdated or (week[0].is_live and bool(snapshot.lapse([program], status.day)))
    )
    return Panel(program, status, week, chart, season_of(snapshot, program, status.day), is_stale)
