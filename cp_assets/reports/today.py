"""Each program's status on a day. A missing or outdated signal is never reported as "no alert"."""

from datetime import date, datetime, timedelta
from typing import Any

from cp_assets.decisions import watch
from cp_assets.home import Home
from cp_assets.programs.calendar import ONE_DAY, latest_period, why_ineligible
from cp_assets.programs.clock import format_interval, format_span, local_day, local_time
from cp_assets.programs.rules import VINTAGES, Program
from cp_assets.settings import Settings
from cp_assets.store import alerts, loads, queries, schema, sites
from cp_assets.store.queries import Row
from cp_assets.store.scope import Scope
from cp_assets.store.warehouse import Connection

Status = dict[str, Any]

# From this chance on, the day's peak may well lie before a vintage's hours.
PASSED = 0.05


def statuses(home: Home, day: date | None, now: datetime) -> list[Status]:
    """For `day` or, by default, each program's local today, with tomorrow once it has a signal."""
    settings, result = home.settings(), []
    with home.warehouse.read() as con:
        for program in settings.active:
            today = day or local_day(now, program.timezone)
            tomorrow = None if day else status_of(con, settings, program, today + ONE_DAY, now)
            upcoming = tomorrow if tomorrow and tomorrow["vintage"] else None
            result.append(status_of(con, settings, program, today, now) | {"tomorrow": upcoming})
    return result


def status_of(con: Connection, settings: Settings, program: Program, day: date, now: datetime) -> Status:
    scope, model = Scope(program.name, day, day), settings.options[program.name].model

    def latest(rows: list[Row]) -> Row | None:
        return max(rows, key=lambda row: (VINTAGES[row["vintage"]], row["model"] == model), default=None)

    ineligible = why_ineligible(program, day)
    signals = [] if ineligible else queries.rows(con, schema.CP_SIGNALS, scope)
    # A vintage exists hours before its first hour. Until then it must not hide a peak that is still to come.
    usable = [
        row
        for row in signals
        if row["p_passed"] < PASSED or now >= local_time(day, program.timezone, VINTAGES[row["vintage"]])
    ]
    signal = latest([row for row in usable if row["model"] == model] or usable or signals)
    skipped = latest(queries.rows(con, schema.SKIPPED_DAYS, scope))
    remedy = f"Run `cp-assets backfill {program.name} --start {day} --end {day}`, or leave `cp-assets up` running."
    warnings = [signal["note"]] if signal and signal["note"] else []
    if ineligible:
        state, reason = "not_eligible", f"{ineligible.capitalize()}."
    elif signal is None:
        state, reason = (
            "no_signal",
            skipped["detail"] if skipped else f"The day is not materialized. {remedy}",
        )
    else:
        state, reason = "alert" if signal["is_alert"] else "no_alert", _reason(signal)
        if skipped and VINTAGES[skipped["vintage"]] > VINTAGES[signal["vintage"]]:
            warnings.append(skipped["detail"])
        if queries.rows(con, schema.STALE_DAYS, scope):
            state = "alert" if signal["is_alert"] else "outdated"
            warnings.append(f"The data changed after this signal was made. {remedy}")

    if day == local_day(now, program.timezone):
        warnings += [text for kind, text in watch.problems(con, settings, program, now).items() if kind != "no_signal"]
    sent = [row for row in alerts.current(con, day) if (row["program"], row["day"]) == (program.name, day)]

    as_of = min(now, local_time(day + ONE_DAY, program.timezone))
    through = loads.summary(con, schema.ACTUAL_LOADS, program.zone, None, as_of)["through"]
    return {column.name: (signal or {}).get(column.name) for column in schema.CP_SIGNALS.columns} | {
        "program": program.name,
        "day": day,
        "timezone": program.timezone,
        "status": state,
        "reason": reason,
        "warnings": warnings,
        "is_alert_standing": any(row["vintage"] and row["kind"] != "called_off" for row in sent),
        "undelivered": [row["title"] for row in sent if not any(a["is_delivered"] for a in row["attempts"] or [])],
        "is_alert": {"alert": True, "no_alert": False, "not_eligible": False}.get(state),
        "probability": signal and signal["p_strategy"],
        "window": signal and format_span(signal["window_start"], signal["window_end"], program.timezone),
        "schedules": [
            {"site": name, "hours": hours}
            for name, site in settings.sites.items()
            if signal and program.name in site.rates and (hours := sites.schedule(con, name, day, signal["vintage"]))
        ],
        "peaks_so_far": _peaks_so_far(con, program, day),
        "latest_actual_at": through,
        "actuals_age_hours": through and round(max((as_of - through) / timedelta(hours=1), 0), 1),
        "is_simulated": settings.catalogue.zones[program.zone].is_simulated,
    }


def _reason(signal: Row) -> str:
    return (
        f"Expected peak {signal['peak_p50_mw']:,.0f} MW ({signal['peak_p05_mw']:,.0f} to "
        f"{signal['peak_p95_mw']:,.0f}); load to beat {signal['load_to_beat_mw']:,.0f} MW; "
        f"{signal['days_left']} day(s) left."
    )


def _peaks_so_far(con: Connection, program: Program, day: date) -> list[Row]:
    period = latest_period(program, day)
    days = queries.rows(con, schema.DAILY_PEAKS, Scope(program.name, period.start, min(day - ONE_DAY, period.end)))
    ranked = sorted((row for row in days if row["is_eligible"]), key=lambda row: -row["load_mw"])
    return [
        {
            "rank": rank,
            "day": row["day"],
            "interval_start": row["interval_start"],
            "interval": format_interval(row["interval_start"], row["interval_minutes"], program.timezone),
            "load_mw": row["load_mw"],
            "is_approximate": row["is_approximate"],
        }
        for rank, row in enumerate(ranked[: program.peaks], start=1)
    ]
