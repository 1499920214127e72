"""Writing messages into the record, and the body that a webhook gets for one."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, cast
from zoneinfo import ZoneInfo

from cp_assets.config.settings import Settings
from cp_assets.live.record import Record, SitePlan, Standing, Subject, busy_hours
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import local_time
from cp_assets.programs.rules import Program
from cp_assets.store.schema import ALERTS, AlertRow, OutlookRow

_OF_SIGNAL = ("vintage", "model", "issued_at", "actuals_through", "color", "peak_p50_mw", "load_to_beat_mw")
_OF_STANDING = ("program", "site", "verdict", "revision", "window_start", "window_end", "plan", "schedules")
# Quiet hours do not hold a message if less than this would be left, after them and the notice, to act on it.
_TIME_TO_REACT = timedelta(hours=1)


def draft(**cells: Any) -> AlertRow:
    return cast(AlertRow, dict.fromkeys(column.name for column in ALERTS.columns) | cells)


def signal_cells(outlook: OutlookRow | None) -> dict[str, Any]:
    if outlook is None:
        return {}
    return {name: outlook.get(name) for name in _OF_SIGNAL} | {"probability": outlook["p_strategy"]}


def plan_cells(plan: SitePlan) -> dict[str, Any]:
    busy = busy_hours(plan)
    return {"plan": json.dumps(plan), "schedules": json.dumps([{"site": plan["site"], "hours": busy}] if busy else [])}


@dataclass
class Outbox:
    """The messages of one update. Each goes into the record at once, so that later decisions see it."""

    settings: Settings
    record: Record
    now: datetime
    messages: list[AlertRow]

    def add(self, row: AlertRow, programs: Sequence[Program], title: str, lines: Iterable[str]) -> None:
        is_simulated = any(self.settings.catalogue.zones[program.zone].is_simulated for program in programs)
        day_end = local_time(row["day"] + ONE_DAY, programs[0].timezone) if programs else self.now + ONE_DAY
        self.record.last_alert_id += 1
        row["alert_id"], row["created_at"] = self.record.last_alert_id, self.now
        row["programs"] = [program.name for program in programs]
        row["title"] = " ".join(title.split()) + " (SIMULATED)" * is_simulated
        row["body"], row["expires_at"] = "\n".join(lines), row["expires_at"] or day_end
        self.record.messages[row["day"]].append(row)
        self.messages.append(row)

    def add_notice(self, kind: str, day: date, programs: Sequence[Program], title: str, lines: Iterable[str]) -> None:
        """One that is about no verdict. It is worth delivering for a day."""
        name = programs[0].name if programs else None
        self.add(draft(kind=kind, day=day, program=name, expires_at=self.now + ONE_DAY), programs, title, lines)

    def add_about(
        self, standing: Standing, kind: str, title: str, lines: Iterable[str], expires_at: datetime | None = None
    ) -> None:
        """One that carries what stands, and changes nothing."""
        subject, last = standing.subject, standing.message
        row = draft(kind=kind, day=standing.day, site=subject.site, program=subject.programs[0].name, revision=0)
        cells = {name: last.get(name) for name in _OF_STANDING} if last else {}
        cells |= {"verdict": standing.verdict, "expires_at": expires_at} | (
            plan_cells(standing.plan) if subject.site else {}
        )
        cells["send_after"] = None if kind in ("reminder", "summary") else self.quiet_until(subject, None)
        self.add(draft(**{**row, **cells}), subject.programs, title, lines)

    def quiet_until(self, subject: Subject, first_changed: datetime | None) -> datetime | None:
        """The end of the site's quiet hours, if it is within them and the change can wait."""
        site = self.settings.sites.get(subject.site or "")
        if not (site and site.quiet_hours):
            return None
        (start, end), local = site.quiet_hours, self.now.astimezone(ZoneInfo(subject.timezone))
        clock = f"{local:%H:%M}"
        if not (start <= clock < end if start <= end else clock >= start or clock < end):
            return None
        day = local.date() + ONE_DAY * (clock >= end)
        until = datetime.combine(day, time.fromisoformat(end), local.tzinfo).astimezone(UTC)
        is_urgent = first_changed and first_changed - timedelta(minutes=site.notice_minutes) < until + _TIME_TO_REACT
        return None if is_urgent else until


def webhook_fields(message: Mapping[str, Any]) -> dict[str, Any]:
    """What a controller gets beside the text."""
    alert = {column.name: message.get(column.name) for column in ALERTS.columns}
    alert = {name: value for name, value in alert.items() if name not in ("title", "body", "plan")}
    alert["schedules"] = json.loads(alert["schedules"] or "[]")
    fields = {"alert": json.loads(json.dumps(alert, default=lambda value: value.isoformat()))}
    return fields | ({"plan": json.loads(message["plan"])} if message.get("plan") else {})


def webhook_body(message: Mapping[str, Any]) -> dict[str, Any]:
    """All of it, as apprise sends it."""
    text = {"version": "1.0", "title": message["title"], "message": message["body"], "attachments": [], "type": "info"}
    return text | webhook_fields(message)
