"""What the Dagster UI shows on each day of `cp_signals`. Its numbers make the asset's plots."""

from datetime import date

from cp_assets.programs.calendar import days_between, why_ineligible
from cp_assets.programs.clock import format_span, format_time
from cp_assets.stages.task import Metadata, Task
from cp_assets.store import queries, signals
from cp_assets.store.schema import SKIPPED_DAYS, SignalRow


def signal_metadata(task: Task) -> dict[date, Metadata]:
    """The signal that `today` shows. A day with none gets the reason and no numbers, so it cannot plot as zero."""
    with task.warehouse.read() as con:
        found = {row["day"]: row for row in signals.daily(con, task.scope, task.now)}
        reasons = {row["day"]: row["detail"] for row in queries.rows(con, SKIPPED_DAYS, task.scope)}
    metadata: dict[date, Metadata] = {}
    for day in days_between(task.first, task.last):
        if ineligible := why_ineligible(task.program, day):
            metadata[day] = {"status": f"not an eligible day: {ineligible}"}
        elif day in found:
            metadata[day] = _describe(found[day], task.program.timezone)
        else:
            metadata[day] = {"status": f"NO SIGNAL. {reasons.get(day, '')}"}
    return metadata


def _describe(signal: SignalRow, timezone: str) -> Metadata:
    metadata: Metadata = {
        "status": ("ALERT" if signal["is_alert"] else "no alert")
        + ", WITHOUT A FORECAST" * (not signal["has_forecast"]),
        "probability": signal["p_strategy"],
        "alert": int(signal["is_alert"]),
        "window": format_span(signal["window_start"], signal["window_end"], timezone),
        "expected_peak_mw": signal["peak_p50_mw"],
        "load_to_beat_mw": signal["load_to_beat_mw"],
        "as_of": f"{format_time(signal['as_of'], timezone)} (vintage {signal['vintage']}, model {signal['model']})",
    }
    return metadata | {"note": signal["note"]} if signal["note"] else metadata
