"""New York ISO: hourly and 5-minute actuals by zone, and the six-day forecast."""

from cp_assets.ingest.decode.intervals import read_intervals, written_at
from cp_assets.ingest.decode.numbers import read_column
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.decode.telemetry import read_telemetry
from cp_assets.ingest.operators.file_format import Format
from cp_assets.ingest.series import Issue, Series, make_series, sum_parts
from cp_assets.programs.catalogue import simplify
from cp_assets.programs.clock import SECONDS_PER_DAY

TIMEZONE = "America/New_York"
_AREAS = ("capitl", "centrl", "dunwod", "genese", "hudvl", "longil", "mhkvl", "millwd", "nyc", "north", "west")
# The earliest files give New York City and Long Island as one area.
_WAYS = {"nyiso": [_AREAS, [*(area for area in _AREAS if area not in ("nyc", "longil")), "nyclongil"]]}


def _actuals(sheet: Sheet) -> list[Series]:
    sheet = sheet.on_clock(TIMEZONE)
    sheet = sheet.with_column("timestamp", sheet["timestamp"] + " " + sheet["timezone"])
    areas = sheet["name"].map({name: simplify(name) for name in sheet["name"].unique()})
    if "integratedload" in sheet:
        intervals = read_intervals(sheet, "timestamp", minutes=60)
        return sum_parts(sheet, intervals, areas, read_column(sheet, "integratedload"), _WAYS)
    intervals, loads = read_telemetry(sheet, "timestamp", read_column(sheet, "load"), areas, marks_end=True)
    return sum_parts(sheet, intervals, areas[loads.index], loads, _WAYS, status="preliminary")


def _forecast(sheet: Sheet) -> list[Series]:
    """A file appears on the morning before its first day."""
    sheet = sheet.on_clock(TIMEZONE)
    intervals = read_intervals(sheet, "timestamp", minutes=60)
    first, written = intervals.starts.min(), written_at(sheet)
    issue = Issue.usual(sheet, "nyiso", intervals).earliest()
    if first - 2 * SECONDS_PER_DAY < written < first:  # any other time is when someone copied the file
        issue = Issue(written)
    return make_series(sheet, "nyiso", intervals, read_column(sheet, "nyiso"), issue)


FORMATS = [
    Format("timestamp timezone name integratedload|load", _actuals),
    Format("timestamp capitl nyc nyiso", _forecast),
]
