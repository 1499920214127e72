"""Whether what is stored is enough for each active program."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from cp_assets.config.settings import Settings
from cp_assets.home import Home
from cp_assets.ingest.screening.differing_sources import source_warnings
from cp_assets.model.history.grid import Grid, Loads
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY, latest_period
from cp_assets.programs.catalogue import CAISO, CAISO_EMS
from cp_assets.programs.clock import SECONDS_PER_DAY, SECONDS_PER_HOUR, format_duration, format_time, local_day
from cp_assets.programs.rules import Program
from cp_assets.programs.wording import THIN_YEARS
from cp_assets.service.doctor.finding import Finding
from cp_assets.store import loads, official_peaks, queries, readings
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.model_inputs import read_actuals
from cp_assets.store.schema import ACTUAL_LOADS, CP_SIGNALS, JOB_FAILURES, SKIPPED_DAYS
from cp_assets.store.scope import Scope

# A day that lacks more hours than this may have lost its peak.
_MOST_MISSING_HOURS = 2
_DAYS_LISTED = 5
_SOURCES_COMPARED = timedelta(days=366)


def of_programs(home: Home, settings: Settings) -> Iterator[Finding]:
    for program in settings.active:
        with home.warehouse.read() as con:
            findings = list(_of_program(con, settings, program))
            unused = official_peaks.unused_warnings(con, program)
        yield from findings
        yield from (Finding("rule", program.name, "warning", text) for text in unused)


def failed_runs(home: Home) -> Iterator[Finding]:
    with home.warehouse.read() as con:
        failures = queries.matching(con, JOB_FAILURES)
    for row in failures:
        remedy = "`up` tries it again. Its UI has a run's log, and its own output a poll's."
        yield Finding("runs", row["job"], "warning", f"Its last run failed: {row['message']}", remedy)


def _of_program(con: Connection, settings: Settings, program: Program) -> Iterator[Finding]:
    zone, actuals = settings.catalogue.zones[program.zone], read_actuals(con, program.zone)
    is_live = any(settings.live_zones(feed, [program]) for feed in settings.feeds)
    get = f"Run `cp-assets fetch {zone.name}`, or import the loads" if zone.feed else "Import the loads"
    fallback = f" `cp-assets fetch {zone.name} --feed eia` has older forecasts." if zone.eia_code else ""
    more_forecasts = f"{get} and forecasts.{fallback} `up` saves one more day each day."

    def finding(found: str, remedy: str, *, is_fault: bool = False) -> Finding:
        return Finding("history", program.name, "fault" if is_fault and is_live else "warning", found, remedy)

    through = loads.summary(con, ACTUAL_LOADS, zone.name, None, now()).through
    if zone.name == CAISO and readings.count_actuals(con, CAISO_EMS):
        found = f"OASIS's actuals and the EMS workbooks are another load. They are kept apart, as {CAISO_EMS}."
        yield Finding("history", program.name, "ok", found)
    if through is None:
        remedy = f"{get}. If it is not your program, take it out of `active`."
        yield finding(f"There are no {zone.name} actuals.", remedy, is_fault=True)
        return
    years, forecast_days = _hours_held(actuals) / (365.25 * 24), _forecast_days(con, settings, program)
    found = (
        f"{years:.1f} years of actuals, through {format_time(through, program.timezone)}, "
        f"and {forecast_days:,} days of forecasts."
    )
    if forecast_days < settings.options[program.name].min_history_days:
        yield finding(f"{found} That is too few forecasts to learn their errors from.", more_forecasts)
    elif _seasons_held(actuals, program) < THIN_YEARS:
        yield finding(f"{found} With under {THIN_YEARS} past seasons the chances are less sure.", f"{get}.")
    else:
        yield Finding("history", program.name, "ok", found)
    for warning in source_warnings(con, zone, through - _SOURCES_COMPARED, through):
        yield Finding("history", program.name, "warning", warning)
    if why := _why_no_signal_today(con, program):
        yield finding(f"Today has no signal. {why}", more_forecasts, is_fault=True)
    if now() - through > timedelta(hours=settings.alerts.stale_hours):
        remedy = "Start `cp-assets up`, which catches up." if is_live else f"{get}."
        yield finding(f"The newest actual is {format_duration(now() - through)} old.", remedy, is_fault=True)
    if holes := _holes(actuals, program, local_day(through, program.timezone)):
        listed = ", ".join(map(str, holes[:_DAYS_LISTED])) + ", ..." * (len(holes) > _DAYS_LISTED)
        found = f"{len(holes)} day(s) of the running period lack actuals, so the load to beat may be wrong: {listed}."
        yield finding(found, f"{get} of those days.", is_fault=True)


def _why_no_signal_today(con: Connection, program: Program) -> str | None:
    """None also if no run has tried yet."""
    today = local_day(now(), program.timezone)
    scope = Scope(program.name, today, today)
    skipped = [] if queries.rows(con, CP_SIGNALS, scope) else queries.rows(con, SKIPPED_DAYS, scope)
    return skipped[0]["detail"] if skipped else None


def _hours_held(actuals: Loads) -> int:
    return len(np.unique(actuals.start // SECONDS_PER_HOUR))


def _seasons_held(actuals: Loads, program: Program) -> int:
    """In how many earlier years there are loads from the middle of the latest period's dates."""
    period = latest_period(program, local_day(now(), program.timezone))
    middle = (period.start + (period.end - period.start) / 2 - date(1970, 1, 1)).days
    days = np.unique(actuals.start // SECONDS_PER_DAY)
    return int(np.isin(middle - np.round(365.25 * np.arange(1, 40)), days).sum())


def _forecast_days(con: Connection, settings: Settings, program: Program) -> int:
    """In the zone, or the one above it, that has most."""
    starts = (loads.hourly_forecasts(con, zone)["start"] for zone in settings.catalogue.zones_of(program))
    return max(len(np.unique(own)) // 24 for own in starts)


def _holes(actuals: Loads, program: Program, before: date) -> list[date]:
    today = local_day(now(), program.timezone)
    period = latest_period(program, today)
    if period.end < today:
        return []
    grid = Grid(period.start, today + ONE_DAY, program.timezone)
    missing = np.add.reduceat(np.isnan(grid.resample(actuals)).astype(int), grid.bounds[:-1])
    return [day for day in period.eligible_days if day < before and missing[grid.index(day)] > _MOST_MISSING_HOURS]
