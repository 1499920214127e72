"""The update as the sensors run it: read what is stored, decide, and add the result in one transaction."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from filelock import FileLock

from cp_assets.cluster import small_arrays
from cp_assets.config.settings import Settings
from cp_assets.errors import UserError
from cp_assets.files import stamp
from cp_assets.home import Home
from cp_assets.ingest.meters.site_load import SiteLoad
from cp_assets.ingest.rejected import recently_rejected
from cp_assets.live.data_health import DataHealth
from cp_assets.live.heartbeat import Heartbeat
from cp_assets.live.outbox import Outbox
from cp_assets.live.record import Record, audiences, plan_of
from cp_assets.live.standing.verdict import standing_rows
from cp_assets.live.update import Scheduler, Update
from cp_assets.log import log_failure, logger
from cp_assets.model.day.fitting import COMING_DAYS
from cp_assets.model.history.known import History, Known
from cp_assets.now import now
from cp_assets.planning.resources import resource_of
from cp_assets.planning.site import Site, site_rates
from cp_assets.programs.calendar import ONE_DAY, why_ineligible
from cp_assets.programs.clock import local_day, local_time
from cp_assets.signals.outlook import WEEK, outlook_rows
from cp_assets.store import loads, queries, staleness
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.model_inputs import read_history
from cp_assets.store.schema import (
    ALERTS,
    LIVE_MARKS,
    OUTLOOKS,
    SITE_PLANS,
    SITE_RATES,
    STANDINGS,
    AlertRow,
    OutlookRow,
    SitePlanRow,
)

_MOST_FILES_LISTED = 10


@dataclass
class Updater:
    """What runs the live updates. All that it holds is a cache, so a new one carries on where the last stopped."""

    _seen: object = None
    _histories: dict[str, History] = field(default_factory=dict)
    _site_loads: dict[str, tuple[str, SiteLoad | None]] = field(default_factory=dict)

    def run(self, home: Home, *, is_catching_up: bool = False) -> Update:
        """If no file has changed, it decides afresh once a minute."""
        with FileLock(home.path / ".update.lock"):
            time = now()
            beat = Heartbeat.read(home.heartbeat)
            stamps = [stamp(home.warehouse.path), stamp(home.config)]
            seen = (stamps, time.timestamp() // 60, is_catching_up, recently_rejected(home))
            update = Update()
            if seen != self._seen:
                update, beat = self._update(home, time, beat, is_catching_up)
                self._seen = seen
            beat.beat(time).write(home.heartbeat)
        return update

    def _update(self, home: Home, time: datetime, beat: Heartbeat, is_catching_up: bool) -> tuple[Update, Heartbeat]:
        settings, first = home.settings(), time.date() - ONE_DAY
        with home.warehouse.read() as con:
            record = Record.read(con, first, first + (COMING_DAYS + 2) * ONE_DAY)
            marks_before = record.state.as_marks()
            healths = [DataHealth.read(con, settings, program, time) for program in settings.active]
            due = [health for health in healths if _take_turn(con, settings, record, health, time)]
            stored_rates = queries.matching(con, SITE_RATES)
        record.last_alert_id = max(record.last_alert_id, beat.last_alert_id)
        record.revision_floors = {key: number for key, number in beat.revisions.items() if key >= first.isoformat()}

        outlooks = [row for health in due for row in self._week(home, settings, health, time)]
        update = self._scheduler(settings).update(record, outlooks, healths, time, is_catching_up=is_catching_up)
        _tell_of_rejected_files(home, Outbox(settings, record, time, update.messages))

        rates = [rate for program in settings.active for rate in site_rates(settings, program)]
        has_new_rates = sorted(rates, key=lambda rate: (rate["site"], rate["program"])) != stored_rates
        marks = record.state.as_marks()
        if update.outlooks or update.messages or has_new_rates or marks != marks_before:
            standings = [row for audience in audiences(settings) for row in standing_rows(record, audience, time)]
            with home.warehouse.write() as con:
                queries.add(con, OUTLOOKS, update.outlooks)
                queries.add(con, SITE_PLANS, [row for each in update.messages for row in _plan_rows(settings, each)])
                queries.add(con, ALERTS, update.messages)
                queries.replace_all(con, STANDINGS, standings)
                queries.replace_all(con, SITE_RATES, rates)
                queries.replace_all(con, LIVE_MARKS, [{"name": name, "value": marks[name]} for name in marks])
            Home(home.path).warehouse.publish()
            logger.info("Stored %d outlook(s) and %d message(s).", len(update.outlooks), len(update.messages))
        return update, replace(beat, last_alert_id=record.last_alert_id, revisions=record.revision_floors)

    def _scheduler(self, settings: Settings) -> Scheduler:
        sites, unreadable = [], {}
        for name in settings.sites:
            try:
                sites.append(self._site(settings, name))
            except UserError as error:
                unreadable[name] = f"The site's load cannot be read: {error}"
        return Scheduler.of(settings, sites, unreadable)

    def _site(self, settings: Settings, name: str) -> Site:
        """Reading a site's load takes long, so it is done once for each version of the file and the settings."""
        own = settings.sites[name]
        if not own.load_file:
            return Site.of(settings, name)
        program = settings.catalogue.program(next(iter(own.rates)))
        version = staleness.settings_version(replace(settings, sites={name: own}), program)
        kept_version, load = self._site_loads.get(name, (None, None))
        site = Site.of(settings, name, load if kept_version == version else None)
        self._site_loads[name] = (version, site.load)
        return site

    def _week(self, home: Home, settings: Settings, health: DataHealth, time: datetime) -> list[OutlookRow]:
        program, stale = health.program, health.why_stale(settings, time)
        today, zones = local_day(time, program.timezone), settings.catalogue.zones_of(program)

        def rows(known: Known | str, leads: range) -> list[OutlookRow]:
            return list(outlook_rows(program, settings.options[program.name], known, time, leads, stale))

        earlier = self._histories.pop(program.name, None)
        with home.warehouse.read() as con:
            is_needed = not all(why_ineligible(program, today + lead * ONE_DAY) for lead in WEEK)
            if not (is_needed and loads.program_extent(con, zones)):
                return rows(f"There are no loads for {program.zone}.", WEEK)
            history = read_history(con, program, zones, today, today + COMING_DAYS * ONE_DAY)
            # A forecast with no issue time is stored under its usual one, which can still lie ahead.
            assumed_at = loads.last_assumed_issue(con, zones, time, local_time(today + ONE_DAY, program.timezone))
        try:
            with small_arrays():
                history.continue_from(earlier, local_time(today, program.timezone).timestamp())
                ahead = history.as_of((assumed_at or time).timestamp(), actuals_until=time.timestamp())
                week = rows(history.as_of(time.timestamp()), WEEK[:1]) + rows(ahead, WEEK[1:])
        except Exception as error:  # one program's fault must show as no signal, and must not stop the others
            history.forget()
            return rows(f"The prediction failed ({log_failure(f'Predicting {program.name}', error)}).", WEEK)
        self._histories[program.name] = history
        return week


def _take_turn(con: Connection, settings: Settings, record: Record, health: DataHealth, time: datetime) -> bool:
    """Whether a program is due a prediction: its data are new or, on a day that is followed, the hour is.

    The record then notes that it has had one.
    """
    program, state = health.program, record.state
    today = local_day(time, program.timezone)
    is_followed = health.is_in_use and not why_ineligible(program, today)
    # Stored loads that were stamped ahead of the clock become known as it moves on.
    zones = [zone.name for zone in settings.catalogue.zones_of(program)]
    known = [str(last(con, zone, time)) for zone in zones for last in (loads.actuals_through, loads.newest_issue)]
    hour = f"{today} {time.hour if is_followed else ''} {' '.join(known)} {health.why_stale(settings, time)}"
    inputs = staleness.live_version(con, settings, program)
    is_due = (state.inputs.get(program.name), state.hour.get(program.name)) != (inputs, hour)
    state.inputs[program.name] = inputs
    state.hour[program.name] = hour
    return is_due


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
                "cost_per_kwh": resource_of(site).cost_per_kwh,
            }


def _tell_of_rejected_files(home: Home, outbox: Outbox) -> None:
    state = outbox.record.state
    new = [file for file in recently_rejected(home) if file.rejected_at > state.last_rejected_at]
    if not new:
        return
    state.last_rejected_at = max(file.rejected_at for file in new)
    others = f" and {len(new) - 1} more" if len(new) > 1 else ""
    timezone = next((program.timezone for program in outbox.settings.active), "UTC")
    lines = [file.warning for file in new[:_MOST_FILES_LISTED]]
    title = f"FILE REJECTED: {new[0].name}{others}"
    outbox.add_notice("file_rejected", local_day(outbox.now, timezone), [], title, lines)
