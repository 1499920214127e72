"""What stands on a day, for each site and each program. A missing or outdated signal is never "no alert"."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any

from cp_assets.config.advice import site_problems
from cp_assets.config.settings import Settings
from cp_assets.errors import UnknownName, suggest
from cp_assets.home import Home
from cp_assets.planning.rows import plan_from_steps
from cp_assets.planning.steps import Plan, StepGrid
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import format_duration, local_day
from cp_assets.programs.rules import Program
from cp_assets.signals.outlook import are_loads_late
from cp_assets.standing.data_health import DataHealth
from cp_assets.standing.program_status import Status, status_of
from cp_assets.standing.record import Audience, audiences, unpriced_audiences
from cp_assets.standing.snapshot import Snapshot
from cp_assets.standing.verdict import Standing
from cp_assets.store import meters, sites
from cp_assets.store.schema import OutlookRow


@dataclass(frozen=True)
class AudienceStatus:
    """What stands for a site, or for a program with no site, and how far to rely on it.

    `lapse` says why the record is not current, and `untrusted` why a program's outlook is not to be trusted.
    `cautions` are lesser faults. `replayed` is a backfill's plan for a day on which none was issued, and is no order.
    `stalls` tell of the feeds that have stopped, and `data_ages` of how old each zone's newest load is.
    """

    standing: Standing
    lapse: str | None
    untrusted: list[str]
    cautions: list[str]
    replayed: Plan | None
    tomorrow: "AudienceStatus | None" = None
    stalls: tuple[str, ...] = ()
    data_ages: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[str]:
        return ([self.lapse] if self.lapse else self.untrusted) + [*self.stalls, *self.cautions]

    @property
    def is_current(self) -> bool:
        return not (self.lapse or self.stalls or self.standing.is_too_late)

    def notes(self) -> dict[str, Any]:
        tomorrow = self.tomorrow
        return {
            "site": self.standing.audience.name,
            "is_current": self.is_current,
            "warnings": self.warnings + (tomorrow.warnings if tomorrow else []),
            "tomorrow": tomorrow.standing.plan if tomorrow else None,
        }


@dataclass(frozen=True)
class Today:
    sites: list[AudienceStatus]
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
        return today_of(Snapshot.read(con, home, day, now), day, name)


def picked(settings: Settings, name: str | None) -> tuple[list[Audience], list[Program]]:
    """A site and its programs, or a program and those whom it bears on. With no name, all."""
    everyone = audiences(settings) + unpriced_audiences(settings)
    if name is None:
        return everyone, list(settings.active)
    if name in settings.sites or name in settings.unpriced_sites:
        [site] = (audience for audience in everyone if audience.site == name)
        return [site], list(site.programs)
    if name in settings.listening_sites:
        programs = list(map(settings.catalogue.program, settings.programs_of(name)))
        return [audience for audience in everyone if not audience.site and audience.programs[0] in programs], programs
    if programs := [program for program in settings.active if program.name == name]:
        return [audience for audience in everyone if programs[0] in audience.programs], programs
    settings.require_sound(name)
    known = [*settings.all_sites, *(program.name for program in settings.active)]
    raise UnknownName(f"There is no site or active program '{name}'. {suggest(name, known)}")


def today_of(snapshot: Snapshot, day: date | None, name: str | None) -> Today:
    settings = snapshot.settings
    chosen, programs = picked(settings, name)
    advised = {own: site for own, site in settings.all_sites.items() if name in (None, own)}
    metered = meters.versions(snapshot.con)
    advice = [
        f"{own}: {text}"
        for own, site in advised.items()
        for text in site_problems(settings.catalogue, site, has_imported_meter=own in metered)
    ]
    sites = [audience_status(snapshot, audience, day) for audience in chosen if audience.site]
    warnings = [*dict.fromkeys(fault.warning for fault in settings.faults), *snapshot.rejections, *advice]
    warnings += snapshot.other_faults(name)
    return Today(sites, [_program_status(snapshot, program, day) for program in programs], warnings)


def _program_status(snapshot: Snapshot, program: Program, day: date | None) -> Status:
    if day:
        return status_of(snapshot, program, day)
    today = local_day(snapshot.now, program.timezone)
    tomorrow = status_of(snapshot, program, today + ONE_DAY)
    has_news = tomorrow.signal or tomorrow.is_alert_standing or tomorrow.undelivered
    return replace(status_of(snapshot, program, today), tomorrow=tomorrow if has_news else None)


def audience_status(snapshot: Snapshot, audience: Audience, day: date | None) -> AudienceStatus:
    """For `day` or, by default, the local today, with tomorrow once there has been a message about it."""
    today = local_day(snapshot.now, audience.timezone)
    if day is None:
        has_word = snapshot.record.revisions(audience, today + ONE_DAY)
        tomorrow = audience_status(snapshot, audience, today + ONE_DAY) if has_word else None
        return replace(audience_status(snapshot, audience, today), tomorrow=tomorrow)

    standing = snapshot.standing(audience, day)
    doubt = snapshot.doubt(audience, day)
    lapse = doubt.reason if doubt else None
    outlooks = snapshot.record.outlooks_of(audience, day)
    untrusted = [f"{row['program']}: {row['reason']}" for row in outlooks if not row["is_trusted"]]
    cautions = [f"Not delivered yet: {title}" for title in snapshot.undelivered(audience, day)]
    if day == today and audience.site:
        cautions += snapshot.delivery_faults(audience.site) + snapshot.test_notes(audience)
    stalls, data_ages = list[str](), list[str]()
    if day == today and not lapse:
        stalls += _stalls(snapshot, outlooks)
        data_ages += dict.fromkeys(_data_ages(snapshot, outlooks))
        cautions += [] if stalls else _late_loads(snapshot, outlooks)
        cautions += [f"{row['program']}: {row['doubted']}" for row in outlooks if row["doubted"]]
    replayed = _replayed_plan(snapshot, audience, day) if lapse and not standing.message else None
    return AudienceStatus(standing, lapse, untrusted, cautions, replayed, None, tuple(stalls), tuple(data_ages))


def _stalls(snapshot: Snapshot, outlooks: list[OutlookRow]) -> Iterator[str]:
    state = snapshot.record.state
    for row in (row for row in outlooks if state.is_stalled(row["program"])):
        program = snapshot.settings.catalogue.program(row["program"])
        pace = state.paces[row["program"]]
        health = DataHealth(program, True, datetime.fromtimestamp(pace.through, UTC)).on_day(row, pace)
        if why := health.why_stalled(snapshot.now):
            yield f"LATE DATA: {why}"


def _data_ages(snapshot: Snapshot, outlooks: list[OutlookRow]) -> Iterator[str]:
    for row in outlooks:
        if through := row["actuals_through"]:
            zone = snapshot.settings.catalogue.program(row["program"]).zone
            yield f"The {zone} load is {format_duration(snapshot.now - through)} old."


def _late_loads(snapshot: Snapshot, outlooks: list[OutlookRow]) -> Iterator[str]:
    for row in outlooks:
        through = row["actuals_through"]
        if through and are_loads_late(through, snapshot.now):
            zone, age = (
                snapshot.settings.catalogue.program(row["program"]).zone,
                format_duration(snapshot.now - through),
            )
            yield f"LATE DATA: the {zone} load is {age} old. The day is not followed."


def _replayed_plan(snapshot: Snapshot, audience: Audience, day: date) -> Plan | None:
    if not (hours := sites.schedule(snapshot.con, audience.name, day, None)):
        return None
    steps = StepGrid.of_day(day, audience.timezone, first_hour=0)
    rows = ({**hour, "interval_minutes": 60, "resource": None} for hour in hours)
    return plan_from_steps(steps, rows)
