"""One pass of the live loop. The loop makes one after another, and with no loop the `alerts` sensor does.

A pass converges. It compares what is stored, published and delivered with what should be, and mends the difference.
So a death between any two steps heals at the next pass.
"""

import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from math import inf

from filelock import FileLock, Timeout

from cp_assets.config.last_good import LastGood
from cp_assets.config.settings import Settings, load_settings
from cp_assets.errors import WRITE_ERRORS, UserError, explain_os_error
from cp_assets.files import stamp
from cp_assets.home import Home
from cp_assets.ingest.feeds.cadence import has_some_chance
from cp_assets.ingest.importing import data_files
from cp_assets.ingest.rejected import recently_rejected
from cp_assets.live.dagster_watch import reported_failures
from cp_assets.live.deciding.scheduler import Update
from cp_assets.live.notices.breakdown import Breakdown
from cp_assets.live.polls import awaits_poll, poll_failures
from cp_assets.live.receipts import store_receipts
from cp_assets.live.updater import Circumstances, Updater
from cp_assets.log import log_failure
from cp_assets.notify.delivery import deliver_pending
from cp_assets.now import now
from cp_assets.programs.clock import local_day
from cp_assets.standing.data_health import poll_name
from cp_assets.standing.heartbeat import Heartbeat
from cp_assets.store import queries
from cp_assets.store.database.warehouse import Busy
from cp_assets.store.schema import JOB_FAILURES
from cp_assets.store.staleness import renew_live_days

# After a start, a gap in the data is no outage while a first poll or the inbox may fill it, for this long at most.
_CATCH_UP_SECONDS = 600
# A warehouse that stays locked for this long is a breakdown. Until then the plans that stand are current.
_LONGEST_BUSY_SECONDS = 120
# While nothing happens, the heartbeat is written this often.
_BEAT_SECONDS = 2
_BUSY = "The warehouse is busy."


@dataclass(frozen=True)
class Outcome:
    """What a pass added, how many delivery attempts it waited for, and the `problem` that stopped it, if one did."""

    update: Update = field(default_factory=Update)
    attempts: int = 0
    problem: str | None = None

    def __str__(self) -> str:
        added = f"{len(self.update.outlooks)} outlook(s), {len(self.update.messages)} message(s)"
        return self.problem or f"{added}, {self.attempts} delivery attempt(s)."


@dataclass
class Passes:
    """What makes one home's passes in one process.

    A pass waits `delivery_seconds` for its messages, which then go on in the background. It leaves the other sites to
    the next pass after `most_seconds`. What other processes store is published at most once in `republish_seconds`,
    since a backfill stores all the time, and publishes for itself. `has_own_polls` is as in `Circumstances`.
    `settings` are those that the last pass ran under.
    """

    delivery_seconds: float = 120
    most_seconds: float = inf
    republish_seconds: float = 0
    has_own_polls: bool = False
    settings: Settings | None = field(default=None, init=False)
    _updater: Updater = field(default_factory=Updater)
    _breakdown: Breakdown = field(default_factory=Breakdown)
    _started_at: float = field(default_factory=lambda: time.time())
    _failures: object = None
    _renewed_for: object = None
    _published_at: float = 0
    _busy_since: float | None = None
    _has_beaten: bool = False

    def run(
        self,
        home: Home,
        *,
        settings: Settings | None = None,
        is_dagster_silent: bool | None = None,
        fault: str | None = None,
    ) -> Outcome:
        """Make a pass, unless another process is making one. It raises nothing: a breakdown is told, and returned.

        `settings` stand in for the files' own. `fault` is a breakdown that the caller has found.
        """
        try:
            with FileLock(home.path / ".update.lock", timeout=home.lock_seconds):
                outcome = self._attempt(home, settings, is_dagster_silent)
                return self._told(home, outcome if outcome.problem else replace(outcome, problem=fault))
        except Timeout:
            return Outcome(problem="Another process is making a pass.")
        except OSError as error:  # not even the lock can be made
            return self._told(home, Outcome(problem=in_words(error)))

    def _attempt(self, home: Home, settings: Settings | None, is_dagster_silent: bool | None) -> Outcome:
        update = Update()
        try:
            try:
                update = self._converge(home, settings, is_dagster_silent)
            finally:  # what was decided earlier must go out even if nothing more can be
                attempts = deliver_pending(home, self.delivery_seconds, self._messages_version)
        except Busy:
            is_waiting = self._keeps_waiting(home)
            return Outcome(update, 0, _BUSY if is_waiting else str(Busy.of(home.warehouse.path, _LONGEST_BUSY_SECONDS)))
        except Exception as error:
            return Outcome(update, 0, in_words(error))
        self._busy_since = None
        return Outcome(update, attempts)

    def _told(self, home: Home, outcome: Outcome) -> Outcome:
        """Tell of a breakdown, or of its end. A short wait for the warehouse is neither."""
        if outcome.problem != _BUSY:
            self._breakdown.tell(home, outcome.problem, self.settings, self.delivery_seconds)
        return outcome

    @property
    def _messages_version(self) -> tuple[int, ...] | None:
        record = self._updater.record
        return record.extent[:2] if record else None

    @property
    def open_programs(self) -> set[str]:
        """The programs whose outlook of today, as of the last pass, has some chance of a peak."""
        record = self._updater.record
        programs = self.settings.active if self.settings else ()
        rows = (record and record.outlooks.get((each.name, local_day(now(), each.timezone))) for each in programs)
        return {row["program"] for row in rows if row and row["vintage"] and has_some_chance(row)}

    def _converge(self, home: Home, settings: Settings | None, is_dagster_silent: bool | None) -> Update:
        settings = self._keep(home, settings or load_settings(home.config, must_go_on=True))
        clock = now()
        self._store_failures(home, settings)
        store_receipts(home)
        circumstances = Circumstances(
            settings=settings,
            load_files=[stamp(home.path / site.load_file) for site in settings.sites.values() if site.load_file],
            rejected=recently_rejected(home),
            is_catching_up=self._is_catching_up(home, settings),
            is_dagster_silent=is_dagster_silent,
            has_own_polls=self.has_own_polls,
        )
        update = self._updater.run(home, circumstances, clock, lambda: deliver_pending(home, 0), self.most_seconds)
        self._publish(home)
        self._beat(home, clock, is_behind=bool(update.waiting))
        self._renew_live_days(home, settings, clock)
        return update

    def _keep(self, home: Home, settings: Settings) -> Settings:
        """The loop goes on whatever becomes of the files, so it keeps each version that is good."""
        if settings is not self.settings and settings.to_keep and settings.to_keep != LastGood.read(home.path):
            settings.to_keep.write(home.path)
        self.settings = settings
        return settings

    def _store_failures(self, home: Home, settings: Settings) -> None:
        """Copy to the warehouse which jobs and polls last failed."""
        of_jobs, of_polls = reported_failures(home), poll_failures(home, settings)
        if (of_jobs, of_polls) == self._failures:
            return
        with home.warehouse.read() as con:
            stored = {row["job"]: row["message"] for row in queries.matching(con, JOB_FAILURES)}
        polls = set(map(poll_name, settings.feeds))
        kept = {job: why for job, why in stored.items() if job not in polls}
        if (failures := (kept if of_jobs is None else of_jobs) | of_polls) != stored:
            with home.warehouse.write() as con:
                queries.replace_all(con, JOB_FAILURES, [{"job": job, "message": why} for job, why in failures.items()])
        self._failures = (of_jobs, of_polls)

    def _is_catching_up(self, home: Home, settings: Settings) -> bool:
        is_starting = time.time() - self._started_at < _CATCH_UP_SECONDS
        return is_starting and (any(data_files(home.inbox)) or awaits_poll(home, settings))

    def _publish(self, home: Home) -> None:
        warehouse = home.warehouse
        if warehouse.is_copy_current:
            return
        if time.time() - self._published_at >= self.republish_seconds or not warehouse.is_copy_intact:
            warehouse.publish_if_behind()
            self._published_at = time.time()

    def _beat(self, home: Home, clock: datetime, *, is_behind: bool) -> None:
        last = Heartbeat.read(home.heartbeat)
        is_fresh = last.last_checked and abs((clock - last.last_checked).total_seconds()) < _BEAT_SECONDS
        if not is_fresh or abs(time.time() - last.written_at) >= _BEAT_SECONDS or last.behind_since:
            last.beat(clock, is_behind=is_behind).write(home.heartbeat)
        self._has_beaten = True

    def _renew_live_days(self, home: Home, settings: Settings, clock: datetime) -> None:
        """An import marks its own days for Dagster. New settings and a new day are marked here."""
        if (due_for := (settings, clock.timestamp() // 900)) != self._renewed_for:
            renew_live_days(home.warehouse, settings)
            self._renewed_for = due_for

    def _keeps_waiting(self, home: Home) -> bool:
        """Keep the heartbeat going through a wait for the lock, unless that has lasted too long.

        While the last update is whole and the published copy current, its readers can tell for themselves what stands.
        """
        self._busy_since = self._busy_since or time.time() - home.lock_seconds
        if time.time() - self._busy_since >= _LONGEST_BUSY_SECONDS:
            return False
        last = Heartbeat.read(home.heartbeat)
        if self._has_beaten and last.is_alive(now()):
            is_settled = self._updater.record is not None and home.warehouse.is_copy_current
            with suppress(OSError):
                last.beat(now(), is_behind=not is_settled).write(home.heartbeat)
        return True


def in_words(error: Exception) -> str:
    """A failure of the loop, in words that are safe to send."""
    if isinstance(error, OSError) and error.errno in WRITE_ERRORS:
        return str(explain_os_error(error))
    return str(error) if isinstance(error, UserError) else f"An update failed: {log_failure('An update', error)}"
