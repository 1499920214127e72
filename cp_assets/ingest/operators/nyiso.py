"""New York ISO: hourly and 5-minute actuals by zone, and the six-day forecast."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial

import pandas as pd

from cp_assets.errors import UserError
from cp_assets.ingest.feeds.http import Client, Reply
from cp_assets.ingest.feeds.pieces import RECENT_DAYS, Feed, FetchRange, Piece
from cp_assets.ingest.files.intervals import Intervals, read_instants, read_intervals, written_at
from cp_assets.ingest.files.numbers import read_column
from cp_assets.ingest.files.sheet import Sheet
from cp_assets.ingest.tables.formats import Format
from cp_assets.ingest.tables.series import Issue, Series, make_series, sum_parts
from cp_assets.programs.calendar import days_between
from cp_assets.programs.catalogue import simplify
from cp_assets.programs.clock import SECONDS_PER_DAY

TIMEZONE = "America/New_York"
_FOLDERS = {"palIntegrated": "INT_RT_ACT_LOAD", "isolf": "ISO_LF"}
_LAST_OLD_FORECAST = date(2026, 10, 11)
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
    intervals = Intervals(readings["start"], 5, sheet.listed(["timestamp", "timezone"]), "the file's own UTC offsets")
    return sum_parts(sheet, intervals, readings["area"], readings["load"], {"nyiso": [_AREAS]}, status="preliminary")


def _forecast(sheet: Sheet) -> list[Series]:
    """A file appears on the morning before its first day."""
    sheet = sheet.on_clock(TIMEZONE)
    intervals = read_intervals(sheet, "timestamp", minutes=60)
    first, written = intervals.starts.min(), written_at(sheet)
    issue = Issue.usual(sheet, "nyiso", intervals).earliest()
    if first - 2 * SECONDS_PER_DAY < written < first:  # any other time is when someone copied the file
        issue = Issue(written)
    return make_series(sheet, "nyiso", intervals, read_column(sheet, "nyiso"), issue)


def _daily(client: Client, report: str, day: date) -> list[Reply]:
    name = f"{day:%Y%m%d}{report}.csv"
    if report == "isolf" and day <= _LAST_OLD_FORECAST:
        return [client.get(name, "archive", f"/public/csv/{report}/{name}")]
    return [client.get(name, "base", f"/{_FOLDERS[report]}/CSV/{day:%Y/%m/%d}/{report}-{day:%Y%m%d}.csv")]


def _monthly(client: Client, report: str, first: date, last: date) -> list[Reply]:
    name = f"{first:%Y%m}01{report}_csv.zip"
    try:
        return [client.get(name, "archive", f"/public/csv/{report}/{name}")]
    except UserError:
        if report == "isolf":
            raise
    # The old host may be gone, and the new one has the actuals too.
    return [reply for day in days_between(first, last) for reply in _daily(client, report, day)]


def _pieces(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    yield "NYISO issues one forecast a day, on the morning before, so there are no same-day vintages."
    archived = min(_LAST_OLD_FORECAST, asked.ago(RECENT_DAYS))
    for report, newest in (("palIntegrated", asked.today), ("isolf", asked.ago(-1))):
        for first, last in asked.spans(1, last=archived):
            yield Piece(report, first, last, partial(_monthly, client, report, first, last))
        for day in asked.days(archived + timedelta(days=1), newest):
            yield Piece(report, day, day, partial(_daily, client, report, day), is_due=day < newest)


FEED = Feed("NYISO", {"base": "https://oasis-postings.prod.nysdi.com", "archive": "http://mis.nyiso.com"}, 0.3, _pieces)
FORMATS = [
    Format("timestamp timezone name integratedload|load", _actuals),
    Format("timestamp capitl nyc nyiso", _forecast),
]
