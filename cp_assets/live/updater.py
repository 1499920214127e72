"""The deciding step of a pass: read what is stored, predict, review, and then store and publish the result."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from math import inf
from time import monotonic

from cp_assets.config.settings import Settings
from cp_assets.home import Home
from cp_assets.ingest.rejected import Rejected
from cp_assets.live.deciding.outbox import Outbox
from cp_assets.live.deciding.scheduler import Scheduler, Update
from cp_assets.live.notices.failures import (
    tell_of_failed_fetches,
    tell_of_failed_reviews,
    tell_of_failed_run,
    tell_of_silent_dagster,
)
from cp_assets.live.notices.inputs import tell_of_bad_settings, tell_of_rejected_files
from cp_assets.live.notices.recipients import tell_of_failing_recipients
from cp_assets.live.notices.shortfalls import tell_of_shortfalls
from cp_assets.live.plan_tables import store_plans
from cp_assets.live.predictor import Predictor, inputs_of
from cp_assets.live.site_cache import SiteCache
from cp_assets.log import logger
from cp_assets.model.day.fitting import COMING_DAYS
from cp_assets.planning.site import site_rates
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.standing.data_health import DataHealth
from cp_assets.standing.heartbeat import Heartbeat
from cp_assets.standing.record import Record, audiences
from cp_assets.standing.state import LiveState
from cp_assets.standing.verdict import standing_rows
from cp_assets.store import issued, queries
from cp_assets.store import sites as site_tables
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import (
    ALERTS,
    FAILING_RECIPIENTS,
    OUTLOOKS,
    SITE_CUTS,
    SITE_RATES,
    STANDINGS,
    FailingRow,
    SiteCutRow,
)
from cp_assets.store.schema.marks import StateRows
from cp_assets.store.schema.results import SiteRateRow


@dataclass(frozen=True)
class Circumstances:
    """All that an update depends on, apart from the warehouse and the clock.

    `load_files` are the stamps of the sites' own. `is_catching_up` says that data are on their way, so a gap is no
    outage yet. `is_dagster_silent` is None where that is not known. A loop `has_own_polls`, and so no plan
    waits for Dagster's.
    """

    settings: Settings
    load_files: list[object]
    rejected: list[Rejected]
    is_catching_up: bool
    is_dagster_silent: bool | None
    has_own_polls: bool


@dataclass(frozen=True)
class _Settled:
    """What the last whole update rested on. While none of it changes, another would decide nothing."""

    circumstances: Circumstances
    warehouse_version: str
    minute: float


@dataclass
class _Stored:
    """The rows that an update replaces, as they are in the warehouse, and the `version` of it that the update knows."""

    version: str
    state: StateRows
    rates: list[SiteRateRow]
    is_partly_reviewed: bool = False


@dataclass
class Updater:
    """What runs the updates. All that it holds is a cache, so a new one carries on where the last stopped."""

    _settled: _Settled | None = None
    _predictor: Predictor = field(default_factory=Predictor)
    _sites: SiteCache = field(default_factory=SiteCache)
    _record: tuple[object, Record] | None = None
    _rates: tuple[Settings, int, list[SiteRateRow]] | None = None

    def run(
        self,
        home: Home,
        circumstances: Circumstances,
        time: datetime,
        on_stored: Callable[[], object],
        most_seconds: float = inf,
    ) -> Update:
        """Returns what was added. With no news, it decides afresh once a minute.

        `on_stored` is called between two batches. After `most_seconds`, the other sites are left to the next call.
        """
        whole = Update()
        give_up_at = monotonic() + most_seconds
        if self._settled == _Settled(circumstances, home.warehouse.version, time.timestamp() // 60):
            return whole
        for update in self._updates(home, circumstances, time):
            whole.outlooks.extend(update.outlooks)
            whole.messages.extend(update.messages)
            if update.waiting:
                on_stored()
                if monotonic() > give_up_at:
                    return replace(whole, waiting=update.waiting)
        return whole

    @property
    def record(self) -> Record | None:
        """The record as the last update left it, if that update was stored whole."""
        return self._record[1] if self._record else None

    def _updates(self, home: Home, circumstances: Circumstances, time: datetime) -> Iterator[Update]:
        """Each is stored and published before it is yielded."""
        settings = circumstances.settings
        first = time.date() - ONE_DAY
        beat = Heartbeat.read(home.heartbeat)
        looking_back = self._sites.looking_back(settings)
        with home.warehouse.read() as con:
            record = self._read_record(con, looking_back, first, time)
            load_news = self._sites.read(con, settings, time.date())
            stored = _Stored(home.warehouse.version, record.state.as_rows(), queries.matching(con, SITE_RATES))
            healths = [DataHealth.read(con, settings, program, time) for program in settings.active]
            inputs = {health.program.name: inputs_of(con, settings, health, time) for health in healths}
            due = [each for each in healths if inputs[each.program.name] != record.state.inputs.get(each.program.name)]
            weeks = [self._predictor.read(con, settings, health, time) for health in due]
            failing = queries.matching(con, FAILING_RECIPIENTS)
            short_cuts = queries.matching(con, SITE_CUTS, is_short=True)
        record.last_alert_id = max(record.last_alert_id, beat.last_alert_id)
        record.revision_floors = {key: number for key, number in beat.revisions.items() if key >= first.isoformat()}
        for name, site in settings.sites.items():
            if site.alert_urls_variable:
                record.state.addresses[name] = site.alert_urls_variable

        scheduler = Scheduler.of(settings, *self._sites.sites(load_news, settings, time.date()))
        outlooks = [row for data in weeks for row in self._predictor.week(settings, data, time)]
        of_plans = [health.without_fetch_jobs() for health in healths] if circumstances.has_own_polls else healths
        updates = scheduler.updates(
            record,
            outlooks,
            of_plans,
            time,
            audiences(settings),
            is_catching_up=circumstances.is_catching_up,
            had_stopped=not beat.is_alive(time),
        )
        for update in updates:
            if not update.waiting:
                record.state.inputs |= inputs
                _add_notices(
                    Outbox(settings, record, time, update.messages), circumstances, healths, failing, short_cuts
                )
            if self._store(home, scheduler, record, update, time, stored):
                beat = replace(beat, last_alert_id=record.last_alert_id, revisions=record.revision_floors)
                beat = beat.beat(time, is_behind=bool(update.waiting))
                beat.write(home.heartbeat)
            if not update.waiting:
                self._record = ((first, looking_back), record)
                self._settled = _Settled(circumstances, stored.version, time.timestamp() // 60)
            yield update

    def _store(
        self, home: Home, scheduler: Scheduler, record: Record, update: Update, time: datetime, stored: _Stored
    ) -> bool:
        """Store an update in one transaction, and publish it. Returns whether there was anything to store."""
        state = record.state.as_rows()
        rates = self._site_rates(scheduler.settings, time)
        is_news = update.outlooks or update.messages or stored.is_partly_reviewed
        if not is_news and (state, rates) == (stored.state, stored.rates):
            return False
        standings = standing_rows(record, scheduler.settings, time, update.waiting)

        def write(con: Connection) -> None:
            queries.add(con, OUTLOOKS, update.outlooks)
            store_plans(con, update, scheduler.sites)
            queries.add(con, ALERTS, update.messages)
            queries.replace_all(con, STANDINGS, standings)
            if rates != stored.rates:
                queries.replace_all(con, SITE_RATES, rates)
            issued.replace_state(con, state, stored.state)
            record.extent = issued.extent(con)

        before, after = home.warehouse.write_and_publish(write)
        if before == stored.version:  # otherwise another writer has left news for the next update
            stored.version = after
        stored.state = state
        stored.rates = rates
        stored.is_partly_reviewed = bool(update.waiting)
        logger.info("Stored %d outlook(s) and %d message(s).", len(update.outlooks), len(update.messages))
        return True

    def _read_record(self, con: Connection, looking_back: list[str], first: date, time: datetime) -> Record:
        """The last update's record is taken over if that update was stored whole, and nothing else has added to it."""
        (read_for, record), self._record = self._record or (None, Record()), None
        extent = issued.extent(con)
        if read_for != (first, looking_back) or record.extent != extent:
            record = Record.read(con, first, first + (COMING_DAYS + 2) * ONE_DAY)
            record.extent = extent
            # The record's own plans begin with the day `first`. Only the sites that look back need those before it.
            for message in [*issued.last_revisions(con, looking_back, first - 366 * ONE_DAY, first), *record.messages]:
                record.note_plan(message)
        record.state = LiveState.read(con, has_addresses=True)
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


def _add_notices(
    outbox: Outbox,
    circumstances: Circumstances,
    healths: list[DataHealth],
    failing: list[FailingRow],
    short_cuts: list[SiteCutRow],
) -> None:
    for health in healths:
        tell_of_failed_run(outbox, health)
    if circumstances.has_own_polls and healths:
        tell_of_failed_fetches(outbox, healths)
    tell_of_failed_reviews(outbox)
    tell_of_silent_dagster(outbox, circumstances.is_dagster_silent)
    tell_of_rejected_files(outbox, circumstances.rejected)
    tell_of_bad_settings(outbox)
    tell_of_failing_recipients(outbox, failing)
    tell_of_shortfalls(outbox, short_cuts)
