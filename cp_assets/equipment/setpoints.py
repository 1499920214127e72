"""Each site's setpoint on demand, from the published copy. The copy is read again only when it has been replaced."""

import threading
import time
from collections.abc import Hashable
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby
from operator import itemgetter

from cp_assets.config.settings import Settings, settings_stamp
from cp_assets.errors import UnknownName, UserError
from cp_assets.files import stamp
from cp_assets.home import Home
from cp_assets.live.receipts import PlanId
from cp_assets.log import log_failure
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.standing.heartbeat import Heartbeat
from cp_assets.standing.record import Audience, Record, audiences
from cp_assets.standing.setpoint import LEAD_DAYS, Setpoint, setpoint_of
from cp_assets.standing.snapshot import Snapshot, is_running
from cp_assets.standing.state import LiveState
from cp_assets.store import issued
from cp_assets.store.schema import SiteStateRow, TestEventRow
from cp_assets.store.sites import reports as site_reports

# A fleet can have a file for each site, so the settings' files are looked at only this often.
_SETTINGS_SECONDS = 1
# The loop mends a damaged copy well within this time. Until then no setpoint is current, and none changes.
_MENDING_SECONDS = 15
_LONG_AGO = 1.0


@dataclass(frozen=True)
class Moment:
    """All that the setpoints rest on at one time. While `version` stays the same, only the clock changes them.

    The snapshot's connection is closed.
    """

    snapshot: Snapshot
    audiences: dict[str, Audience]
    tests: dict[str, TestEventRow]
    reports: dict[str, list[SiteStateRow]]
    version: Hashable = None

    @property
    def settings(self) -> Settings:
        return self.snapshot.settings

    def setpoint(self, site: str) -> Setpoint:
        if site not in self.audiences:
            raise UnknownName(f"There is no site '{site}' with rates and something to cut with.")
        return setpoint_of(self.snapshot, self.audiences[site], self.tests.get(site), self.reports.get(site, []))


class Setpoints:
    """A home's setpoints. If its files become unreadable, the last plans are kept, and are not current."""

    def __init__(self, home: Home) -> None:
        self._home, self._lock = home, threading.Lock()
        self._unreadable_since: float | None = None
        self._read: tuple[Hashable, Moment] | None = None
        self._beat: tuple[Hashable, Heartbeat] = (None, Heartbeat())
        self._settings_stamp: tuple[float, Hashable] = (-_SETTINGS_SECONDS, None)

    def moment(self) -> Moment:
        with self._lock:
            clock, beat = now(), self._heartbeat()
            files = (stamp(self._home.warehouse.published_path), self._settings_files(), clock.date())
            try:
                if self._read is None or self._read[0] != files:
                    self._read = (files, self._read_files(clock))
                self._unreadable_since = None
            except UserError as error:  # its text names the server's files
                log_failure("Reading the plans", error)
                if self._read is None:
                    raise UserError("The plans cannot be read. `cp-assets doctor` says why.") from None
                self._unreadable_since = self._unreadable_since or time.time()
                is_lasting = time.time() - self._unreadable_since > _MENDING_SECONDS
                beat = replace(beat, checked_at=None) if is_lasting else replace(beat, behind_since=_LONG_AGO)
            read_from, found = self._read
        tests = {site: event for site, event in found.tests.items() if is_running(event, clock)}
        version = (read_from, beat.is_alive(clock), beat.is_keeping_up, tuple(tests))
        return replace(found, snapshot=replace(found.snapshot, now=clock, heartbeat=beat), tests=tests, version=version)

    def _heartbeat(self) -> Heartbeat:
        if (written := stamp(self._home.heartbeat)) != self._beat[0]:
            self._beat = (written, Heartbeat.read(self._home.heartbeat))
        return self._beat[1]

    def _settings_files(self) -> Hashable:
        if time.monotonic() - self._settings_stamp[0] >= _SETTINGS_SECONDS:
            self._settings_stamp = (time.monotonic(), settings_stamp(self._home.config))
        return self._settings_stamp[1]

    def _read_files(self, clock: datetime) -> Moment:
        """Of the messages, only each day's last revision is read. A day to spare on each side covers any time zone."""
        settings = self._home.settings()
        first, last = clock.date() + (LEAD_DAYS[0] - 1) * ONE_DAY, clock.date() + (LEAD_DAYS[-1] + 1) * ONE_DAY
        with self._home.warehouse.read_published() as con:
            outlooks = {(row["program"], row["day"]): row for row in issued.latest_outlooks(con, first, last)}
            record = Record(outlooks, LiveState.read(con))
            for message in issued.last_revisions(con, list(settings.sites), first, last + ONE_DAY):
                record.add(message)
            snapshot = Snapshot(con, settings, record, (first, last), Heartbeat(), clock, [], settings)
            for program in settings.active:
                snapshot.loads_version(program)
            sites = {audience.name: audience for audience in audiences(settings) if audience.site}
            reports = {site: list(own) for site, own in groupby(site_reports(con, clock), itemgetter("site"))}
            return Moment(snapshot, sites, snapshot.test_events, reports)


def plan_ids(setpoint: Setpoint) -> list[PlanId]:
    return [PlanId(setpoint.site, plan.day, plan.revision) for plan in setpoint.plans]
