"""The stages that prepare loads for the model: `actual_loads`, `load_forecasts` and `deviations`."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from cp_assets.ingest.screening import derive_actuals, derive_forecasts
from cp_assets.model.history.forecasts import Vintage
from cp_assets.model.history.grid import Loads
from cp_assets.model.history.known import Calendar, History, ZoneHistory
from cp_assets.programs.clock import format_time
from cp_assets.programs.rules import VINTAGES
from cp_assets.stages.task import Metadata, Task
from cp_assets.store import blocks, loads
from cp_assets.store.model_inputs import build_history, read_calendar
from cp_assets.store.schema import ACTUAL_LOADS, DEVIATIONS
from cp_assets.store.schema.table import Table
from cp_assets.store.scope import Scope
from cp_assets.store.warehouse import Connection


def refresh_loads(task: Task, table: Table, zone: str) -> Metadata:
    """Bring `actual_loads` or `load_forecasts` into line with the readings."""
    with task.warehouse.write() as con:
        if table is ACTUAL_LOADS:
            change = derive_actuals(con, zone)
        else:
            change = derive_forecasts(con, zone, task.start - timedelta(days=8), task.end)
        found = loads.summary(con, table, zone, task.start, task.end)
    through = found["through"] and format_time(found["through"], task.program.timezone)
    return found | {"through": through, "hours_changed": len(change.hours)}


def task_calendar(con: Connection, task: Task) -> Calendar:
    return read_calendar(con, task.program, task.zones, task.first, task.last)


def store_deviations(task: Task) -> Metadata:
    """Every earlier day is refreshed too: a fit must not depend on which days were materialized before."""
    with task.warehouse.write() as con:
        history = build_history(con, task_calendar(con, task), task.zones)
        calendar, found, errors = history.calendar, [], {}
        for zone in history.zones:
            for name, vintage in zone.vintages.items():
                days = np.flatnonzero(vintage.is_issued[: calendar.index(task.last) + 1])
                found.append(
                    {
                        "program": task.program.name,
                        "zone": zone.name,
                        "day": np.datetime64(calendar.days[0]) + days,
                        "vintage": name,
                        "issued_at": vintage.issued_at[days],
                        "forecast_mw": vintage.forecast[days],
                        "deviation_mw": vintage.deviation[days],
                        "coming_peaks_mw": vintage.coming[days],
                    }
                )
                own = vintage.deviation[calendar.index(task.first) : calendar.index(task.last) + 1]
                if np.isfinite(own).any():
                    errors[f"{zone.name}_{name}_mean_absolute_error_mw"] = round(float(np.nanmean(np.abs(own))), 1)
        rows = blocks.replace(con, DEVIATIONS, replace(task.scope, first=None), found)
    return {"rows_with_history": rows, **errors}


def read_history(task: Task) -> History:
    """The history as `deviations` stored it."""
    with task.warehouse.read() as con:
        calendar = task_calendar(con, task)
        actuals = {zone.name: Loads(**loads.actuals(con, zone.name)) for zone in task.zones}
        stored = blocks.columns_of(blocks.fetch(con, DEVIATIONS, Scope(task.program.name, calendar.days[0], task.last)))
    day = (stored["day"] - np.datetime64(calendar.days[0])).astype(int)
    zones = []
    for zone in actuals:
        vintages = {name: Vintage.empty(name, len(calendar)) for name in VINTAGES}
        for name, vintage in vintages.items():
            rows = (stored["zone"] == zone) & (stored["vintage"] == name)
            if rows.any():
                vintage.issued_at[day[rows]] = stored["issued_at"][rows]
                vintage.forecast[day[rows]] = stored["forecast_mw"][rows]
                vintage.deviation[day[rows]] = stored["deviation_mw"][rows]
                vintage.coming[day[rows]] = stored["coming_peaks_mw"][rows]
        zones.append(ZoneHistory(zone, calendar.by_day(actuals[zone]), vintages))
    return History(calendar, zones)
