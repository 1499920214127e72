"""The health of a program's data: why its silence cannot be trusted right now."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from cp_assets.config.settings import Settings
from cp_assets.programs.calendar import why_ineligible
from cp_assets.programs.clock import format_time, local_day
from cp_assets.programs.rules import Program
from cp_assets.programs.wording import NO_FORECAST
from cp_assets.store import issued, loads, queries
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import CP_SIGNALS, JOB_FAILURES, SKIPPED_DAYS, OutageKind, OutlookRow
from cp_assets.store.scope import Scope

# With no live feed, a program counts as in use for this long after its last load.
_IN_USE = timedelta(days=30)


def fetch_job_name(feed: str) -> str:
    return f"fetch_{feed}"


@dataclass(frozen=True)
class DataHealth:
    """How a program's data are coming in. `failures` has the cause for each of its jobs whose last run failed."""

    program: Program
    is_in_use: bool
    actuals_through: datetime | None
    failures: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, con: Connection, settings: Settings, program: Program, now: datetime) -> "DataHealth":
        feeds = [feed for feed in settings.feeds if settings.live_zones(feed, [program])]
        jobs = [program.name, *map(fetch_job_name, feeds)]
        extent = loads.program_extent(con, settings.catalogue.zones_of(program))
        return cls(
            program,
            is_in_use=bool(feeds or (extent and now - extent[1] < _IN_USE)),
            actuals_through=loads.actuals_through(con, program.zone, now),
            failures={row["job"]: row["message"] for row in queries.matching(con, JOB_FAILURES) if row["job"] in jobs},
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
        if is_watched and (stale := self.why_stale(settings, now)):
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
