"""The update as the sensors run it: read what is stored, decide, and add the result in one transaction."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from filelock import FileLock
from threadpoolctl import threadpool_limits

from cp_assets.config.settings import Settings
from cp_assets.errors import UserError
from cp_assets.files import stamp
from cp_assets.home import Home
from cp_assets.ingest.rejected import recently_rejected
from cp_assets.live.data_health import Supply
from cp_assets.live.heartbeat import Heartbeat
from cp_assets.live.outbox import Outbox
from cp_assets.live.record import Record, plan_of
from cp_assets.live.update import Desk, Update
from cp_assets.model.day.fitting import COMING_DAYS
from cp_assets.model.history.known import Known
from cp_assets.now import now
from cp_assets.planning.resources import cost_per_kwh
from cp_assets.planning.site import Planner, site_rates
from cp_assets.programs.calendar import ONE_DAY, why_ineligible
from cp_assets.programs.clock import local_day, local_time
from cp_assets.programs.rules import Program
from cp_assets.signals.outlook_rows import outlook_rows
from cp_assets.store import loads, queries, staleness
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.model_inputs import read_history
from cp_assets.store.schema import (
    ALERTS,
    LIVE_MARKS,
    OUTLOOKS,
    SITE_PLANS,
    SITE_RATES,
    AlertRow,
    OutlookRow,
    SitePlanRow,
)

_WEEK = range(COMING_DAYS + 1)


@dataclass
class Updater:
    """It keeps only what saves work, so a new one carries on where the last stopped."""

    _seen: object = None
    _planners: dict[tuple[str, str], Planner] = field(default_factory=dict)

    def run(self, home: Home, *, is_catching_up: bool = False) -> Update:
        """If no file has changed, it decides afresh once a minute."""
        with FileLock(home.path / ".update.lock"):
            time, update, beat = now(), Update(), Heartbeat.read(home.heartbeat)
            stamps = [stamp(home.warehouse.path), stamp(home.config)]
            seen = (stamps, time.timestamp() // 60, is_catching_up, recently_rejected(home))
            if seen != self._seen:
                update, beat = self._update(home, time, beat, is_catching_up)
                self._seen = seen
            beat.beat(time).write(home.heartbeat)
        return update

    def _update(self, home: Home, time: datetime, beat: Heartbeat, is_catching_up: bool) -> tuple[Update, Heartbeat]:
        settings, first = home.settings(), time.date() - ONE_DAY
        with home.warehouse.read() as con:
            record = Record.read(con, first, first + (COMING_DAYS + 2) * ONE_DAY)
            supplies = [Supply.read(con, settings, program, time) for program in settings.active]
            versions = [staleness.live_version(con, settings, program) for program in settings.active]
            known = {program: _known_until(con, settings, program, time) for program in settings.active}
            stored_rates = queries.matching(con, SITE_RATES)
        marks_before, outlooks = dict(record.marks), list[OutlookRow]()
        record.last_alert_id = max(record.last_alert_id, beat.last_alert_id)
        record.revision_floors = {key: number for key, number in beat.revisions.items() if key >= first.isoformat()}
        for supply, version in zip(supplies, versions, strict=True):
            program, doubt = supply.program, supply.why_stale(settings, time)
            is_followed = supply.is_in_use and not why_ineligible(program, local_day(time, program.timezone))
            hour = f"{local_day(time, program.timezone)} {time.hour if is_followed else ''} {known[program]} {doubt}"
            wanted = {f"inputs/{program.name}": version, f"hour/{program.name}": hour}
            if not wanted.items() <= record.marks.items():
                outlooks += _week(home, settings, program, time, doubt)
                record.marks |= wanted
        desk = Desk.of(settings, {name: self._planner(settings, name) for name in settings.sites})
        update = desk.update(record, outlooks, supplies, time, is_catching_up=is_catching_up)
        _tell_of_rejected_files(home, Outbox(settings, record, time, update.messages))

        rates = [rate for program in settings.active for rate in site_rates(settings, program)]
        has_new_rates = sorted(rates, key=lambda rate: (rate["site"], rate["program"])) != stored_rates
        if update.outlooks or update.messages or has_new_rates or record.marks != marks_before:
            with home.warehouse.write() as con:
                queries.add(con, OUTLOOKS, update.outlooks)
                queries.add(con, SITE_PLANS, [row for each in update.messages for row in _plan_rows(settings, each)])
                queries.add(con, ALERTS, update.messages)
                queries.replace_all(con, SITE_RATES, rates)
                queries.replace_all(con, LIVE_MARKS, [{"name": k, "value": v} for k, v in record.marks.items()])
            Home(home.path).warehouse.publish()
        return update, replace(beat, last_alert_id=record.last_alert_id, revisions=record.revision_floors)

    def _planner(self, settings: Settings, name: str) -> Planner | str:
        """Reading a site's load takes long, so it is done once for each version of the file and the settings."""
        site = settings.sites[name]
        key = (name, "".join(staleness.settings_version(settings, settings.catalogue.program(p)) for p in site.rates))
        if key not in self._planners:
            self._planners = {other: planner for other, planner in self._planners.items() if other[0] != name}
            try:
                self._planners[key] = Planner.of(settings, site)
            except UserError as error:
                return f"The site's load cannot be read: {error}"
        return replace(self._planners[key], site=site)


def _known_until(con: Connection, settings: Settings, program: Program, time: datetime) -> str:
    """Stored loads that were stamped ahead of the clock become known as it moves on."""
    zones = [zone.name for zone in settings.catalogue.zones_of(program)]
    return " ".join(
        str(last(con, zone, time)) for zone in zones for last in (loads.actuals_through, loads.newest_issue)
    )


def _week(home: Home, settings: Settings, program: Program, time: datetime, doubt: str | None) -> list[OutlookRow]:
    today, zones = local_day(time, program.timezone), settings.catalogue.zones_of(program)

    def rows(known: Known | str, leads: range) -> list[OutlookRow]:
        return list(outlook_rows(program, settings.options[program.name], known, time, leads, doubt))

    with home.warehouse.read() as con:
        is_needed = not all(why_ineligible(program, today + lead * ONE_DAY) for lead in _WEEK)
        if not (is_needed and loads.program_extent(con, zones)):
            return rows(f"There are no loads for {program.zone}.", _WEEK)
        history = read_history(con, program, zones, today, today + COMING_DAYS * ONE_DAY)
        # A forecast with no issue time is stored under its usual one, which can still lie ahead.
        assumed_at = loads.last_assumed_issue(con, zones, time, local_time(today + ONE_DAY, program.timezone))
    try:
        with threadpool_limits(1):
            ahead = history.as_of((assumed_at or time).timestamp(), actuals_until=time.timestamp())
            return rows(history.as_of(time.timestamp()), _WEEK[:1]) + rows(ahead, _WEEK[1:])
    except Exception as error:  # one program's fault must show as no signal, and must not stop the others
        return rows(f"The prediction failed ({error!r}).", _WEEK)
    finally:
        history.forget()


def _plan_rows(settings: Settings, message: AlertRow) -> Iterator[SitePlanRow]:
    if message["change"] and (plan := plan_of(message)):
        site = settings.sites[plan["site"]]
        for hour in plan["hours"]:
            yield {
                "site": plan["site"],
                "day": message["day"],
                "revision": plan["revision"],
                "decided_at": message["created_at"],
                "verdict": plan["verdict"],
                "interval_start": datetime.fromisoformat(hour["interval_start"]).astimezone(UTC),
                "discharge_kw": hour["discharge_kw"],
                "charge_kw": hour["charge_kw"],
                "program": plan["program"],
                "notice_minutes": site.notice_minutes,
                "cost_per_kwh": cost_per_kwh(site.means),
            }


def _tell_of_rejected_files(home: Home, outbox: Outbox) -> None:
    marks, timezone = outbox.record.marks, next((program.timezone for program in outbox.settings.active), "UTC")
    if new := [file for file in recently_rejected(home) if file.rejected_at > float(marks.get("rejected", 0))]:
        marks["rejected"] = repr(max(file.rejected_at for file in new))
        title = f"FILE REJECTED: {new[0].name}" + f" and {len(new) - 1} more" * (len(new) > 1)
        lines = [file.warning for file in new[:10]]
        outbox.add_notice("file_rejected", local_day(outbox.now, timezone), [], title, lines)
