"""A meter's table that is really several, side by side or one under another, with nothing to label them."""

import numpy as np
import pandas as pd

from cp_assets.ingest.decode.numbers import BLANKS
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer.load_columns import is_load_column

# A table that starts again sooner than this has several rows to a time, not several blocks.
_LEAST_BLOCK_ROWS = 23


def side_by_side(sheet: Sheet) -> list[Sheet]:
    """Where a load's header comes twice, a table for each group of repeated columns, with those that they share."""
    twins: dict[str, list[str]] = {}
    for name in sheet.cells:
        twins.setdefault(sheet.labels[name].lower(), []).append(name)
    loads = [names for names in twins.values() if len(names) > 1 and is_load_column(sheet, names[-1])]
    if not loads:
        return [sheet]
    count, tables = max(map(len, loads)), []
    for place in range(count):
        own = {names[place if len(names) == count else 0]: names[0] for names in twins.values()}
        cells = sheet.cells[list(own)].rename(columns=own)
        is_blank = cells[[names[0] for names in loads]].apply(lambda column: column.str.lower().isin(BLANKS))
        if not is_blank.all(axis=None):
            tables.append(sheet.with_cells(cells[~is_blank.all(axis=1)]))
    return tables or [sheet]


def one_under_another(sheet: Sheet, time_columns: list[str]) -> list[Sheet]:
    """A table for each run of blocks that do not overlap in time. A block begins at a header or a restart."""
    times = sheet.cells.groupby(time_columns, sort=False).ngroup().to_numpy()
    at_first_time = np.flatnonzero(times == 0)
    restarts = at_first_time[1:][np.diff(at_first_time) >= _LEAST_BLOCK_ROWS]
    edges = np.union1d(restarts, sheet.cells.index.searchsorted(list(sheet.repeated_headers))).astype(int)
    seen: list[set[int]] = []
    table_of_row = pd.Series(0, sheet.cells.index)
    for rows in np.split(np.arange(len(times)), edges):
        own = set(times[rows])
        place = next((place for place, taken in enumerate(seen) if not taken & own), len(seen))
        if place == len(seen):
            seen.append(set())
        seen[place] |= own
        table_of_row.iloc[rows] = place
    return [sheet.where(table_of_row == place) for place in range(len(seen))]
