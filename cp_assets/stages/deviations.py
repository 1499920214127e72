"""The `deviations` stage: the days' own rows of the history that later fits learn from."""

from collections.abc import Iterator

import numpy as np

from cp_assets.model.day.fitting import coming_peaks
from cp_assets.model.day.inputs import DayInputs
from cp_assets.model.history.vintages import last_issue, time_of_issue
from cp_assets.model.history.zones import ZoneHistory
from cp_assets.programs.calendar import days_between
from cp_assets.programs.rules import VINTAGES
from cp_assets.stages.task import Metadata, Task
from cp_assets.store import blocks
from cp_assets.store.blocks import Block
from cp_assets.store.schema import DEVIATIONS
from cp_assets.store.warehouse import Connection


def deviation_blocks(task: Task) -> list[Block]:
    history = task.history
    days = [history.calendar.index(day) for day in days_between(task.first, task.last)]
    return [block for zone in history.zones for i in days for block in _day_blocks(task, zone, i)]


def store_deviations(con: Connection, task: Task, found: list[Block]) -> Metadata:
    metadata: Metadata = {"rows": blocks.replace(con, DEVIATIONS, task.scope, found)}
    for zone, vintage in dict.fromkeys((block["zone"], block["vintage"]) for block in found):
        errors = np.abs([b["deviation_mw"] for b in found if (b["zone"], b["vintage"]) == (zone, vintage)])
        if np.isfinite(errors).any():
            metadata[f"{zone}_{vintage}_mean_absolute_error_mw"] = round(float(np.nanmean(errors)), 1)
    return metadata


def _day_blocks(task: Task, zone: ZoneHistory, i: int) -> Iterator[Block]:
    calendar = task.history.calendar
    for vintage in VINTAGES:
        if (issued_at := last_issue(zone, i, vintage)) is None:
            continue
        known = task.history.as_of(time_of_issue(calendar, i, issued_at))
        if inputs := DayInputs.find(known, i, zone.name, task.options):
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
