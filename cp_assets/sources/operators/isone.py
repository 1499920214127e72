"""ISO New England's web services: hourly and 5-minute system load, and the forecasts."""

from cp_assets.sources.formats import Format
from cp_assets.sources.instants import read_instants, read_intervals
from cp_assets.sources.numbers import read_column
from cp_assets.sources.series import Issue, Series, make_series
from cp_assets.sources.sheet import Sheet

TIMEZONE = "America/New_York"


def _system(sheet: Sheet) -> Sheet:
    if "reliabilityregion" in sheet or ("location" in sheet and not sheet["location"].str.contains("(?i)nepool").any()):
        raise sheet.error("it is for part of ISO New England. Download the system's load or forecast instead.")
    if "location" in sheet:
        sheet = sheet.where(sheet["location"].str.contains("(?i)nepool"))
    return sheet.on_clock(TIMEZONE)


def _actuals(sheet: Sheet) -> list[Series]:
    sheet, is_hourly = _system(sheet), "load" in sheet
    intervals = read_intervals(sheet, "begindate", minutes=60 if is_hourly else 5)
    loads = read_column(sheet, sheet.column("load", "loadmw"))
    return make_series(sheet, "isone", intervals, loads, status="unverified" if is_hourly else "preliminary")


def _forecast(sheet: Sheet) -> list[Series]:
    sheet = _system(sheet)
    issued = read_instants(sheet, "creationdate")
    intervals = read_intervals(sheet, "begindate", group=issued, minutes=60)
    return make_series(sheet, "isone", intervals, read_column(sheet, "loadmw"), Issue(issued))


FORMATS = [
    Format("begindate creationdate loadmw", _forecast),
    Format("begindate load|loadmw nativeload|location", _actuals),
]
