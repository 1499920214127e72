"""A caller's DataFrame of actuals or forecasts, read as the same table in a file would be."""

from datetime import UTC, datetime
from typing import Literal

import numpy as np
import pandas as pd

from cp_assets.errors import UserError
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.parsing import Parsed, parse, without_future
from cp_assets.now import now
from cp_assets.programs.catalogue import Catalogue

_TIMES = {"actuals": ("interval_start",), "forecasts": ("issued_at", "interval_start")}


def parse_frame(name: Literal["actuals", "forecasts"], frame: pd.DataFrame, zone: str, catalogue: Catalogue) -> Parsed:
    """The frame as one zone's series. A column may also be a level of the index."""
    needed = [*_TIMES[name], "load_mw"]
    if not isinstance(frame, pd.DataFrame):
        raise UserError(f"{name} is a {type(frame).__name__}. Pass a DataFrame with the columns {', '.join(needed)}.")
    frame = frame.reset_index([level for level in frame.index.names if level in needed and level not in frame])
    if missing := [column for column in needed if column not in frame]:
        raise UserError(f"{name} has no column {' or '.join(missing)}. It needs {', '.join(needed)}.")
    if frame.empty:
        raise UserError(f"{name} has no rows. Pass some loads.")
    if name == "actuals" and "issued_at" in frame and frame["issued_at"].notna().any():
        raise UserError("actuals has a column issued_at, as forecasts do. Pass the actuals first.")
    cells = {column: _in_utc(f"{name}['{column}']", frame[column]) for column in _TIMES[name]}
    text = pd.DataFrame(cells | {"load_mw": frame["load_mw"].to_numpy()}).to_csv(index=False)
    hints = Hints(catalogue, zone=catalogue.zone(zone).name, decimal="point")
    return without_future(parse(name, text.encode(), hints), max(now(), datetime.now(UTC)))


def _in_utc(label: str, times: pd.Series) -> np.ndarray:
    """The times as ISO text. Objects and text will do, if each has an offset."""
    if times.isna().any():
        raise UserError(f"{label} is empty in the row {times.isna().idxmax()}. Fill it in, or drop the row.")
    if not isinstance(times.dtype, pd.DatetimeTZDtype):
        has_offset = times.astype(str).str.contains(r":\d\d(?:\.\d+)? ?(?:Z|UTC|[+-]\d\d:?(?:\d\d)?)$")
        if not has_offset.all():
            raise UserError(
                f"{label} has times with no time zone, such as {times[~has_offset].iloc[0]}. Give them one, as in "
                "pd.to_datetime(times).dt.tz_localize('America/New_York')."
            )
        try:
            times = pd.to_datetime(times.astype(str), utc=True, format="ISO8601")
        except ValueError:
            raise UserError(f"{label} has text that is no ISO time. Convert it with pd.to_datetime.") from None
    return np.datetime_as_string(pd.DatetimeIndex(times).tz_convert(None), "s", "UTC")
