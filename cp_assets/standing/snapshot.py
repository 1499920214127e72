"""The record of what was said, and whether the live loop is keeping it current."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from functools import cached_property

from cp_assets.config.settings import Settings
from cp_assets.home import Home
from cp_assets.ingest.rejected import recently_rejected
from cp_assets.programs.calendar import ONE_DAY, why_ineligible
from cp_assets.programs.clock import format_time, local_day
from cp_assets.programs.rules import Program
from cp_assets.standing.delivery_faults import fault_lines, in_words, with_sites
from cp_assets.standing.gateway_status import gateway_problems
from cp_assets.standing.heartbeat import Heartbeat
from cp_assets.standing.record import Audience, Record, audiences
from cp_assets.standing.state import AudienceKey
from cp_assets.standing.verdict import Standing, is_reviewed, standing_of
from cp_assets.store import deliveries, issued, narrowing, queries, staleness
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import FAILING_RECIPIENTS, AlertRow, FailingRow, TestEventRow

_DAYS_AROUND = 8
_OUTDATED = "This is outdated: the data or the settings have changed since. Is `cp-assets up` running?"
_UNREVIEWED = "This has not been reviewed under the present settings yet."
_SILENT_DAGSTER = "Dagster's sensors have stopped. Plans are still made, but the tables and the settled loads lag."


def is_running(event: TestEventRow, now: datetime) -> bool:
    """A test event ends by the machine's clock too, since a clock that is set from a file can stand still."""
    has_time_left = datetime.now(UTC) - event["created_at"] < event["ends_at"] - event["starts_at"]
    return has_time_left and event["starts_at"] <= now < event["ends_at"]


@dataclass(frozen=True)
class Doubt:
    """Why what stands for an audience is not current. It `is_passing` if the loop's next pass will remove it."""

    reason: str
    is_passing: bool = False


@dataclass(frozen=True)
class Snapshot:
    """What a reader of the home needs at one time. `days` are the first and the last that the record holds.

    `settings` may be narrowed to some sites. `home_settings` never are, and are not for showing.
    """

    con: Connection
    settings: Settings
    record: Record
    days: tuple[date, date]
    heartbeat: Heartbeat
    now: datetime
    rejections: list[str]
    home_settings: Settings
    _versions: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(
        cls,
        con: Connection,
        home: Home,
        day: date | None,
        now: datetime,
        also: Program | None = None,
        sites: Collection[str] | None = None,
    ) -> "Snapshot":
        """`also` is a program to treat as active. With `sites`, it holds no trace of any other, and `con` must be
        to the published copy. With no `day`, the record has only each day's last revision."""
        home_settings = settings = home.settings()
        if sites is not None:
            settings = _narrowed(con, settings, sites)
        if also and also not in settings.active:
            settings = replace(settings, active=(*settings.active, also))
        first, last = (day or now.date()) - ONE_DAY, (day or now.date()) + _DAYS_AROUND * ONE_DAY
        record = Record.read(con, first, last, is_whole=day is not None)
        warnings = [file.warning for file in recently_rejected(home) if sites is None]
        return cls(con, settings, record, (first, last), Heartbeat.read(home.heartbeat), now, warnings, home_settings)

    @property
    def dagster_problems(self) -> list[str]:
        return [_SILENT_DAGSTER] if self.record.state.notices.get("silent_dagster") else []

    def lapse(self, programs: Iterable[Program], day: date) -> str | None:
        """Why the programs' outlooks of an eligible day are not to be relied on, if they are not."""
        return next(filter(None, (self._lapse(p, day) for p in programs if not why_ineligible(p, day))), None)

    def _lapse(self, program: Program, day: date) -> str | None:
        outlook = self.record.outlooks.get((program.name, day))
        checked_at = self.heartbeat.last_checked
        if day < local_day(self.now, program.timezone):
            return None if outlook and outlook["lead_days"] == 0 else "`cp-assets up` was not running on that day."
        if not (outlook and checked_at):
            return "No plan has been made for this day. Plans are made while `cp-assets up` runs."
        if not self.heartbeat.is_alive(self.now):
            return f"Nothing has been updated since {format_time(checked_at, program.timezone)}. Start `cp-assets up`."
        has_new_settings = self._has_new_settings(program)
        days_behind = self._days_behind(program, day)
        # A new reading, or a new day, is taken in within seconds, and is no cause for alarm meanwhile.
        is_behind = self._has_new_loads(program) or days_behind != 0 or self.heartbeat.behind_since is not None
        if has_new_settings or (is_behind and not (self.heartbeat.is_keeping_up and days_behind in (0, 1))):
            return _OUTDATED
        return None

    def _has_new_settings(self, program: Program) -> bool:
        used = self.record.state.inputs.get(program.name)
        return not used or used["settings_version"] != staleness.signal_version(self.settings, program)

    def _has_new_loads(self, program: Program) -> bool:
        used = self.record.state.inputs.get(program.name)
        return not used or used["loads_version"] != self.loads_version(program)

    def _days_behind(self, program: Program, day: date) -> int:
        """How many midnights have passed since the day's outlook was made."""
        lead_days = (day - local_day(self.now, program.timezone)).days
        return self.record.outlooks[program.name, day]["lead_days"] - lead_days

    def loads_version(self, program: Program) -> str:
        """What a current outlook would have been made from. The connection is needed only the first time."""
        if program.name not in self._versions:
            self._versions[program.name] = staleness.loads_version(self.con, self.settings, program)
        return self._versions[program.name]

    def doubt(self, audience: Audience, day: date) -> Doubt | None:
        """Why what stands for an audience's day is not current, if it is not.

        `none` must be earned, by a review of this audience under its present settings and on the data held now. A plan
        that stands stays current while a new reading is being taken in.
        """
        programs = [program for program in audience.programs if not why_ineligible(program, day)]
        is_passing = self.heartbeat.is_alive(self.now)
        if programs and audience.site in self.settings.unpriced_sites:
            return Doubt("The site has no rates, so it gets no plan and no alert. Add `rates` to its settings.")
        if lapse := self.lapse(programs, day):
            return Doubt(lapse, is_passing)
        if not programs or day < local_day(self.now, audience.timezone) or not self._is_decided_for(audience):
            return None
        if not self.is_reviewed(audience):
            fault = (review := self.record.state.reviews.get(audience.key)) and review["fault"]
            return Doubt(fault) if fault else Doubt(_UNREVIEWED, is_passing)
        if standing_of(self.record, audience, day).verdict != "none":
            return None
        if untrusted := self.record.untrusted(audience, day):
            return Doubt(f"There is no signal to trust for {' and '.join(sorted(untrusted))}.")
        if any(self._has_new_loads(program) or self._days_behind(program, day) for program in programs):
            return Doubt("New data have come, and are being reviewed.", is_passing)
        return None

    def is_reviewed(self, audience: Audience) -> bool:
        return is_reviewed(self.record, self.settings, audience)

    def _is_decided_for(self, audience: Audience) -> bool:
        """A program whose sites all have plans has only a signal, and no review of its own."""
        return audience.site is not None or audience.key in self._audience_keys

    @cached_property
    def _audience_keys(self) -> set[AudienceKey]:
        return {audience.key for audience in audiences(self.settings)}

    def standing(self, audience: Audience, day: date) -> Standing:
        return standing_of(self.record, audience, day, is_current=not self.doubt(audience, day))

    def undelivered(self, audience: Audience, day: date) -> list[str]:
        """The titles of the day's messages that have reached nobody, and that quiet hours do not hold."""
        return [
            message["title"] for message in self._undelivered.get((audience.site, day), ()) if audience.is_of(message)
        ]

    def delivery_faults(self, site: str) -> list[str]:
        """The site's own recipients that messages do not reach. The text names no other site."""
        return [in_words(row, self.settings.timezone) for row in self._failing_by_site.get(site, ())]

    def other_faults(self, name: str | None) -> list[str]:
        """The failing recipients of the sites that have no plan and, unless a `name` is picked, the main addresses.

        The gateways' and Dagster's problems follow. They name no site.
        """
        sites = [site for site in self._failing_by_site if site not in self.settings.sites and name in (None, site)]
        faults = ((site, row) for site in sites for row in self._failing_by_site[site])
        return fault_lines(self.settings, faults) + gateway_problems(self.settings.folder) + self.dagster_problems

    def test_notes(self, audience: Audience) -> list[str]:
        if not ((event := self.test_events.get(audience.name)) and is_running(event, self.now)):
            return []
        until = format_time(event["ends_at"], audience.clock)
        return [f"TEST: until {until}, the setpoint is {event['kw']:,g} kW whenever the plan has nothing to do."]

    @cached_property
    def test_events(self) -> dict[str, TestEventRow]:
        """Each site's newest, which may be over."""
        return {event["site"]: event for event in issued.newest_test_events(self.con)}

    @cached_property
    def failing(self) -> list[FailingRow]:
        return queries.matching(self.con, FAILING_RECIPIENTS)

    @cached_property
    def _failing_by_site(self) -> dict[str | None, list[FailingRow]]:
        found: dict[str | None, list[FailingRow]] = {}
        for site, row in with_sites(self.settings, self.failing):
            found.setdefault(site, []).append(row)
        return found

    @cached_property
    def _undelivered(self) -> dict[tuple[str | None, date], list[AlertRow]]:
        found: dict[tuple[str | None, date], list[AlertRow]] = {}
        for message in deliveries.undelivered(self.con, *self.days, self.now):
            found.setdefault((message["site"], message["day"]), []).append(message)
        return found


def _narrowed(con: Connection, settings: Settings, sites: Collection[str]) -> Settings:
    own = settings.narrowed_to(sites)
    narrowing.narrow(
        con,
        sites=sites,
        programs=[program.name for program in own.active],
        alerted=[program for site in own.listening_sites for program in own.programs_of(site)],
        variables=[site.alert_urls_variable for site in own.all_sites.values() if site.alert_urls_variable],
    )
    return own
