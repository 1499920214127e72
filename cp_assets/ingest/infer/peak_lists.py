"""Telling a list of peaks from a table of loads. Stored as loads, its few rows would replace metered hours."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cp_assets.errors import UserError
from cp_assets.ingest.decode.dates import read_stamps
from cp_assets.ingest.decode.margins import without_margins
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer import header, rows, wide, zones
from cp_assets.ingest.infer.time_cells import with_joined_date
from cp_assets.ingest.infer.time_columns import Stamp, find_time_columns, marks_end
from cp_assets.ingest.infer.words import words
from cp_assets.programs.catalogue import simplify
from cp_assets.programs.clock import SECONDS_PER_DAY, SECONDS_PER_HOUR

_MOST_ROWS = 2000
_PEAK_WORDS = r"\b(?<!on )(?<!off )(peaks?|rank\w*|coincident|\d*cp|nspl)\b"
# Two days' peaks lie at least this far apart, and a list has at most this many hours of one day on average.
_LEAST_GAP, _MOST_ROWS_A_DAY = 6 * SECONDS_PER_HOUR, 4


def is_list_of_peaks(sheet: Sheet) -> bool:
    """Whether its rows are scattered over days, and it does not say that they are actuals or forecasts."""
    if not 0 < len(sheet.cells) <= _MOST_ROWS or wide.slot_columns(sheet):
        return False
    if _says_loads(sheet) and not _names_a_program(sheet):
        return False
    sheet = with_joined_date(sheet)
    try:
        sheet = without_margins(sheet, *dates) if (dates := header.date_columns(sheet)) else sheet
        time = find_time_columns(sheet).time
        as_guessed = replace(sheet, hints=replace(sheet.hints, is_operator_format=True))  # either order will do
        walls = read_stamps(as_guessed, sheet[time.date])["wall"]
    except UserError:  # the reader of tables says what is wrong
        return False
    count = len(sheet.cells.drop_duplicates([time.date, time.last]))
    days = (walls // SECONDS_PER_DAY).nunique()
    if "program" in sheet or any(re.search(r"\brank", words(label)) for label in sheet.labels.values()):
        return count <= _MOST_ROWS_A_DAY * days
    if count > days or not _are_far_apart(sheet, time, walls):
        return False
    texts = (*sheet.labels.values(), *sheet.preamble, sheet.title, re.split(r"[/\\]", sheet.name)[-1])
    if any(re.search(_PEAK_WORDS, words(text)) for text in texts):
        return True
    if time.hour or marks_end(sheet, time.date):
        return count > 1
    return count > 2 and not any(zones.named_zone(sheet, name) for name in sheet.cells)


def _says_loads(sheet: Sheet) -> bool:
    says_so = rf"actual|{rows.FORECAST}|^type$"
    names = [name for name in sheet.cells if "peak" not in name]
    return any(re.search(says_so, name) or header.is_issue_name(name) for name in names)


def _names_a_program(sheet: Sheet) -> bool:
    known = list(map(simplify, sheet.hints.catalogue.programs))
    return "program" in sheet and bool(sheet["program"].map(simplify).isin(known).any())


def _are_far_apart(sheet: Sheet, time: Stamp, walls: pd.Series) -> bool:
    """Two rows on two days can still be the hours on either side of midnight."""
    if time.hour:
        walls = walls + SECONDS_PER_HOUR * sheet[time.hour].str.extract(r"(\d\d?)")[0].astype(float).fillna(0)
    return bool((np.diff(np.unique(walls)) >= _LEAST_GAP).all())
