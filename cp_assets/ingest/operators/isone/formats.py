"""ISO New England: its web services' loads and forecasts, ISO Express's reports, and the yearly SMD workbook."""

from cp_assets.ingest.decode.intervals import read_hours, read_instants, read_intervals
from cp_assets.ingest.decode.numbers import read_column
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.decode.telemetry import read_telemetry
from cp_assets.ingest.operators.file_format import Format
from cp_assets.ingest.series import Issue, Series, make_series

TIMEZONE = "America/New_York"


def _system(sheet: Sheet) -> Sheet:
    place = next((name for name in ("locationlocid", "location") if name in sheet), None)
    system = sheet.where(sheet[place].str.contains("(?i)^32$|nepool")) if place else sheet
    if "reliabilityregion" in sheet or system.cells.empty:
        raise sheet.error("it is for part of ISO New England. Download the system's load or forecast instead.")
    return system.on_clock(TIMEZONE)


def _actuals(sheet: Sheet) -> list[Series]:
    sheet = _system(sheet)
    if "load" not in sheet:
        return _five_minutes(sheet, "begindate", "loadmw")
    intervals = read_intervals(sheet, "begindate", minutes=60)
    return make_series(sheet, "isone", intervals, read_column(sheet, "load"), status="unverified")


def _five_minutes(sheet: Sheet, time: str, load: str) -> list[Series]:
    return make_series(sheet, "isone", *read_telemetry(sheet, time, read_column(sheet, load)), status="preliminary")


def _forecast(sheet: Sheet) -> list[Series]:
    sheet = _system(sheet)
    issued = read_instants(sheet, "creationdate")
    intervals = read_intervals(sheet, "begindate", group=issued, minutes=60)
    return make_series(sheet, "isone", intervals, read_column(sheet, "loadmw"), Issue(issued))


def _hourly(sheet: Sheet, zone: str, load: str, status: str) -> list[Series]:
    """A date and the hour's end, where the repeated hour is 02X."""
    sheet, loads = sheet.on_clock(TIMEZONE, hour_ending=True), read_column(sheet, load)
    hours, is_empty = read_hours(sheet, sheet.column("hrend", "hourending", "hour")), loads.fillna(0) == 0
    intervals = read_intervals(sheet, "date", hours=hours, minutes=60, is_empty=is_empty, has_fixed_slots=True)
    return make_series(sheet, zone, intervals, loads, status=status)


def _report(sheet: Sheet) -> list[Series]:
    """Each line begins with C, H, D or T, for a comment, a header, data or the trailer."""
    sheet = sheet.where(sheet["h"] == "D")
    if "datetime" not in sheet:
        return _hourly(sheet, "isone", "totalload", "unverified")
    return _five_minutes(sheet.on_clock(TIMEZONE), "datetime", "totalload")


def _workbook(sheet: Sheet) -> list[Series]:
    """Only the control area's sheet has the system load. The others have each zone's demand."""
    if "systemload" in sheet or "sysload" in sheet:
        return _hourly(sheet, "isone", sheet.column("systemload", "sysload"), "final")
    if (zone := sheet.hints.default_zone) in (None, "isone"):
        raise sheet.no_loads(
            "it is for part of ISO New England. To read it, pass --sheet and a --zone of your own, or --column."
        )
    return _hourly(sheet, str(zone), sheet.column("rtdemand", "demand"), "final")


FORMATS = [
    Format("begindate creationdate loadmw", _forecast),
    Format("begindate load|loadmw nativeload|location", _actuals),
    Format("date h hourending totalload", _report),
    Format("datetime h totalload", _report),
    Format("date hrend|hour dademand|dademd systemload|sysload|rtdemand|demand", _workbook),
]
