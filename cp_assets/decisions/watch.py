"""Why a program's silence cannot be trusted right now."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from cp_assets.programs.calendar import why_ineligible
from cp_assets.programs.clock import format_time
from cp_assets.programs.rules import Program
from cp_assets.settings import Settings
from cp_assets.store import loads, queries
from cp_assets.store.schema import ACTUAL_LOADS, CP_SIGNALS, JOB_FAILURES, SKIPPED_DAYS
from cp_assets.store.scope import Scope
from cp_assets.store.warehouse import Connection

# With no live feed, a program counts as in use for this long after its last load.
_IN_USE = timedelta(days=30)


def fetch_job_name(feed: str) -> str:
    return f"fetch_{feed}"


def problems(con: Connection, settings: Settings, program: Program, now: datetime) -> dict[str, str]:
    """A sentence for each of run_failed, no_signal and stale_actuals that holds."""
    feeds = [feed for feed in settings.feeds if settings.live_zones(feed, [program])]
    jobs = [program.name, *map(fetch_job_name, feeds)]
    failures = [row for row in queries.matching(con, JOB_FAILURES) if row["job"] in jobs]
    found = {"run_failed": " ".join(f"The last run of {row['job']} failed: {row['message']}" for row in failures)}

    local, extent = (
        now.astimezone(ZoneInfo(program.timezone)),
        loads.program_extent(con, settings.catalogue.zones_of(program)),
    )
    if (feeds or (extent and now - extent[1] < _IN_USE)) and not why_ineligible(program, local.date()):
        scope = Scope(program.name, local.date(), local.date())
        signals = queries.rows(con, CP_SIGNALS, scope)
        if f"{local:%H:%M}" >= settings.alerts.deadline and not any(row["has_forecast"] for row in signals):
            why = [row["detail"] for row in queries.rows(con, SKIPPED_DAYS, scope)] or ["No forecast has been run."]
            lacking = "forecast" if signals else "signal"
            found["no_signal"] = f"There is no {lacking} for {local.date()}, and the day could be a peak. {why[0]}"
        through = loads.summary(con, ACTUAL_LOADS, program.zone, None, now).through
        if through is None or now - through > timedelta(hours=settings.alerts.stale_hours):
            end = f"end at {format_time(through, program.timezone)}" if through else "are missing"
            found["stale_actuals"] = f"The {program.zone} actuals {end}, so the load to beat may be wrong."
    return {kind: text for kind, text in found.items() if text}
