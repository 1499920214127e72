"""What stands on a day, for each site and each program. A missing or outdated signal is never "no alert"."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

from cp_assets.config.advice import rate_problems
from cp_assets.config.settings import Settings
from cp_assets.errors import UnknownName, suggest
from cp_assets.home import Home
from cp_assets.live.record import Standing, Subject, subjects
from cp_assets.live.standing.program_status import Status, status_of
from cp_assets.live.standing.snapshot import Situation
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Program
from cp_assets.store import sites
from cp_assets.store.sites import PlannedHour


@dataclass(frozen=True)
class SiteStatus:
    """`replayed` has a backfill's hours for a day on which no plan was issued. They are no order.

    `lapse` says why the record is not current, if it is not.
    """

    standing: Standing
    lapse: str | None
    warnings: list[str]
    replayed: list[PlannedHour]
    tomorrow: "SiteStatus | None" = None

    @property
    def is_current(self) -> bool:
        return not self.lapse

    def notes(self) -> dict[str, Any]:
        tomorrow = self.tomorrow
        return {
            "site": self.standing.subject.name,
            "is_current": self.is_current,
            "warnings": self.warnings + (tomorrow.warnings if tomorrow else []),
            "tomorrow": tomorrow.standing.plan if tomorrow else None,
        }


@dataclass(frozen=True)
class Today:
    sites: list[SiteStatus]
    programs: list[Status]
    warnings: list[str]

    def as_json(self) -> dict[str, Any]:
        """`sites` has the plans just as they were sent, so what else there is to say of them stands apart."""
        return {
            "programs": [status.as_json() for status in self.programs],
            "sites": [site.standing.plan for site in self.sites],
            "site_notes": [site.notes() for site in self.sites],
            "warnings": self.warnings,
        }


def read_today(home: Home, day: date | None, now: datetime, name: str | None = None) -> Today:
    """For `day` or, by default, the local today, with tomorrow once there is word of it. `name` picks one."""
    with home.warehouse.read() as con:
        return today_of(Situation.read(con, home, day, now), day, name)


def picked(settings: Settings, name: str | None) -> tuple[list[Subject], list[Program]]:
    """A site and its programs, or a program and those whom it bears on. With no name, all."""
    everyone = subjects(settings)
    if name is None:
        return everyone, list(settings.active)
    if name in settings.sites:
        [site] = (subject for subject in everyone if subject.site == name)
        return [site], list(site.programs)
    if name in settings.unpriced_sites:
        return [], []
    if programs := [program for program in settings.active if program.name == name]:
        return [subject for subject in everyone if programs[0] in subject.programs], programs
    known = [*settings.sites, *(program.name for program in settings.active)]
    raise UnknownName(f"There is no site or active program '{name}'. {suggest(name, known)}")


def today_of(situation: Situation, day: date | None, name: str | None) -> Today:
    settings, now = situation.settings, situation.now
    chosen, programs = picked(settings, name)
    advised = {own: site for own, site in (settings.sites | settings.unpriced_sites).items() if name in (None, own)}
    advice = [f"{own}: {text}" for own, site in advised.items() for text in rate_problems(settings.catalogue, site)]
    found = Today([], [], situation.rejections + advice)
    for subject in (subject for subject in chosen if subject.site):
        today = day or local_day(now, subject.timezone)
        has_word = not day and situation.record.revisions(subject, today + ONE_DAY)
        upcoming = site_status(situation, subject, today + ONE_DAY) if has_word else None
        found.sites.append(replace(site_status(situation, subject, today), tomorrow=upcoming))
    for program in programs:
        today = day or local_day(now, program.timezone)
        tomorrow = None if day else status_of(situation, program, today + ONE_DAY)
        has_news = tomorrow and (tomorrow.signal or tomorrow.is_alert_standing or tomorrow.undelivered)
        found.programs.append(replace(status_of(situation, program, today), tomorrow=tomorrow if has_news else None))
    return found


def site_status(situation: Situation, subject: Subject, day: date) -> SiteStatus:
    standing, lapse = situation.standing(subject, day), situation.lapse(subject.programs, day)
    doubts = [f"{program}: {why}" for program, why in situation.record.doubts(subject, day).items()]
    warnings = [lapse] if lapse else doubts
    warnings += [f"Not delivered yet: {title}" for title in situation.undelivered(subject, day)]
    replayed = sites.schedule(situation.con, subject.name, day, None) if lapse and not standing.message else []
    return SiteStatus(standing, lapse, warnings, replayed)
