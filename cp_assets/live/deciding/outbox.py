"""Writing messages into the record."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from cp_assets.config.settings import Settings
from cp_assets.planning.steps import FIRST_HOUR
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import local_time
from cp_assets.programs.rules import Program
from cp_assets.standing.record import Audience, Record, SitePlan, busy_hours
from cp_assets.standing.verdict import Standing
from cp_assets.store.schema import ALERTS, AlertRow, Kind, OutlookRow

_OF_SIGNAL = ("vintage", "model", "issued_at", "actuals_through", "color", "peak_p50_mw", "load_to_beat_mw")
_OF_STANDING = ("program", "revision", "window_start", "window_end", "schedules")
# Quiet hours do not hold a message if less than this would be left, after them and the notice, to act on it.
TIME_TO_REACT = timedelta(hours=1)


def signal_cells(outlook: OutlookRow | None) -> dict[str, Any]:
    if outlook is None:
        return {}
    return {name: outlook.get(name) for name in _OF_SIGNAL} | {"probability": outlook["p_strategy"]}


def attach_plan(row: AlertRow, plan: SitePlan) -> None:
    busy = busy_hours(plan)
    row["plan"] = json.dumps(plan)
    row["schedules"] = json.dumps([{"site": plan["site"], "hours": busy}] if busy else [])


@dataclass
class Outbox:
    """The messages of one update. Each goes into the record at once, so that later decisions see it.

    `inside_notice` has the ids of the revisions that change steps within the notice, at the site's own word.
    """

    settings: Settings
    record: Record
    now: datetime
    messages: list[AlertRow]
    inside_notice: set[int] = field(default_factory=set)

    def add(self, row: AlertRow, programs: Sequence[Program], title: str, lines: Iterable[str]) -> None:
        is_simulated = any(self.settings.catalogue.zones[program.zone].is_simulated for program in programs)
        day_end = local_time(row["day"] + ONE_DAY, programs[0].timezone) if programs else self.now + ONE_DAY
        if row["site"] and day_end <= self.now:  # yesterday's plan runs on into the morning
            day_end = local_time(row["day"] + ONE_DAY, programs[0].timezone, FIRST_HOUR)
        self.record.last_alert_id += 1
        row["alert_id"] = self.record.last_alert_id
        row["created_at"] = self.now
        row["programs"] = [program.name for program in programs]
        row["title"] = " ".join(title.split()) + (" (SIMULATED)" if is_simulated else "")
        row["body"] = "\n".join(lines)
        row["expires_at"] = row["expires_at"] or day_end
        self.record.add(row)
        self.record.note_plan(row)
        self.messages.append(row)

    def add_notice(self, kind: Kind, day: date, programs: Sequence[Program], title: str, lines: Iterable[str]) -> None:
        """Add a message that is about no verdict. It is worth delivering for a day."""
        name = programs[0].name if programs else None
        self.add(ALERTS.row(kind=kind, day=day, program=name, expires_at=self.now + ONE_DAY), programs, title, lines)

    def add_about(
        self, standing: Standing, kind: Kind, title: str, lines: Iterable[str], expires_at: datetime | None = None
    ) -> None:
        """Add a message that carries what stands, and changes nothing."""
        audience = standing.audience
        cells: dict[str, Any] = {"program": audience.programs[0].name, "revision": 0}
        if standing.message:
            cells = {name: standing.message.get(name) for name in _OF_STANDING}
        row = ALERTS.row(**cells, kind=kind, day=standing.day, site=audience.site, verdict=standing.verdict)
        row["expires_at"] = expires_at
        if audience.site:
            attach_plan(row, standing.plan)
        if kind not in ("reminder", "summary"):
            row["send_after"] = self.quiet_until(audience, None)
        self.add(row, audience.programs, title, lines)

    def quiet_until(self, audience: Audience, first_changed: datetime | None) -> datetime | None:
        """The end of the site's quiet hours, if it is within them and the change can wait."""
        site = self.settings.sites.get(audience.site or "")
        if not (site and site.quiet_hours):
            return None
        start, end = site.quiet_hours
        local = self.now.astimezone(ZoneInfo(audience.clock))
        clock = f"{local:%H:%M}"
        if not (start <= clock < end if start <= end else clock >= start or clock < end):
            return None
        day = local.date() + ONE_DAY if clock >= end else local.date()
        until = datetime.combine(day, time.fromisoformat(end), local.tzinfo).astimezone(UTC)
        is_urgent = first_changed and first_changed - timedelta(minutes=site.notice_minutes) < until + TIME_TO_REACT
        return None if is_urgent else until
