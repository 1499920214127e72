"""The health of a program's data: why its silence cannot be trusted right now."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from cp_assets.config.settings import Settings
from cp_assets.ingest.feeds.cadence import could_be_peak, has_some_chance
from cp_assets.programs.calendar import why_ineligible
from cp_assets.programs.clock import format_duration, format_time, local_day, local_time
from cp_assets.programs.rules import Program
from cp_assets.programs.wording import NO_FORECAST
from cp_assets.standing.pace import Pace, read_paces
from cp_assets.store import issued, loads, queries
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import CP_SIGNALS, JOB_FAILURES, SKIPPED_DAYS, OutageKind, OutlookRow
from cp_assets.store.scope import Scope

# With no live feed, a program counts as in use for this long after its last load.
_IN_USE = timedelta(days=30)


def fetch_job_name(feed: str) -> str:
    return f"fetch_{feed}"


def poll_name(feed: str) -> str:
    """What `job_failures` calls the live loop's own poll of a feed."""
    return f"poll_{feed}"


@dataclass(frozen=True)
class DataHealth:
    """How a program's data are coming in. `failures` has the cause for each of its jobs whose last run failed.

    `minutes` is the length of the newest load. `pace` is None until the live loop has seen one. Only on a day that
    `could_be_peak` is a feed held to its pace.
    """

    program: Program
    is_in_use: bool
    actuals_through: datetime | None
    failures: dict[str, str] = field(default_factory=dict)
    minutes: int = 60
    pace: Pace | None = None
    could_be_peak: bool = False

    @classmethod
    def read(cls, con: Connection, settings: Settings, program: Program, now: datetime) -> "DataHealth":
        feeds = [feed for feed in settings.feeds if settings.live_zones(feed, [program])]
        jobs = [program.name, *map(fetch_job_name, feeds), *map(poll_name, feeds)]
        extent = loads.program_extent(con, settings.catalogue.zones_of(program))
        health = cls(
            program,
            is_in_use=bool(feeds or (extent and now - extent[1] < _IN_USE)),
            actuals_through=loads.actuals_through(con, program.zone, now),
            failures={row["job"]: row["message"] for row in queries.matching(con, JOB_FAILURES) if row["job"] in jobs},
            minutes=loads.newest_minutes(con, program.zone, now),
            pace=read_paces(con).get(program.name),
        )
        return replace(health, could_be_peak=health.is_overdue(now) and could_be_peak(con, program, now))

    @property
    def fetch_failures(self) -> dict[str, str]:
        """The failures of Dagster's polls, by job."""
        return {job: why for job, why in self.failures.items() if self._is_fetch(job)}

    def _is_fetch(self, job: str) -> bool:
        return job.startswith(fetch_job_name("")) and job != self.program.name

    def without_fetch_jobs(self) -> "DataHealth":
        return replace(self, failures={job: why for job, why in self.failures.items() if not self._is_fetch(job)})

    def on_day(self, today: OutlookRow, pace: Pace) -> "DataHealth":
        """The health by today's outlook and the feed's pace, which may be newer than the stored ones."""
        is_possible = today["is_eligible"] and (today["p_strategy"] is None or has_some_chance(today))
        return replace(self, pace=pace, could_be_peak=is_possible)

    def is_overdue(self, now: datetime) -> bool:
        """Whether the loads are older than the feed's pace allows.

        Until the pace is learned, loads that end before today may come from a feed that is always a day late.
        """
        through, timezone = self.actuals_through, self.program.timezone
        if not (through and self.pace):
            return False
        is_followed = self.pace.is_learned or through > local_time(local_day(now, timezone), timezone)
        return is_followed and now - through >= self.pace.stalled_age

    def why_stalled(self, now: datetime) -> str | None:
        through = self.actuals_through
        if not (through and self.pace and self.could_be_peak and self.is_overdue(now)):
            return None
        return (
            f"The {self.program.zone} load feed has stopped, on a day that could be a peak. Its last load ended at "
            f"{format_time(through, self.program.timezone)}, {format_duration(now - through)} ago, and it is usually "
            f"at most {format_duration(self.pace.usual_age)} old. Any plan stands, but cannot follow the load."
        )

    def why_stale(self, settings: Settings, now: datetime) -> str | None:
        through = self.actuals_through
        if through and now - through <= timedelta(hours=settings.alerts.stale_hours):
            return None
        end = f"end at {format_time(through, self.program.timezone)}" if through else "are missing"
        return f"The {self.program.zone} actuals {end}, so the chance may be wrong."

    def problems(self, settings: Settings, now: datetime, lack: str | None) -> dict[OutageKind, str]:
        """A sentence for each of no_signal, run_failed and stale_actuals. `lack` is today's want of a signal."""
        local = now.astimezone(ZoneInfo(self.program.timezone))
        is_watched = self.is_in_use and not why_ineligible(self.program, local.date())
        is_due = is_watched and f"{local:%H:%M}" >= settings.alerts.deadline
        found: dict[OutageKind, str] = {}
        if is_due and lack:
            found["no_signal"] = f"There is no signal to trust, and {local.date()} could be a peak. {lack}"
        if self.failures:
            found["run_failed"] = " ".join(f"The last run of {job} failed: {why}" for job, why in self.failures.items())
        if is_watched and (stale := self.why_stale(settings, now) or self.why_stalled(now)):
            found["stale_actuals"] = stale
        return found


def lack_of(outlook: OutlookRow) -> str | None:
    return None if outlook["has_forecast"] or not outlook["is_eligible"] else outlook["reason"]


def problems(con: Connection, settings: Settings, program: Program, now: datetime) -> dict[OutageKind, str]:
    """By the live outlook or, if today has none, by the stored signals."""
    day = local_day(now, program.timezone)
    scope = Scope(program.name, day, day)
    live = [row for row in issued.latest_outlooks(con, day, day) if row["program"] == program.name]
    if any(row["has_forecast"] for row in queries.rows(con, CP_SIGNALS, scope)):
        lack = None
    elif live:
        lack = lack_of(live[0])
    else:
        lack = next((row["detail"] for row in queries.rows(con, SKIPPED_DAYS, scope)), NO_FORECAST)
    return DataHealth.read(con, settings, program, now).problems(settings, now, lack)
