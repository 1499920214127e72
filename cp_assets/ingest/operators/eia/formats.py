"""The US EIA: Form 930 from the API, the bulk files and the dashboard, and its copy of PJM's load areas. Hours end."""

from dataclasses import replace

from cp_assets.ingest.decode.intervals import read_intervals
from cp_assets.ingest.decode.numbers import read_column, read_numbers
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.operators.file_format import Format
from cp_assets.ingest.operators.pjm.formats import METERED_ZONES
from cp_assets.ingest.series import Issue, Series, make_series, sum_parts
from cp_assets.programs.catalogue import simplify
from cp_assets.programs.rules import LAST_MINUTE

# A day's forecast is due only on that morning, so it gets the last time at which it counts as day-ahead.
_ISSUE_CLOCK = LAST_MINUTE
# How each title begins. The EIA's "Pennsylvania Electric Company" is PECO, and its "Orion Energy" Ohio Edison.
_PJM_AREAS = {
    "pjmtotal": "rto",
    "atlantic": "aeco",
    "americanelectricpowercoincappalachian": "aepapt",
    "americanelectricpowercoincindiana": "aepimp",
    "americanelectricpowercoinckentucky": "aepkpt",
    "americanelectricpowercoincohio": "aepopt",
    "allegheny": "ap",
    "baltimore": "bc",
    "comed": "ce",
    "dayton": "day",
    "duke": "deok",
    "dominion": "dom",
    "delmarva": "dplco",
    "duquesne": "duq",
    "easton": "easton",
    "eastkentucky": "ekpc",
    "jersey": "jc",
    "metropolitan": "me",
    "orion": "oe",
    "ohiovalley": "ovec",
    "papwr": "papwr",
    "pennsylvaniaelectric": "pe",
    "potomac": "pepco",
    "pennsylvaniapower": "plco",
    "firstenergypennsylvania": "pn",
    "publicservice": "ps",
    "rockland": "reco",
    "southernmaryland": "smeco",
    "ugi": "ugi",
    "vineland": "vmeu",
}


def _zones(sheet: Sheet, column: str) -> dict[str, Sheet]:
    """The rows of each balancing authority that is a known zone. A file for just one is always taken."""
    labels, hints = sheet[column].str.upper(), sheet.hints
    codes = labels[labels != ""].unique()
    zones = {code: zone.name for code in codes if (zone := hints.catalogue.find_authority(code))}
    if not zones and len(codes) == 1:
        zones = {codes[0]: hints.default_zone or simplify(codes[0])}
    elif others := sorted(set(codes) - set(zones)):
        sheet.note(f"Left out, since config.toml has no zone with their eia_code: {', '.join(others)}.")
    return {zone: sheet.where(labels == code).on_clock("UTC", hour_ending=True) for code, zone in zones.items()}


def _series(sheet: Sheet, zone: str, time: str, value: str, is_forecast: bool) -> list[Series]:
    if sheet.cells.empty:
        return []
    intervals, timezone = read_intervals(sheet, time, minutes=60), sheet.hints.catalogue.timezone_of(zone)
    issue = Issue.at_clock(intervals.starts, timezone, _ISSUE_CLOCK) if is_forecast else None
    return make_series(sheet, zone, intervals, read_column(sheet, value), issue, "preliminary")


def _api(sheet: Sheet) -> list[Series]:
    return [
        series
        for zone, rows in _zones(sheet, "respondent").items()
        for kind in ("D", "DF")
        for series in _series(rows.where(rows["type"].str.upper() == kind), zone, "period", "value", kind == "DF")
    ]


def _bulk(sheet: Sheet) -> list[Series]:
    time = sheet.column("utctimeatendofhour", "utcts", "period")
    return [
        series
        for zone, rows in _zones(sheet, sheet.column("balancingauthority", "respondent")).items()
        for value in ("demandmw", "d", "demandforecastmw", "df")
        if value in sheet
        for series in _series(rows, zone, time, value, value in ("demandforecastmw", "df"))
    ]


def _dashboard(sheet: Sheet) -> list[Series]:
    """The Grid Monitor's export of a chart. Its times are local, and name their offsets as EDT or EST."""
    found = []
    for zone, rows in _zones(sheet, sheet.column("bacode", "regioncode")).items():
        local = rows.on_clock(sheet.hints.catalogue.timezone_of(zone), hour_ending=True)
        for value, is_forecast in (("demandmwh", False), ("demandforecastmwh", True)):
            found += _series(local, zone, "timestamphourending", value, is_forecast) if value in sheet else []
    return found


def _pjm_areas(sheet: Sheet) -> list[Series]:
    hours = read_intervals(sheet.on_clock("UTC", hour_ending=True), "utctimestampintervalending", minutes=60)
    areas = {name: area for name in sheet.cells for start, area in _PJM_AREAS.items() if name.startswith(start)}
    long = read_numbers(sheet, *areas).rename(columns=areas).assign(start=hours.starts).melt("start")
    intervals, loads = replace(hours, starts=long["start"]), long["value"].rename("the load areas")
    return sum_parts(sheet, intervals, long["variable"], loads, METERED_ZONES, status="unverified")


FORMATS = [
    Format("period respondent type value", _api),
    Format("utctimeatendofhour|utcts|period balancingauthority|respondent demandmw|d|demandforecastmw|df", _bulk),
    Format("timestamphourending bacode|regioncode demandmwh|demandforecastmwh", _dashboard),
    Format("utctimestampintervalending pjmtotalactualloadmw", _pjm_areas),
]
