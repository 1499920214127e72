"""New York ISO: hourly and 5-minute actuals by zone, and the six-day forecast."""

import pandas as pd

from cp_assets.sources.formats import Format
from cp_assets.sources.instants import DAY, Intervals, read_instants, read_intervals, written_at
from cp_assets.sources.numbers import read_column
from cp_assets.sources.series import Issue, Series, make_series, sum_parts
from cp_assets.sources.sheet import Sheet, simplify

TIMEZONE = "America/New_York"
_AREAS = ("capitl", "centrl", "dunwod", "genese", "hudvl", "longil", "mhkvl", "millwd", "nyc", "north", "west")


def _actuals(sheet: Sheet) -> list[Series]:
    sheet = sheet.on_clock(TIMEZONE)
    sheet = sheet.with_column("timestamp", sheet["timestamp"] + " " + sheet["timezone"])
    areas = sheet["name"].map({name: simplify(name) for name in sheet["name"].unique()})
    if "integratedload" in sheet:
        intervals = read_intervals(sheet, "timestamp", minutes=60)
        return sum_parts(sheet, intervals, areas, read_column(sheet, "integratedload"), {"nyiso": [_AREAS]})
    # Extra readings fall between the 5-minute marks. Each interval takes its first one.
    readings = pd.DataFrame(
        {"at": read_instants(sheet, "timestamp"), "area": areas, "load": read_column(sheet, "load")}
    )
    readings = readings.assign(start=readings["at"] // 300 * 300).dropna().sort_values("at", kind="stable")
    readings = readings.drop_duplicates(["start", "area"])
    if readings.empty:
        return []
    intervals = Intervals(readings["start"], 5)
    return sum_parts(sheet, intervals, readings["area"], readings["load"], {"nyiso": [_AREAS]}, status="preliminary")


def _forecast(sheet: Sheet) -> list[Series]:
    """A file appears on the morning before its first day."""
    sheet = sheet.on_clock(TIMEZONE)
    intervals = read_intervals(sheet, "timestamp", minutes=60)
    first, written = intervals.starts.min(), written_at(sheet)
    issue = Issue.usual(intervals.starts, TIMEZONE, "07:30").earliest()
    if first - 2 * DAY < written < first:  # any other time is when someone copied the file
        issue = Issue(written)
    return make_series(sheet, "nyiso", intervals, read_column(sheet, "nyiso"), issue)


FORMATS = [
    Format("timestamp timezone name integratedload|load", _actuals),
    Format("timestamp capitl nyc nyiso", _forecast),
]
