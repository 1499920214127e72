"""The stages `actual_loads` and `load_forecasts`. An import has already screened and stored their rows."""

from datetime import timedelta
from typing import Any

from cp_assets.programs.clock import format_time
from cp_assets.stages.task import Metadata, Task
from cp_assets.store import loads, readings, staleness
from cp_assets.store.schema import ACTUAL_LOADS
from cp_assets.store.schema.table import Table

_LONGEST_HORIZON = timedelta(days=16)


def refresh_loads(task: Task, table: Table[Any], zone: str) -> Metadata:
    """Screen the readings again only if the table lacks some of them."""
    with task.warehouse.read() as con:
        is_behind = readings.has_unscreened(con, table, zone, task.start, task.end)
        found = loads.summary(con, table, zone, task.start, task.end)
    if is_behind:  # screening needs pandas, which the sensors do without
        from cp_assets.ingest.screening.screened_loads import derive_actuals, derive_forecasts

        with task.warehouse.write() as con:
            if table is ACTUAL_LOADS:
                change = derive_actuals(con, zone)
            else:
                change = derive_forecasts(con, zone, task.start - _LONGEST_HORIZON, task.end + _LONGEST_HORIZON)
            staleness.data_changed(con, task.settings, [change], queue_new_days=False)
            found = loads.summary(con, table, zone, task.start, task.end)
    through = format_time(found.through, task.program.timezone) if found.through else None
    return {"rows": found.rows, "highest_mw": found.highest_mw, "through": through}
