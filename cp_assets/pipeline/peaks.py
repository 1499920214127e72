"""The `coincident_peaks` stage."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from cp_assets.model.history import Calendar
from cp_assets.model.peaks import DailyPeaks, top_days
from cp_assets.pipeline.history import find_peaks
from cp_assets.pipeline.inputs import Metadata
from cp_assets.pipeline.task import Task
from cp_assets.programs.clock import local_day
from cp_assets.store import blocks, loads
from cp_assets.store.blocks import Block
from cp_assets.store.schema import COINCIDENT_PEAKS, DAILY_PEAKS
from cp_assets.store.scope import Scope
from cp_assets.store.warehouse import Connection

# Field by column.
_DAILY = {
    "load_mw": "load",
    "interval_start": "start",
    "hours_missing": "hours_missing",
    "actuals_through": "actuals_through",
}


def store_peaks(task: Task) -> Metadata:
    """Ranks every period from all the actuals, so the lists never depend on the range asked for."""
    program, scope = task.program, Scope(task.program.name)
    with task.warehouse.write() as con:
        extent = loads.extent(con, [program.zone]) or ()
        days = [task.first, task.last, *(local_day(instant, program.timezone) for instant in extent)]
        calendar = Calendar(program, min(days), max(days))
        peaks = find_peaks(con, calendar)
        present = np.flatnonzero(np.isfinite(peaks.load))
        daily = {column: getattr(peaks, field)[present] for column, field in _DAILY.items()} | {
            "program": program.name,
            "day": np.datetime64(calendar.days[0]) + present,
            "is_eligible": calendar.is_eligible[present],
        }
        ranked = _ranked(task, calendar, peaks)
        blocks.replace(con, DAILY_PEAKS, scope, [daily])
        blocks.replace(con, COINCIDENT_PEAKS, scope, ranked)
    task.warehouse.publish()
    latest = max((row["period_start"] for row in ranked if row["period_start"] <= task.last), default=None)
    listed = (f"{row['day']} ({row['load_mw']:,.0f} MW)" for row in ranked if row["period_start"] == latest)
    return {"rows": len(ranked), "latest_period": ", ".join(listed)}


def _ranked(task: Task, calendar: Calendar, peaks: DailyPeaks) -> list[Block]:
    return [
        {
            "program": task.program.name,
            "period_start": period.start,
            "rank": rank,
            "day": calendar.days[i],
            "interval_start": peaks.start[i],
            "hour_ending": datetime.fromtimestamp(peaks.start[i], ZoneInfo(task.program.timezone)).hour + 1,
            "load_mw": peaks.load[i],
            "is_final": bool(peaks.is_complete[calendar.eligible_in(period)].all()),
            "is_simulated": task.is_simulated,
        }
        for period in calendar.periods
        for rank, i in enumerate(top_days(calendar, peaks, period), start=1)
    ]


def read_daily_peaks(con: Connection, calendar: Calendar) -> DailyPeaks:
    scope = Scope(calendar.program.name, calendar.days[0], calendar.days[-1])
    stored, peaks = blocks.columns_of(blocks.fetch(con, DAILY_PEAKS, scope)), DailyPeaks.empty(calendar)
    days = (stored["day"] - np.datetime64(calendar.days[0])).astype(int)
    for column, field in _DAILY.items():
        getattr(peaks, field)[days] = stored[column]
    return peaks
