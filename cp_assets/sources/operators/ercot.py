"""ERCOT: the yearly workbooks, hourly and 15-minute actuals, and the seven-day forecasts."""

import re
from dataclasses import replace

import pandas as pd

from cp_assets.sources.formats import Format
from cp_assets.sources.instants import DAY, Intervals, read_hours, read_instants, read_intervals, written_at
from cp_assets.sources.numbers import read_column
from cp_assets.sources.series import Issue, Series, make_series
from cp_assets.sources.sheet import Sheet

TIMEZONE = "America/Chicago"
_YES = ["y", "yes", "true", "1"]


def _intervals(sheet: Sheet, minutes: int = 60, group: pd.Series | None = None) -> Intervals:
    """A date and the time at which the interval ends. The day's last ends at 24:00, or at 00:00."""
    time = sheet.column("hourending", "timeending")
    hours, is_repeat = read_hours(sheet, time).replace(0, DAY), sheet[time].str.contains(r"(?i)dst|\*")
    for flag in ("dstflag", "repeatedhourflag"):
        if flag in sheet:
            is_repeat |= sheet[flag].str.lower().isin(_YES)
    date = sheet.column("operday", "operatingday", "deliverydate")
    sheet = sheet.on_clock(TIMEZONE, hour_ending=True)
    return read_intervals(sheet, date, hours=hours, group=group, is_repeat=is_repeat, minutes=minutes)


def _workbook(sheet: Sheet) -> list[Series]:
    time = sheet.column("hourending", "hourend")
    intervals = read_intervals(sheet.on_clock(TIMEZONE, hour_ending=True), time, minutes=60)
    return make_series(sheet, "ercot", intervals, read_column(sheet, sheet.column("ercot", "total")))


def _hourly(sheet: Sheet) -> list[Series]:
    return make_series(sheet, "ercot", _intervals(sheet), read_column(sheet, "total"), status="unverified")


def _quarter_hourly(sheet: Sheet) -> list[Series]:
    return make_series(sheet, "ercot", _intervals(sheet, 15), read_column(sheet, "demand"), status="unverified")


def _forecast(sheet: Sheet) -> list[Series]:
    if "inuseflag" in sheet:  # otherwise each hour comes once for each of ERCOT's models
        sheet = sheet.where(sheet["inuseflag"].str.lower().isin(_YES))
    sheet = sheet.on_clock(TIMEZONE)
    posted = read_instants(sheet, "posteddatetime") if "posteddatetime" in sheet and len(sheet.cells) else None
    intervals = _intervals(sheet, group=posted)
    issue = _issue(sheet, intervals) if posted is None else Issue(posted)
    return make_series(sheet, "ercot", intervals, read_column(sheet, "systemtotal"), issue)


def _issue(sheet: Sheet, intervals: Intervals) -> Issue:
    """A file starts with the day on which it was issued. With no time, assume the last issue of that day."""
    if stamps := re.findall(r"\.(\d{8}\.\d{6})", sheet.name):
        named = pd.to_datetime(stamps[-1], format="%Y%m%d.%H%M%S", errors="coerce")
        sheet = replace(sheet, hints=replace(sheet.hints, written_at=named))
    first, written = intervals.starts.min(), written_at(sheet)
    if first - DAY <= written < first + DAY + 3600:
        return Issue(written)
    return Issue.usual(intervals.starts, TIMEZONE, "23:30", days_before=0).earliest()


def _listing(sheet: Sheet) -> list[Series]:
    sheet.note("This is ERCOT's list of files. It holds no loads itself.")
    return []


FORMATS = [
    Format("operday|operatingday hourending total", _hourly),
    Format("deliverydate timeending demand", _quarter_hourly),
    Format("deliverydate hourending systemtotal", _forecast),
    Format("hourending|hourend coast east west ercot|total", _workbook),
    Format("documentpublishdate documentdocid", _listing),
]
