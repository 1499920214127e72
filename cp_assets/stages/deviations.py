"""The `deviations` stage: the days' own rows of the history that later fits learn from."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pyarrow as pa

from cp_assets.config.options import Options
from cp_assets.model.day.fitting import coming_peaks
from cp_assets.model.day.inputs import DayInputs
from cp_assets.model.history.known import History
from cp_assets.model.history.vintages import last_issue, time_of_issue
from cp_assets.model.history.zones import ZoneHistory
from cp_assets.programs.calendar import days_between
from cp_assets.programs.rules import VINTAGES
from cp_assets.stages.task import Metadata, Task
from cp_assets.store import blocks
from cp_assets.store.blocks import Block
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import DEVIATIONS


def deviation_rows(task: Task) -> pa.Table:
    chunks = task.by_chunk(lambda chunk: (chunk.first, chunk.last), _chunk_rows, (task.history, task.options))
    return pa.concat_tables([rows for _, rows in chunks], promote_options="default")


def store_deviations(con: Connection, task: Task, rows: pa.Table) -> Metadata:
    metadata: Metadata = {"rows": blocks.replace_packed(con, DEVIATIONS, task.scope, rows)}
    if len(rows):
        ordered = rows.select(["zone", "vintage", "deviation_mw"]).sort_by(
            [("zone", "ascending"), ("vintage", "ascending")]
        )
        for (zone, vintage), block in blocks.grouped(ordered, "zone", "vintage").items():
            if np.isfinite(errors := np.abs(block["deviation_mw"])).any():
                metadata[f"{zone}_{vintage}_mean_absolute_error_mw"] = round(float(np.nanmean(errors)), 1)
    return metadata


def _chunk_rows(shared: tuple[History, Options], span: tuple[date, date]) -> pa.Table:
    history, options = shared
    days = [history.calendar.index(day) for day in days_between(*span)]
    found = [block for zone in history.zones for i in days for block in _day_blocks(history, options, zone, i)]
    return blocks.pack(DEVIATIONS, found)


def _day_blocks(history: History, options: Options, zone: ZoneHistory, i: int) -> Iterator[Block]:
    calendar = history.calendar
    for vintage in VINTAGES:
        if (issued_at := last_issue(zone, i, vintage)) is None:
            continue
        known = history.as_of(time_of_issue(calendar, i, issued_at))
        if inputs := DayInputs.find(known, i, zone.name, options):
            load = np.where(np.arange(24) >= inputs.first_hour, inputs.forecast.load, np.nan)
            yield {
                "program": calendar.program.name,
                "zone": zone.name,
                "day": calendar.days[i],
                "vintage": vintage,
                "issued_at": issued_at,
                "forecast_mw": load,
                "deviation_mw": zone.actual[i] - load,
                "coming_peaks_mw": coming_peaks(known, inputs.source, i),
            }
