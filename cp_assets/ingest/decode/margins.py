"""Leaving out the lines of a table that are not data: headings, totals and footers."""

import numpy as np
import pandas as pd

from cp_assets.ingest.decode.dates import SPELLED_DATE
from cp_assets.ingest.decode.sheet import Sheet

_TIME_LIKE = rf"(?i){SPELLED_DATE}|^\W*(?:[a-z]{{3,9}}\W+){{0,2}}\d+[-/., ]+\w+[-/., ]+\d|^\d{{5}}"
_SUMMARY = r"(?i)^\W*(?:grand |sub-?|daily |monthly )?(?:totals?|sum|average|avg|mean|max(?:imum)?|min(?:imum)?)\b"
# How a meter file introduces its customer, again above each meter's rows.
_CUSTOMER = r"(?i)(?:account|customer|service|meter|premise)? ?(?:name|address|number|no|id|holder)?\W*"
_MARGIN_LINES = 5


def is_customer_line(sheet: Sheet) -> pd.Series:
    first = sheet.cells.iloc[:, 0]
    return first.str.fullmatch(_CUSTOMER) & first.str.contains("[A-Za-z]")


def without_margins(sheet: Sheet, *time_columns: str) -> Sheet:
    """A damaged time still has digits or a value beside it. It stays, to be refused rather than dropped."""
    times = [sheet[name] for name in time_columns]
    has_time = np.logical_or.reduce([time.str.contains(_TIME_LIKE).to_numpy() for time in times])
    if not has_time.any():
        return sheet
    is_customer = is_customer_line(sheet).to_numpy()
    has_time &= ~(is_customer & (sheet.cells.iloc[:, 2:] == "").all(axis=1).to_numpy())
    if has_time.all():
        return sheet
    rest, places = sheet.cells[~has_time], np.flatnonzero(~has_time)

    def any_cell(pattern: str, cells: pd.DataFrame = rest) -> np.ndarray:
        return cells.apply(lambda column: column.str.contains(pattern)).any(axis=1).to_numpy(dtype=bool)

    is_outside = (places < has_time.argmax()) | (places >= len(has_time) - has_time[::-1].argmax())
    is_footer = is_outside & (is_outside.sum() <= _MARGIN_LINES) & any_cell(".", rest[list(time_columns)])
    is_text = is_footer | ~any_cell(r"^[\d.,]+$") | any_cell(_SUMMARY)
    is_dropped = (is_text & ~any_cell(r"^\d", rest[list(time_columns)])) | is_customer[places]
    dropped = rest.index[is_dropped]
    if len(dropped):
        more = f" and {len(dropped) - _MARGIN_LINES:,} more" if len(dropped) > _MARGIN_LINES else ""
        sheet.note(f"Line(s) {', '.join(map(str, dropped[:_MARGIN_LINES]))}{more} have no time and were left out.")
    return sheet.where(~sheet.cells.index.isin(dropped))
