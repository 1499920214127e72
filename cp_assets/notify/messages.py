"""Recording the messages that today's and tomorrow's signals call for. Past days never get one."""

import json
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import datetime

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
from cp_assets.store.alerts import Message
from cp_assets.store.schema import ALERTS, PEAK_HOUR_PROBABILITIES, SignalRow
from cp_assets.store.scope import Scope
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

    def due(con: Connection) -> list[Message]:
        return [message for p in settings.active for message in _due(con, settings, p, now, p.name in running)]

    with home.warehouse.read() as con:
        if not due(con):
            return 0
    with home.warehouse.write() as con:  # decided again under the one lock, so that nothing is recorded twice
        found = due(con)
        for message in found:
            alerts.add(con, message, now)
    home.warehouse.publish()
    return len(found)


def _due(con: Connection, settings: Settings, program: Program, now: datetime, is_running: bool) -> Iterator[Message]:
    today = local_day(now, program.timezone)
    name = program.name + " (SIMULATED)" * settings.catalogue.zones[program.zone].is_simulated

    def notice(kind: str, status: Status, body: str) -> Message:
        title = "NO FORECAST" if kind == "no_signal" and status.signal else _TITLES[kind]
        return Message(program.name, status.day, kind, f"{title}: {name}, {status.day:%a %Y-%m-%d}", body)

    for day in (today, today + ONE_DAY):
        sent = queries.matching(con, ALERTS, program=program.name, day=day)
        kinds, status = {row["kind"] for row in sent}, status_of(con, settings, program, day, now)
        if day == today:
            problems = watch.problems(con, settings, program, now)
            yield from (notice(kind, status, text) for kind, text in problems.items() if kind not in kinds)
        if (signal := status.signal) and not is_running:
            hours = queries.rows(con, PEAK_HOUR_PROBABILITIES, Scope(program.name, day, day, signal["model"]))
            hours = [hour for hour in hours if hour["vintage"] == signal["vintage"]]
            if change := next_message([row for row in sent if row["vintage"]], signal, hours, now):
                if change != "called_off" or not status.is_outdated:
                    yield _about_signal(notice(change, status, ""), status, signal)
            elif status.status == "no_alert" and signal["has_forecast"] and {"no_signal"} <= kinds <= _NOTICES:
                yield notice("all_clear", status, f"The chance is {signal['p_strategy']:.0%}. {status.reason}")


def _about_signal(heading: Message, status: Status, signal: SignalRow) -> Message:
    chance = f"{signal['p_strategy']:.0%}" + ("" if signal["has_forecast"] else ", without a forecast")
    if heading.kind == "called_off":
        return replace(heading, signal=signal, body=f"The chance has fallen to {chance}. {status.reason}")
    lines = [" ".join(line.split()) for line in signal_lines(status)[1:]]
    return replace(
        heading,
        signal=signal,
        schedules=json.dumps(status.schedules, default=datetime.isoformat),
        title=f"{heading.title}, {status.window} ({chance})",
        body="\n".join([f"Chance of a coincident peak: {chance}.", *lines]),
    )
