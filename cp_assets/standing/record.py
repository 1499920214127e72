"""The record of what has been said live about today and the coming days."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property, lru_cache
from typing import NotRequired, TypedDict

import numpy as np

from cp_assets.config.settings import Settings
from cp_assets.config.site_files import MOST_SITES
from cp_assets.planning.ledger import Ledger
from cp_assets.planning.rows import PlanHour, PlanStep, plan_from_steps
from cp_assets.planning.steps import Plan, StepGrid
from cp_assets.programs.calendar import why_ineligible
from cp_assets.programs.rules import Program
from cp_assets.standing.state import AudienceKey, LiveState
from cp_assets.store import issued
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import AlertRow, OutlookRow, Verdict


class SitePlan(TypedDict):
    """A plan as messages and `today --json` give it. Revision 0 is a day that has called for no message.

    `chances` has each program's probability when it was decided, and `program` is where its costs are booked.
    Plans that format 2 stored have no `steps`.
    """

    site: str
    day: str
    revision: int
    decided_at: str | None
    verdict: Verdict
    program: str
    chances: dict[str, float]
    hours: list[PlanHour]
    steps: NotRequired[list[PlanStep]]


def busy_hours(plan: SitePlan) -> list[PlanHour]:
    return [hour for hour in plan["hours"] if hour["discharge_kw"] or hour["charge_kw"]]


def kilowatts_of(plan: SitePlan) -> Plan:
    hours = plan["hours"]
    steps = StepGrid(int(datetime.fromisoformat(hours[0]["interval_start"]).timestamp()), len(hours))
    if plan.get("steps"):
        return plan_from_steps(steps, plan["steps"])
    charge_kw = np.array([hour["charge_kw"] for hour in hours], dtype=float)
    discharge_kw = np.array([hour["discharge_kw"] for hour in hours], dtype=float)
    return Plan(steps, charge_kw, {None: discharge_kw})


@lru_cache(maxsize=4 * MOST_SITES)
def sent_kilowatts(plan_text: str) -> Plan:
    """The same for a message's `plan`. Callers share the result, and must not change it."""
    return kilowatts_of(json.loads(plan_text))


def plan_of(message: AlertRow) -> SitePlan | None:
    """The site's plan that a message carries. Callers share it, and must not change it."""
    return _parsed_plan(message["plan"]) if message["plan"] else None


@lru_cache(maxsize=4096)  # every update reads each standing plan
def _parsed_plan(text: str) -> SitePlan:
    plan: SitePlan = json.loads(text)
    return plan


@dataclass(frozen=True)
class Audience:
    """Whom a verdict is for: a site, with all its programs, or a program that has no site to plan for.

    Its days follow its programs' `timezone`. It is told times on its own `clock`.
    """

    site: str | None
    programs: tuple[Program, ...]
    own_timezone: str | None = None

    @property
    def clock(self) -> str:
        return self.own_timezone or self.timezone

    @cached_property
    def name(self) -> str:
        return self.site or self.programs[0].name

    @cached_property
    def timezone(self) -> str:
        return self.programs[0].timezone

    @cached_property
    def key(self) -> AudienceKey:
        """What tells a site from a program of the same name."""
        return self.site, None if self.site else self.name

    def day_key(self, day: date) -> str:
        """A text that names one day of this audience, as in the heartbeat's revisions."""
        return f"{day}/{self.site}/{self.name}"

    @cached_property
    def program_names(self) -> tuple[str, ...]:
        return tuple(program.name for program in self.programs)

    def is_of(self, message: AlertRow) -> bool:
        return message["site"] == self.site and (self.site is not None or message["program"] == self.name)


def audiences(settings: Settings) -> list[Audience]:
    """The sites and the programs that the live loop decides for."""
    program = settings.catalogue.program
    sites = [Audience(name, tuple(map(program, site.rates)), site.timezone) for name, site in settings.sites.items()]
    planned = {name for site in settings.sites.values() for name in site.rates}
    unplanned = set() if settings.is_narrowed else {each.name for each in settings.active} - planned
    alone = [each for each in settings.active if each.name in unplanned or settings.listeners_of(each.name)]
    return sites + [Audience(None, (each,)) for each in alone]


def unpriced_audiences(settings: Settings) -> list[Audience]:
    """The sites that have no rates yet. Nothing is decided for them, so their verdict is `unknown`."""
    return [
        Audience(name, tuple(map(settings.catalogue.program, settings.programs_of(name))), site.timezone)
        for name, site in settings.unpriced_sites.items()
    ]


@dataclass
class Record:
    """Each program's latest outlook and all the messages, by day.

    `revision_floors` has the highest revision that went out for each audience's day, even if a restore lost it.
    The sites' `ledgers` are filled only for planning. `reviewed` has what each audience's day was last reviewed on,
    and `extent` is `issued.extent` as of the last that was read or stored.
    """

    outlooks: dict[tuple[str, date], OutlookRow] = field(default_factory=dict)
    state: LiveState = field(default_factory=LiveState)
    last_alert_id: int = 0
    revision_floors: dict[str, int] = field(default_factory=dict)
    ledgers: dict[str, Ledger] = field(default_factory=lambda: defaultdict(Ledger))
    reviewed: dict[tuple[AudienceKey, date], object] = field(default_factory=dict)
    extent: tuple[int, ...] = ()
    _messages: dict[str | None, dict[date, list[AlertRow]]] = field(default_factory=dict)
    _revisions: dict[tuple[str | None, str | None, date], list[AlertRow]] = field(default_factory=dict)
    _revision_counts: Counter[str | None] = field(default_factory=Counter)

    @classmethod
    def read(cls, con: Connection, first: date, last: date, *, is_whole: bool = True) -> "Record":
        """If it is not to be whole, it has only each audience's last revision of each day."""
        outlooks = {(row["program"], row["day"]): row for row in issued.latest_outlooks(con, first, last)}
        record = cls(outlooks, LiveState.read(con), issued.last_alert_id(con))
        for message in (issued.messages if is_whole else issued.standing_revisions)(con, first, last):
            record.add(message)
        return record

    def add(self, message: AlertRow) -> None:
        site, day = message["site"], message["day"]
        self._messages.setdefault(site, {}).setdefault(day, []).append(message)
        # Format version 1 marked no message as a revision, but each that rested on a signal was one.
        if message["change"] or (message["vintage"] and not message["verdict"]):
            self._revisions.setdefault((site, site or message["program"], day), []).append(message)
            self._revision_counts[site] += 1

    def revision_count(self, site: str | None) -> int:
        return self._revision_counts[site]

    def note_plan(self, message: AlertRow) -> None:
        """Put a revision's plan in its site's ledger."""
        if message["site"] and message["change"] and message["plan"]:
            self.ledgers[message["site"]].note(message["day"], sent_kilowatts(message["plan"]))

    @property
    def sites_told(self) -> set[str]:
        return {site for site in self._messages if site is not None}

    def said_to(self, site: str | None) -> dict[date, list[AlertRow]]:
        return self._messages.get(site, {})

    @property
    def messages(self) -> list[AlertRow]:
        """All of them, oldest first."""
        found = [each for by_day in self._messages.values() for said in by_day.values() for each in said]
        return sorted(found, key=lambda each: each["alert_id"])

    def until(self, alert_id: int) -> "Record":
        """The record without the messages after that one."""
        earlier = Record(self.outlooks, self.state)
        for message in self.messages:
            if message["alert_id"] <= alert_id:
                earlier.add(message)
        return earlier

    def said(self, audience: Audience, day: date) -> list[AlertRow]:
        return [message for message in self.said_to(audience.site).get(day, ()) if audience.is_of(message)]

    def revisions(self, audience: Audience, day: date) -> list[AlertRow]:
        """Oldest first. Callers share the list, and must not change it."""
        return self._revisions.get((audience.site, audience.name, day), [])

    def outlooks_of(self, audience: Audience, day: date) -> list[OutlookRow]:
        return [row for program in audience.programs if (row := self.outlooks.get((program.name, day)))]

    def untrusted(self, audience: Audience, day: date) -> frozenset[str]:
        """The programs whose silence about the day cannot be read as no peak."""
        trusted = {row["program"] for row in self.outlooks_of(audience, day) if row["is_trusted"]}
        others = (program for program in audience.programs if program.name not in trusted)
        return frozenset(program.name for program in others if not why_ineligible(program, day))
