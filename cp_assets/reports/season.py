"""Stored signals beside the true peaks."""

from collections.abc import Iterable
from datetime import timedelta

from cp_assets.evaluation.savings import stored_savings
from cp_assets.programs.clock import format_day, format_interval, format_span
from cp_assets.programs.rules import VINTAGES, Program
from cp_assets.programs.wording import chance_in_words
from cp_assets.reports.savings_text import savings_cells
from cp_assets.store import queries, schema
from cp_assets.store.database.warehouse import Warehouse
from cp_assets.store.scope import Scope

SEASON_HEADER = ("Day", "Alert", "Window", "True peak")


def season_rows(warehouse: Warehouse, program: Program, scope: Scope, vintage: str) -> tuple[list[list[str]], str]:
    """A row for each day that had an alert or was a peak, and a sentence that sums them up."""
    with warehouse.read() as con:
        signals = {row["day"]: row for row in queries.rows(con, schema.CP_SIGNALS, scope) if row["vintage"] == vintage}
        ranked = queries.rows(con, schema.COINCIDENT_PEAKS, scope)
    peaks = {row["day"]: row for row in ranked if scope.holds(row["day"])}
    alerts = {day for day, signal in signals.items() if signal["is_alert"]}
    rows, covered, hours = [], 0, timedelta()
    for day in sorted(alerts | peaks.keys()):
        alert, window, truth = "MISSED", "", ""
        if day in alerts:
            signal = signals[day]
            alert = chance_in_words(signal["p_strategy"]) + ", no forecast" * (not signal["has_forecast"])
            hours += signal["window_end"] - signal["window_start"]
            covered += day in peaks and signal["window_start"] <= peaks[day]["interval_start"] < signal["window_end"]
            window = format_span(signal["window_start"], signal["window_end"], program.timezone)
        if peak := peaks.get(day):
            hour = format_interval(peak["interval_start"], peak["interval_minutes"], program.timezone)
            truth = f"#{peak['rank']} {hour} {peak['load_mw'] or 0:,.0f} MW"
        rows.append([format_day(day), alert, window, truth])
    return rows, (
        f"the windows covered {covered} of {len(peaks)} peak hours in {hours / timedelta(hours=1):g} hours curtailed.\n"
        f"By the day, {len(alerts)} alerts caught {len(alerts & peaks.keys())} of {len(peaks)} peaks."
    )


def savings_rows(warehouse: Warehouse, programs: Iterable[Program]) -> list[list[str]]:
    with warehouse.read() as con:
        return [savings_cells(each.as_json()) for program in programs for each in stored_savings(con, program.name)]


def backfill_summary(warehouse: Warehouse, scope: Scope) -> str:
    with warehouse.read() as con:
        signals, skipped = (queries.rows(con, table, scope) for table in (schema.CP_SIGNALS, schema.SKIPPED_DAYS))
    lines = [f"{scope.program}, {scope.first} to {scope.last}, model {scope.model}:"]
    for vintage in VINTAGES:
        alerts = [row["is_alert"] for row in signals if row["vintage"] == vintage]
        unforecast = sum(row["vintage"] == vintage and not row["has_forecast"] for row in signals)
        skips = sum(row["vintage"] == vintage for row in skipped) - unforecast
        if alerts or skips:
            counts = (
                f"{len(alerts)} signals{f' ({unforecast} without a forecast)' * bool(unforecast)}, {sum(alerts)} alerts"
            )
            lines.append(f"  vintage {vintage}: {counts}, {skips} days skipped")
    return "\n".join(lines + ["  The table skipped_days gives each reason."] * bool(skipped))
