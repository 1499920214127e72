"""California ISO: OASIS demand reports, Today's Outlook's 5-minute demand, and the historical EMS workbooks.

The forecasts and Today's Outlook give one load, the zone `caiso`. OASIS's actuals and the workbooks give another, which
is far higher at midday, so they are the zone `caiso_ems`.
"""

import re
from dataclasses import replace

from cp_assets.ingest.decode.intervals import read_hours, read_intervals
from cp_assets.ingest.decode.numbers import read_column
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.operators.file_format import Format
from cp_assets.ingest.series import Issue, Series, make_series
from cp_assets.programs.catalogue import CAISO_EMS
from cp_assets.programs.clock import SECONDS_PER_DAY

TIMEZONE = "America/Los_Angeles"
_DAYS_AHEAD = {"DAM": 1, "2DA": 2, "7DA": 7}
_KEPT_APART = (
    f"These actuals are read as the zone {CAISO_EMS}, not caiso: at midday they can stand a quarter above the "
    "load that CAISO forecasts and shows live. `cp-assets fetch caiso` gets the history of that load."
)
_NO_DATA, _TOO_OLD = "1000", "1014"


def _oasis(sheet: Sheet) -> list[Series]:
    sheet = sheet.where(sheet["tacareaname"].str.upper() == "CA ISO-TAC").on_clock("UTC")
    found = []
    for run in sheet["marketrunid"].str.upper().unique():
        if run != "ACTUAL" and run not in _DAYS_AHEAD:
            sheet.note(f"Market run {run} was left out: it is a forecast with no usable issue time.")
            continue
        rows = sheet.where(sheet["marketrunid"].str.upper() == run)
        intervals = read_intervals(rows, "intervalstarttimegmt", minutes=60)
        loads = read_column(rows, "mw")
        if run == "ACTUAL":
            sheet.note(_KEPT_APART)
            found += make_series(rows, CAISO_EMS, intervals, loads, status="unverified")
        else:
            found += make_series(
                rows, "caiso", intervals, loads, Issue.usual(rows, "caiso", intervals, _DAYS_AHEAD[run])
            )
    return found


def _oasis_error(sheet: Sheet) -> list[Series]:
    code = sheet["errcode"].max()
    problem = f"this is OASIS error {code} ({sheet['errdesc'].max()}), not data. Ask for it again."
    raise sheet.no_loads(problem) if code in (_NO_DATA, _TOO_OLD) else sheet.error(problem)


def _workbook(sheet: Sheet) -> list[Series]:
    hours = read_hours(sheet, sheet.column("hr", "he", "hour"))
    sheet, loads = sheet.on_clock(TIMEZONE, hour_ending=True), read_column(sheet, sheet.column("caiso", "caisototal"))
    date, is_empty = sheet.column("date", "dates"), loads.fillna(0) == 0
    intervals = read_intervals(sheet, date, hours=hours, is_empty=is_empty, has_fixed_slots=True)
    sheet.note(_KEPT_APART)
    return make_series(sheet, CAISO_EMS, intervals, loads)


def _outlook(sheet: Sheet) -> list[Series]:
    """The file has clock times alone. Each ends its interval, so the first 00:00 closes the day before."""
    days = re.findall(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)(?!\d)", "/".join(re.split(r"[/\\]", sheet.name)[-2:]))
    if not days:
        raise sheet.error("it does not say which day it is for. Put the day in its name, as in demand_20240716.csv.")
    sheet = sheet.where(sheet["time"] != "").with_column("day", "-".join(days[-1])).on_clock(TIMEZONE)
    hours = read_hours(sheet, "time")
    is_next_day = (hours % SECONDS_PER_DAY == 0) & (hours.shift() > SECONDS_PER_DAY / 2)
    hours, loads = hours.mask(is_next_day, SECONDS_PER_DAY), read_column(sheet, "currentdemand")
    ends = read_intervals(sheet, "day", hours=hours, minutes=5, is_empty=loads.isna())
    intervals = replace(ends, starts=ends.starts - 300, clock=f"{TIMEZONE}; a time marks its interval's end")
    return make_series(sheet, "caiso", intervals, loads, status="preliminary")


FORMATS = [
    Format("intervalstarttimegmt marketrunid tacareaname mw", _oasis),
    Format("time currentdemand", _outlook),
    Format("errcode errdesc", _oasis_error),
    Format("date|dates hr|he|hour pge sce caiso|caisototal", _workbook),
]
