"""What has been said of today and the coming days, and the one reading of what stands."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import TypedDict

import numpy as np

from cp_assets.config.settings import Settings
from cp_assets.planning.resources import FIRST_HOUR, Plan
from cp_assets.programs.calendar import ONE_DAY, why_ineligible
from cp_assets.programs.clock import SECONDS_PER_HOUR, local_time
from cp_assets.programs.rules import Program
from cp_assets.store import issued
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import AlertRow, OutlookRow, Verdict


class PlanHour(TypedDict):
    interval_start: str
    discharge_kw: float
    charge_kw: float


class SitePlan(TypedDict):
    """A plan as messages and `today --json` give it. Revision 0 is a day that has called for no message.

    `chances` has each program's probability when it was decided, and `program` is where its costs are booked.
    """

    site: str
    day: str
    revision: int
    decided_at: str | None
    verdict: Verdict
    program: str
    chances: dict[str, float]
    hours: list[PlanHour]


def plan_of(message: AlertRow) -> SitePlan | None:
    plan: SitePlan | None = json.loads(message["plan"] or "null")
    return plan


def busy_hours(plan: SitePlan) -> list[PlanHour]:
    return [hour for hour in plan["hours"] if hour["discharge_kw"] or hour["charge_kw"]]


def kilowatts_of(plan: SitePlan) -> Plan:
    hours = plan["hours"]
    return Plan(np.array([hour["charge_kw"] for hour in hours]), np.array([hour["discharge_kw"] for hour in hours]))


@dataclass(frozen=True)
class Subject:
    """Whom a verdict is for: a site, with all its programs, or a program that has no site."""

    site: str | None
    programs: tuple[Program, ...]

    @property
    def name(self) -> str:
        return self.site or self.programs[0].name

    @property
    def timezone(self) -> str:
        return self.programs[0].timezone

    def is_of(self, message: AlertRow) -> bool:
        return message["site"] == self.site and (self.site is not None or message["program"] == self.name)


def subjects(settings: Settings) -> list[Subject]:
    sites = [Subject(name, tuple(map(settings.catalogue.program, site.rates))) for name, site in settings.sites.items()]
    return sites + [Subject(None, (program,)) for program in settings.active if not settings.sites_of(program)]


@dataclass(frozen=True)
class Standing:
    """A subject's day. `message` is the last revision, if there has been one."""

    subject: Subject
    day: date
    verdict: Verdict
    message: AlertRow | None

    @property
    def revision(self) -> int:
        return (self.message["revision"] or 0) if self.message else 0

    @property
    def window(self) -> tuple[datetime, datetime] | None:
        """The hours to act in or, for `watch`, the likely ones."""
        start, end = (self.message["window_start"], self.message["window_end"]) if self.message else (None, None)
        return (start, end) if start and end and self.verdict in ("act", "watch") else None

    @property
    def plan(self) -> SitePlan:
        if self.message and (stored := plan_of(self.message)):
            return stored
        return site_plan(self.subject, self.day, 0, None, self.verdict, self.subject.programs[0].name, {}, None)

    @property
    def kilowatts(self) -> Plan:
        return kilowatts_of(self.plan)


def site_plan(
    subject: Subject,
    day: date,
    revision: int,
    decided_at: datetime | None,
    verdict: Verdict,
    program: str,
    chances: dict[str, float],
    kilowatts: Plan | None,
) -> SitePlan:
    first, end = (int(local_time(each, subject.timezone, FIRST_HOUR).timestamp()) for each in (day, day + ONE_DAY))
    starts = [datetime.fromtimestamp(start, UTC).isoformat() for start in range(first, end, SECONDS_PER_HOUR)]
    plan = kilowatts or Plan.idle(len(starts))
    return {
        "site": subject.name,
        "day": day.isoformat(),
        "revision": revision,
        "decided_at": decided_at.isoformat() if decided_at else None,
        "verdict": verdict,
        "program": program,
        "chances": chances,
        "hours": [
            {"interval_start": start, "discharge_kw": discharge, "charge_kw": charge}
            for start, discharge, charge in zip(starts, plan.discharge.tolist(), plan.charge.tolist(), strict=True)
        ],
    }


@dataclass
class Record:
    """Each program's latest outlook and all the messages, by day, and what the live updates remember.

    `revision_floors` has the highest revision that went out for each subject's day, even if a restore lost it.
    """

    outlooks: dict[tuple[str, date], OutlookRow] = field(default_factory=dict)
    messages: dict[date, list[AlertRow]] = field(default_factory=lambda: defaultdict(list))
    marks: dict[str, str] = field(default_factory=dict)
    last_alert_id: int = 0
    revision_floors: dict[str, int] = field(default_factory=dict)

    @classmethod
    def read(cls, con: Connection, first: date, last: date) -> "Record":
        record = cls(marks=issued.marks(con), last_alert_id=issued.last_alert_id(con))
        record.outlooks = {(row["program"], row["day"]): row for row in issued.latest_outlooks(con, first, last)}
        for message in issued.messages(con, first, last):
            record.messages[message["day"]].append(message)
        return record

    def said(self, subject: Subject, day: date) -> list[AlertRow]:
        return [message for message in self.messages[day] if subject.is_of(message)]

    def revisions(self, subject: Subject, day: date) -> list[AlertRow]:
        """Format version 1 marked none as such, but each of its messages that rested on a signal was one."""
        said = self.said(subject, day)
        return [message for message in said if message["change"] or (message["vintage"] and not message["verdict"])]

    def outlooks_of(self, subject: Subject, day: date) -> list[OutlookRow]:
        return [row for program in subject.programs if (row := self.outlooks.get((program.name, day)))]

    def doubts(self, subject: Subject, day: date) -> dict[str, str]:
        """By program, why its outlook is not to be trusted."""
        return {row["program"]: str(row["reason"]) for row in self.outlooks_of(subject, day) if not row["is_trusted"]}

    def is_trusted(self, subject: Subject, day: date) -> bool:
        """Whether silence about the day can be read as no peak."""
        trusted = {row["program"] for row in self.outlooks_of(subject, day) if row["is_trusted"]}
        return all(program.name in trusted or why_ineligible(program, day) for program in subject.programs)

    def standing(self, subject: Subject, day: date) -> Standing:
        if not (revisions := self.revisions(subject, day)):
            return Standing(subject, day, "none" if self.is_trusted(subject, day) else "unknown", None)
        last = revisions[-1]
        return Standing(subject, day, last["verdict"] or ("none" if last["kind"] == "called_off" else "act"), last)
