"""Ontario's IESO: hourly and 5-minute demand, the adequacy report and the peak tracker. Hours end on EST all year."""

import re
from datetime import UTC, datetime

from cp_assets.ingest.decode.intervals import Intervals, read_hours, read_instants, read_intervals
from cp_assets.ingest.decode.numbers import read_column
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer import official
from cp_assets.ingest.operators.file_format import Format
from cp_assets.ingest.series import Issue, Series, make_series
from cp_assets.now import now
from cp_assets.programs.calendar import latest_period
from cp_assets.programs.clock import local_day

TIMEZONE = "EST"
PROGRAM = "ieso_5cp"
# The first period whose peaks were ranked on ICI demand.
FIRST_ICI_YEAR = 2022
_DATE, _HOUR = "date|deliverydate", "hour|deliveryhour|hourending"
_ICI = "|".join(name + unit for name in ("icidemand", "iciontariodemand", "ontarioicidemand") for unit in ("", "mw"))
_DEMAND = f"{_ICI}|ontariodemand|ontariodemandmw"
_ICI_TITLE = r"(?i)(?<![a-z])ici(?:demand|(?![a-z]))|industrial conservation initiative"
_DEMAND_LIST = "TOP_ONTARIO_DEMAND"
_PEAK_DEMAND = f"{_DEMAND}|demand|demandmw|value"


def _named(sheet: Sheet, spellings: str) -> str:
    return sheet.column(*spellings.split("|"))


def _hours(sheet: Sheet) -> Intervals:
    hours = read_hours(sheet, _named(sheet, _HOUR))
    return read_intervals(sheet.on_clock(TIMEZONE, hour_ending=True), _named(sheet, _DATE), hours=hours, minutes=60)


def _demand(sheet: Sheet) -> list[Series]:
    """ICI demand is what is billed, so it outranks the plain Ontario demand of the same hour."""
    column = _named(sheet, _DEMAND)
    titles = " ".join([sheet.name.rpartition("/")[2], *sheet.preamble])
    is_ici = column in _ICI.split("|") or re.search(_ICI_TITLE, titles)
    status = "final" if is_ici else "unverified"
    return make_series(sheet, "ieso", _hours(sheet), read_column(sheet, column), status=status)


def _real_time(sheet: Sheet) -> list[Series]:
    """One hour's twelve intervals, each with several quantities."""
    rows = sheet.where(sheet["marketquantity"].str.upper() == "ONTARIO DEMAND")
    if rows.cells.empty:
        raise sheet.error("none of its quantities is ONTARIO DEMAND.")
    numbers, hours = read_column(rows, "interval"), _hours(rows)
    rows.refuse(rows["interval"], ~numbers.isin(range(1, 13)), "is not an interval from 1 to 12.")
    clock = f"{TIMEZONE}; hours end, and intervals count from 1"
    intervals = Intervals(hours.starts + 300 * (numbers - 1), 5, f"{hours.columns}, {rows.shown('interval')}", clock)
    return make_series(rows, "ieso", intervals, read_column(rows, "energymw"), status="preliminary")


def _adequacy(sheet: Sheet) -> list[Series]:
    sheet = sheet.where(sheet["parenttag"] == "ForecastOntDemand").on_clock(TIMEZONE)
    intervals = _hours(sheet)
    issue = Issue(read_instants(sheet, "createdat"))
    return make_series(sheet, "ieso", intervals, read_column(sheet, "energymw"), issue)


def _tracker(sheet: Sheet) -> list[official.OfficialPeaks]:
    """The running top ten. Its top five are official once the period is over and they are all final."""
    if "listname" in sheet:  # the other five lists are of withdrawals, which rank no peaks
        sheet = sheet.where(sheet["listname"] == _DEMAND_LIST)
        if sheet.cells.empty:
            raise sheet.error(f"none of its lists is {_DEMAND_LIST}. Download it again.")
    program, loads = sheet.hints.catalogue.program(PROGRAM), read_column(sheet, _named(sheet, _PEAK_DEMAND))
    sheet, loads = sheet.where(loads > 0), loads[loads > 0]  # a zero holds a place
    if loads.empty:
        sheet.note("It lists no peaks yet.")
        return []
    starts, dates = _hours(sheet).starts, sheet[_named(sheet, _DATE)]
    sheet.refuse(dates, dates.duplicated(), "comes twice, so this is not one list of daily peaks.")
    top = loads.nlargest(program.peaks).index
    period = latest_period(program, local_day(datetime.fromtimestamp(starts[top[0]], UTC), TIMEZONE))
    # A list that was written before its period's last day is not the last word, however old it is now.
    is_early = "createdat" in sheet and sheet["createdat"].iloc[0][:10] < period.end.isoformat()
    is_running = is_early or period.end >= local_day(now(), TIMEZONE)
    if period.start.year < FIRST_ICI_YEAR:
        sheet.note(f"Before {FIRST_ICI_YEAR} the peaks were ranked on another series, so this list was left out.")
    elif is_running or (sheet["status"][top].str.lower() != "final").any():
        sheet.note(f"The peaks of the period from {period.start} are not final yet, and were left out.")
    else:
        return official.from_hours(sheet.where(sheet.cells.index.isin(top)), program, starts[top], loads[top])
    return []


FORMATS = [
    Format(f"{_DATE} {_HOUR} parenttag status {_PEAK_DEMAND}", _tracker),
    Format(f"{_DATE} {_HOUR} {_DEMAND}", _demand),
    Format("deliverydate deliveryhour interval marketquantity energymw", _real_time),
    Format("deliverydate createdat parenttag deliveryhour energymw", _adequacy),
]
