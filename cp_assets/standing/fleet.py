"""A day of many sites as one table: who acts, when and by how much, with the sites in trouble first."""

from dataclasses import asdict, dataclass, replace
from datetime import date, datetime
from typing import Any

from cp_assets.config.site_files import Fault
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Program
from cp_assets.standing.record import Audience, audiences
from cp_assets.standing.snapshot import Snapshot
from cp_assets.standing.today import AudienceStatus, audience_status
from cp_assets.store.schema import Verdict

_URGENCY: tuple[Verdict, ...] = ("act", "watch", "unknown", "none")


@dataclass(frozen=True)
class FleetSite:
    """One site's day. `cut_kw` is the most that it gives in any step, `message` is the title of the standing
    revision, and `troubles` are the site's own."""

    site: str
    day: date | None
    programs: list[str]
    program: str | None
    verdict: Verdict
    revision: int
    window_start: datetime | None
    window_end: datetime | None
    cut_kw: float
    message: str | None
    is_current: bool
    tomorrow: Verdict | None
    troubles: list[str]


@dataclass(frozen=True)
class FleetProgram:
    """The totals of a program's sites. A plan's kW count for the program that it was chiefly made for."""

    program: str
    day: date
    probability: float | None
    sites: int
    acting: int
    watching: int
    cut_kw: float
    doubt: str | None


@dataclass(frozen=True)
class Fleet:
    """`warnings` are those of no one site."""

    programs: list[FleetProgram]
    sites: list[FleetSite]
    warnings: list[str]

    @property
    def is_current(self) -> bool:
        return not any(program.doubt for program in self.programs)

    def as_json(self) -> dict[str, Any]:
        programs, sites = list(map(asdict, self.programs)), [vars(site) for site in self.sites]
        return {"is_current": self.is_current, "warnings": self.warnings, "programs": programs, "sites": sites}


def fleet_of(snapshot: Snapshot, day: date | None, program: str | None = None) -> Fleet:
    """For `day` or, by default, each site's local today. `program` leaves out the sites that are not on it."""
    settings = snapshot.settings
    faults = {fault.site: fault for fault in settings.faults}
    chosen = [each for each in audiences(settings) if each.site and program in (None, *each.program_names)]
    alone = {each.name: _status(snapshot, each, day) for each in settings.active}
    sites = [_site(snapshot, audience, alone, faults.get(audience.site)) for audience in chosen]
    sites += [_unplanned(name, fault, day) for name, fault in faults.items() if name and name not in settings.sites]
    sites.sort(key=_place)
    programs = [_totals(snapshot, status, sites) for name, status in alone.items() if program in (None, name)]
    warnings = [fault.warning for fault in settings.faults if fault.site is None]
    return Fleet(programs, sites, [*warnings, *snapshot.rejections, *snapshot.other_faults(None)])


def _status(snapshot: Snapshot, program: Program, day: date | None) -> AudienceStatus:
    """How far the program's day can be relied on, which is the same for all its sites."""
    day = day or local_day(snapshot.now, program.timezone)
    return replace(audience_status(snapshot, Audience(None, (program,)), day), lapse=snapshot.lapse([program], day))


def _site(snapshot: Snapshot, audience: Audience, alone: dict[str, AudienceStatus], fault: Fault | None) -> FleetSite:
    own_day = alone[audience.program_names[0]].standing.day
    standing = snapshot.standing(audience, own_day)
    next_day = snapshot.record.revisions(audience, own_day + ONE_DAY)
    troubles = [fault.warning] if fault else []
    doubt = snapshot.doubt(audience, own_day)
    is_trusted = not snapshot.record.untrusted(audience, own_day)
    if doubt and is_trusted and not doubt.is_passing and not snapshot.lapse(audience.programs, own_day):
        troubles.append(doubt.reason)
    troubles += snapshot.delivery_faults(audience.name)
    if undelivered := snapshot.undelivered(audience, own_day):
        troubles.append(f"{len(undelivered)} message(s) not delivered yet.")
    if standing.is_too_late:
        troubles.append("A peak is possible, sooner than the site's notice allows a plan for.")
    elif standing.verdict == "unknown" and standing.message and is_trusted and not doubt:
        troubles.append("The site cannot be planned. Its last message says why.")
    start, end = standing.window or (None, None)
    return FleetSite(
        site=audience.name,
        day=own_day,
        programs=list(audience.program_names),
        program=standing.message["program"] if standing.message else None,
        verdict=standing.verdict,
        revision=standing.revision,
        window_start=start,
        window_end=end,
        cut_kw=standing.cut_kw,
        message=standing.message["title"] if standing.message else None,
        is_current=not (doubt or standing.is_too_late)
        and all(alone[name].is_current for name in audience.program_names),
        tomorrow=next_day[-1]["verdict"] if next_day else None,
        troubles=troubles,
    )


def _unplanned(name: str, fault: Fault, day: date | None) -> FleetSite:
    return FleetSite(name, day, [], None, "unknown", 0, None, None, 0, None, False, None, [fault.warning])


def _place(site: FleetSite) -> tuple[bool, int, float, str]:
    start = site.window_start.timestamp() if site.window_start else 0
    return not site.troubles, _URGENCY.index(site.verdict), start, site.site


def _totals(snapshot: Snapshot, alone: AudienceStatus, sites: list[FleetSite]) -> FleetProgram:
    [program], own_day = alone.standing.audience.programs, alone.standing.day
    outlook = snapshot.record.outlooks.get((program.name, own_day))
    booked = [site for site in sites if site.program == program.name]
    return FleetProgram(
        program=program.name,
        day=own_day,
        probability=outlook["p_strategy"] if outlook else None,
        sites=sum(program.name in site.programs for site in sites),
        acting=sum(site.verdict == "act" for site in booked),
        watching=sum(site.verdict == "watch" for site in booked),
        cut_kw=round(sum(site.cut_kw for site in booked), 3),
        doubt=alone.warnings[0] if alone.untrusted or not alone.is_current else None,
    )
