"""Five-minute telemetry, whose stamps run late and which has extra readings between the marks."""

import numpy as np
import pandas as pd

from cp_assets.ingest.decode.intervals import Intervals, read_instants
from cp_assets.ingest.decode.sheet import Sheet

_STEP_SECONDS = 300
# A stamp this near a mark is on it, whichever side it falls.
_JITTER_SECONDS = 60


def read_telemetry(
    sheet: Sheet, time: str, loads: pd.Series, areas: pd.Series | None = None, *, marks_end: bool = False
) -> tuple[Intervals, pd.Series]:
    """The intervals and their loads. Each area's interval takes the reading that is nearest to its mark."""
    if loads.isna().all():
        raise sheet.no_loads()
    areas = pd.Series("", loads.index) if areas is None else areas
    instants = read_instants(sheet, time, areas)
    steps = np.ceil((instants - _JITTER_SECONDS) / _STEP_SECONDS)
    marks = _STEP_SECONDS * (steps if marks_end else (instants + _JITTER_SECONDS) // _STEP_SECONDS)
    rows = pd.DataFrame({"mark": marks, "area": areas, "distance": (instants - marks).abs()})[loads.notna()]
    kept = rows.sort_values("distance", kind="stable").drop_duplicates(["mark", "area"]).sort_index()
    if extra := len(rows) - len(kept):
        sheet.note(f"{extra:,} extra reading(s) within an interval were left out.")
    clock = f"{sheet.hints.timezone}; a time marks its interval's {'end' if marks_end else 'start'}"
    return Intervals(kept["mark"] - _STEP_SECONDS * marks_end, 5, sheet.shown(time), clock), loads[kept.index]
