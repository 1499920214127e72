"""Recording the messages that today's and tomorrow's signals call for. Past days never get one."""

import json
from collections.abc import Collection, Iterator
from datetime import date, datetime

from cp_assets.decisions import watch
from cp_assets.decisions.alert_rules import next_message
from cp_assets.home import Home
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Program
from cp_assets.reports.today import Status, status_of
from cp_assets.reports.today_text import signal_lines
from cp_assets.settings import Settings
from cp_assets.store import alerts, queries
from cp_assets.store.queries import Row
from cp_assets.store.schema import ALERTS, PEAK_HOUR_PROBABILITIES
from cp_assets.store.warehouse import Connection

_NOTICES = {"no_signal", "stale_actuals", "run_failed"}
_TITLES = {
    "alert": "Peak alert",
    "upgrade": "Peak alert upgraded",
    "window_moved": "Peak window moved",
    "called_off": "Peak alert called off",
    "all_clear": "Signal is back, no alert",
    "no_signal": "NO SIGNAL",
    "stale_actuals": "STALE DATA",
    "run_failed": "RUN FAILED",
}


def record_due(home: Home, now: datetime, running: Collection[str] = ()) -> int:
    """The signals of the `running` programs are left for later, since their schedules are still to come."""
    settings = home.settings()

    def due(con: Connection) -> list[Row]:
        return [
            alert | {"created_at": now}
            for program in settings.active
            for alert in _due(con, settings, program, now, program.name in running)
        ]

    with home.warehouse.read() as con:
        if not due(con):
            return 0
    with home.warehouse.write() as con:  # decided again under the one lock, so that nothing is recorded twice
        found = due(con)
        for alert in found:
            alerts.add(con, alert)
    home.warehouse.publish()
    return len(found)


def _due(con: Connection, settings: Settings, program: Program, now: datetime, is_running: bool) -> Iterator[Row]:
    today = local_day(now, program.timezone)
    name = program.name + " (SIMULATED)" * settings.catalogue.zones[program.zone].is_simulated

    def heading(kind: str, day: date) -> Row:
        return {
            "program": program.name,
            "day": day,
            "kind": kind,
            "title": f"{_TITLES[kind]}: {name}, {day:%a %Y-%m-%d}",
        }

    for day in (today, today + ONE_DAY):
        sent = queries.matching(con, ALERTS, program=program.name, day=day)
        if day == today:
            for kind, text in watch.problems(con, settings, program, now).items():
                if kind not in (row["kind"] for row in sent):
                    yield heading(kind, day) | {"body": text}
        status = status_of(con, settings, program, day, now)
        if status["vintage"] and not is_running:
            key = {column: status[column] for column in ("program", "day", "vintage", "model")}
            hours = queries.matching(con, PEAK_HOUR_PROBABILITIES, **key)
            if change := next_message([row for row in sent if row["vintage"]], status, hours, now):
                yield status | heading(change, day) | _about_signal(heading(change, day), status)
            elif sent and not status["is_alert"] and {"no_signal"} <= {row["kind"] for row in sent} <= _NOTICES:
                yield heading("all_clear", day) | {
                    "body": f"The chance is {status['probability']:.0%}. {status['reason']}"
                }


def _about_signal(heading: Row, status: Status) -> Row:
    if heading["kind"] == "called_off":
        return {"schedules": None, "body": f"The chance has fallen to {status['probability']:.0%}. {status['reason']}"}
    lines = [" ".join(line.split()) for line in signal_lines(status)[1:]]
    return {
        "schedules": json.dumps(status["schedules"], default=datetime.isoformat),
        "title": f"{heading['title']}, {status['window']} ({status['probability']:.0%})",
        "body": "\n".join([f"Chance of a coincident peak: {status['probability']:.0%}.", *lines]),
    }
