"""The update as the sensors run it: read what is stored, decide, and add the result in one transaction."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from time import monotonic

from filelock import FileLock

from cp_assets.cluster import small_arrays
from cp_assets.config.last_good import LastGood
from cp_assets.config.settings import Settings, load_settings, settings_stamp
from cp_assets.files import stamp
from cp_assets.home import Home
from cp_assets.ingest.rejected import recently_rejected
from cp_assets.live.data_health import DataHealth
from cp_assets.live.delivery_faults import tell_of_failing_recipients
from cp_assets.live.heartbeat import Heartbeat
from cp_assets.live.notices import add_notices
from cp_assets.live.outbox import Outbox
from cp_assets.live.record import LiveState, Record, audiences, kilowatts_of, plan_of
from cp_assets.live.shortfalls import tell_of_shortfalls
from cp_assets.live.site_cache import SiteCache
from cp_assets.live.standing.verdict import standing_rows
from cp_assets.live.update import Scheduler, Update
from cp_assets.log import log_failure, logger
from cp_assets.model.day.fitting import COMING_DAYS
from cp_assets.model.history.known import History, Known
from cp_assets.now import now
from cp_assets.planning.rows import step_cells
from cp_assets.planning.site import Site, site_rates
from cp_assets.programs.calendar import ONE_DAY, why_ineligible
from cp_assets.programs.clock import local_day, local_time
from cp_assets.signals.outlook import WEEK, outlook_rows
from cp_assets.store import issued, loads, queries, staleness
from cp_assets.store import sites as site_tables
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.model_inputs import read_history
from cp_assets.store.schema import (
    ALERTS,
    FAILING_RECIPIENTS,
    LIVE_MARKS,
    OUTLOOKS,
    SITE_CUTS,
    SITE_PLAN_STEPS,
    SITE_PLANS,
    SITE_RATES,
    STANDINGS,
    OutlookRow,
    SitePlanRow,
)
from cp_assets.store.schema.results import SiteRateRow

# An update that has taken this long leaves the other sites to the next, so that no tick meets Dagster's time limit.
_MOST_SECONDS = 20


@dataclass
class Updater:
    """What runs the live updates. All that it holds is a cache, so a new one carries on where the last stopped."""

    _seen: object = None
    _histories: dict[str, History] = field(default_factory=dict)
    _sites: SiteCache = field(default_factory=SiteCache)
    _record: tuple[object, Record] | None = None
    _kept: LastGood | None = None
    _rates: tuple[Settings, int, list[SiteRateRow]] | None = None

    def run(self, home: Home, *, is_catching_up: bool = False, on_stored: Callable[[], object] = list) -> Update:
        """If no file has changed, it decides afresh once a minute. `on_stored` is called between two batches."""
        with FileLock(home.path / ".update.lock"):
            time, give_up_at = now(), monotonic() + _MOST_SECONDS
            stamps = [stamp(home.warehouse.path), settings_stamp(home.config)]
            seen = (stamps, time.timestamp() // 60, is_catching_up, recently_rejected(home))
            whole = Update()
            if seen == self._seen:
                Heartbeat.read(home.heartbeat).beat(time).write(home.heartbeat)
                return whole
            for update in self._updates(home, time, is_catching_up):
                whole.outlooks.extend(update.outlooks)
                whole.messages.extend(update.messages)
                if not update.is_last:
                    on_stored()
                    if monotonic() > give_up_at:
                        return whole
            self._seen = seen
        return whole

    def _updates(self, home: Home, time: datetime, is_catching_up: bool) -> Iterator[Update]:
        """Each is stored and published before it is yielded."""
        settings, first = self._settings(home), time.date() - ONE_DAY
        scheduler = Scheduler.of(settings, *self._sites.sites(home, settings, time.date()))
        beat = Heartbeat.read(home.heartbeat)
        with home.warehouse.read() as con:
            record = self._read_record(con, scheduler.sites, first, time)
            stored_marks = record.state.as_marks()
            healths = [DataHealth.read(con, settings, program, time) for program in settings.active]
            due = [health for health in healths if _take_turn(con, settings, record, health, time)]
            stored_rates = queries.matching(con, SITE_RATES)
            failing = queries.matching(con, FAILING_RECIPIENTS)
            short_cuts = queries.matching(con, SITE_CUTS, is_short=True)
        record.last_alert_id = max(record.last_alert_id, beat.last_alert_id)
        record.revision_floors = {key: number for key, number in beat.revisions.items() if key >= first.isoformat()}
        for name, site in settings.sites.items():
            if site.alert_urls_variable:
                record.state.addresses[name] = site.alert_urls_variable

        outlooks = [row for health in due for row in self._week(home, settings, health, time)]
        everyone, rates = audiences(settings), self._site_rates(settings, time)
        for update in scheduler.updates(record, outlooks, healths, time, everyone, is_catching_up=is_catching_up):
            if update.is_last:
                add_notices(home, Outbox(settings, record, time, update.messages))
                tell_of_failing_recipients(Outbox(settings, record, time, update.messages), failing)
                tell_of_shortfalls(Outbox(settings, record, time, update.messages), short_cuts)
            marks = record.state.as_marks()
            if update.outlooks or update.messages or rates != stored_rates or marks != stored_marks:
                standings = standing_rows(record, settings, time)
                with home.warehouse.write() as con:
                    queries.add(con, OUTLOOKS, update.outlooks)
                    _store_plans(con, update, scheduler.sites)
                    queries.add(con, ALERTS, update.messages)
                    queries.replace_all(con, STANDINGS, standings)
                    if rates != stored_rates:
                        queries.replace_all(con, SITE_RATES, rates)
                    queries.replace_all(con, LIVE_MARKS, [{"name": name, "value": marks[name]} for name in marks])
                    record.extent = issued.extent(con)
                Home(home.path).warehouse.publish()
                stored_rates, stored_marks = rates, marks
                logger.info("Stored %d outlook(s) and %d message(s).", len(update.outlooks), len(update.messages))
            beat = replace(beat, last_alert_id=record.last_alert_id, revisions=record.revision_floors)
            beat.beat(time).write(home.heartbeat)
            self._record = ((first, _looking_back(scheduler.sites)), record)
            yield update
            if not update.is_last:
                self._record = None

    def _settings(self, home: Home) -> Settings:
        """The live updates go on whatever becomes of the files, so they keep each version that is good."""
        settings = load_settings(home.config, must_go_on=True)
        if settings.to_keep and settings.to_keep != self._kept:
            settings.to_keep.write(home.path)
            self._kept = settings.to_keep
        return settings

    def _read_record(self, con: Connection, sites: Mapping[str, Site], first: date, time: datetime) -> Record:
        """The last update's record is taken over if that update was stored whole, and nothing else has added to it."""
        (read_for, record), self._record = self._record or (None, Record()), None
        looking_back, extent = _looking_back(sites), issued.extent(con)
        if read_for == (first, looking_back) and record.extent == extent:
            record.state = LiveState.from_marks(issued.marks(con))
        else:
            record = Record.read(con, first, first + (COMING_DAYS + 2) * ONE_DAY)
            record.extent = extent
            # The record's own plans begin with the day `first`. Only the sites that look back need those before it.
            for message in [*issued.last_revisions(con, looking_back, first - 366 * ONE_DAY, first), *record.messages]:
                record.note_plan(message)
        for ledger in record.ledgers.values():
            ledger.reports = []
        for report in site_tables.reports(con, time):
            record.ledgers[report["site"]].reports.append(report)
        return record

    def _site_rates(self, settings: Settings, time: datetime) -> list[SiteRateRow]:
        if not (self._rates and self._rates[0] is settings and self._rates[1] == time.year):
            rates = [rate for program in settings.active for rate in site_rates(settings, program)]
            self._rates = (settings, time.year, sorted(rates, key=lambda rate: (rate["site"], rate["program"])))
        return self._rates[2]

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


def _store_plans(con: Connection, update: Update, sites: Mapping[str, Site]) -> None:
    """Add each revision's plan to the tables of hours and of steps. A removed site's has no costs."""
    hour_rows, step_rows = list[SitePlanRow](), list[dict[str, object]]()
    for message in update.messages:
        if not (message["change"] and (sent := plan_of(message))):
            continue
        site, plan = sites.get(sent["site"]), kilowatts_of(sent)
        portfolio = site.portfolio if site else None
        costs = plan.steps.by_hour(portfolio.step_costs(plan) if portfolio else 0 * plan.charge_kw).sum(axis=1)
        keeps_notice = site and message["alert_id"] not in update.inside_notice
        hour_rows += [
            {
                "site": sent["site"],
                "day": message["day"],
                "revision": sent["revision"],
                "decided_at": message["created_at"],
                "verdict": sent["verdict"],
                "interval_start": datetime.fromisoformat(hour["interval_start"]).astimezone(UTC),
                "discharge_kw": hour["discharge_kw"],
                "charge_kw": hour["charge_kw"],
                "program": sent["program"],
                "notice_minutes": site.settings.notice_minutes if site and keeps_notice else 0,
                "cost_per_kwh": portfolio.cost_per_kwh if portfolio else 0.0,
                "step_minutes": plan.steps.minutes,
                "cost_dollars": cost,
            }
            for hour, cost in zip(sent["hours"], costs.tolist(), strict=True)
        ]
        cells = step_cells(sent["site"], message["day"], plan, portfolio)
        step_rows += [{**each, "revision": sent["revision"]} for each in cells]
    queries.add(con, SITE_PLANS, hour_rows)
    queries.add(con, SITE_PLAN_STEPS, step_rows)


def _looking_back(sites: Mapping[str, Site]) -> list[str]:
    return [name for name, site in sites.items() if site.portfolio.looks_back]
