"""ISO New England: its web services' loads and forecasts, ISO Express's reports, and the yearly SMD workbook."""

from collections.abc import Iterator

from cp_assets.ingest.feeds.http import Client
from cp_assets.ingest.feeds.pieces import Feed, FetchRange, Piece, file_reader
from cp_assets.ingest.files.intervals import read_hours, read_instants, read_intervals
from cp_assets.ingest.files.numbers import read_column
from cp_assets.ingest.files.sheet import Sheet
from cp_assets.ingest.tables.formats import Format
from cp_assets.ingest.tables.series import Issue, Series, make_series

TIMEZONE = "America/New_York"


def _system(sheet: Sheet) -> Sheet:
    place = next((name for name in ("locationlocid", "location") if name in sheet), None)
    system = sheet.where(sheet[place].str.contains("(?i)^32$|nepool")) if place else sheet
    if "reliabilityregion" in sheet or system.cells.empty:
        raise sheet.error("it is for part of ISO New England. Download the system's load or forecast instead.")
    return system.on_clock(TIMEZONE)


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
    intervals = read_intervals(sheet.on_clock(TIMEZONE), "datetime", minutes=5)
    return make_series(sheet, "isone", intervals, read_column(sheet, "totalload"), status="preliminary")


def _workbook(sheet: Sheet) -> list[Series]:
    """Only the control area's sheet has the system load. The others have each zone's demand."""
    if "systemload" in sheet or "sysload" in sheet:
        return _hourly(sheet, "isone", sheet.column("systemload", "sysload"), "final")
    if (zone := sheet.hints.default_zone) in (None, "isone"):
        raise sheet.no_loads(
            "it is for part of ISO New England. To read it, pass --sheet and a --zone of your own, or --column."
        )
    return _hourly(sheet, str(zone), sheet.column("rtdemand", "demand"), "final")


def _pieces(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    auth = (client.secret("ISONE_API_USERNAME"), client.secret("ISONE_API_PASSWORD"))
    products = {
        # Without "all" only the last forecast of each hour comes, which would be hindsight.
        "hourlyloadforecast/all": (asked.days(last=asked.ago(-1)), asked.today),
        "fiveminutesystemload": (asked.days(asked.ago(1), asked.today), asked.ago(1)),
        "hourlysysload": (asked.days(last=asked.today), asked.ago(2)),
    }
    for product, (days, due) in products.items():
        for day in days:
            name = f"{product.split('/')[0]}_{day}.json"
            read = file_reader(client, name, "base", f"/{product}/day/{day:%Y%m%d}.json", auth=auth)
            yield Piece(product, day, day, read, is_due=day <= due)


FEED = Feed(
    "ISO New England",
    {"base": "https://webservices.iso-ne.com/api/v1.1"},
    0.5,
    _pieces,
    "https://www.iso-ne.com/isoexpress",
)
FORMATS = [
    Format("begindate creationdate loadmw", _forecast),
    Format("begindate load|loadmw nativeload|location", _actuals),
    Format("date h hourending totalload", _report),
    Format("datetime h totalload", _report),
    Format("date hrend|hour dademand|dademd systemload|sysload|rtdemand|demand", _workbook),
]
