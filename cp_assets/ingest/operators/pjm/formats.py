"""PJM Data Miner: metered, preliminary and instantaneous load, the forecasts, and the zones' official peaks."""

import re

import pandas as pd

from cp_assets.ingest.decode.intervals import read_instants, read_intervals
from cp_assets.ingest.decode.numbers import read_column
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.decode.telemetry import read_telemetry
from cp_assets.ingest.infer import official
from cp_assets.ingest.operators.file_format import Format
from cp_assets.ingest.series import Issue, Series, sum_parts
from cp_assets.programs.catalogue import simplify
from cp_assets.programs.rules import Program

TIMEZONE = "America/New_York"

# The metered load areas that make up each zone. A zone also goes by its names in the catalogue.
_MID_ATLANTIC = {
    "aeco": "aeco vmeu",
    "bge": "bc",
    "dpl": "dplco easton",
    "jcpl": "jc",
    "meted": "me",
    "peco": "pe",
    "penelec": "pn",
    "pepco": "pepco smeco",
    "ppl": "plco ugi",
    "pseg": "ps",
    "reco": "reco",
}
_OTHERS = {
    "aep": "aepapt aepimp aepkpt aepopt",
    "aps": "ap",
    "atsi": "oe papwr",
    "comed": "ce",
    "dayton": "day",
    "deok": "deok",
    "dom": "dom",
    "duq": "duq",
    "ekpc": "ekpc",
}
METERED_ZONES = {zone: [areas.split()] for zone, areas in (_MID_ATLANTIC | _OTHERS | {"ovec": "ovec"}).items()}
METERED_ZONES["midatl"] = [" ".join(_MID_ATLANTIC.values()).split()]
METERED_ZONES["pjm"] = [["rto"], " ".join([*_MID_ATLANTIC.values(), *_OTHERS.values(), "ovec"]).split()]
# Before a zone was split into areas, it was one area under the zone's code.
for _zone, _code in {"aeco": "ae", "dpl": "dpl", "pepco": "pep", "ppl": "pl", "aep": "aep", "atsi": "atsi"}.items():
    METERED_ZONES[_zone].append([_code])
FORECAST_AREAS = {zone: zone.upper() for zone in (*_OTHERS, "midatl")} | {"pjm": "RTO", "dayton": "DAY"}
# Names that only PJM's own feeds use, and that would be ambiguous in any other table.
_OWN_NAMES = {"rto": "pjm", "ni": "comed", "pjme": "midatl", "pjmw": "aps", "ug": "ugi", "ugi": "ugi"}


def _clocked(sheet: Sheet, *stems: str) -> tuple[Sheet, str]:
    """Every time comes twice. UTC is the safer one."""
    name = sheet.column(*(stem + clock for clock in ("utc", "ept") for stem in stems))
    return sheet.on_clock("UTC" if name.endswith("utc") else TIMEZONE), name


def _metered(sheet: Sheet) -> list[Series]:
    is_renamed = "intervalstart" in sheet and "intervalstartutc" not in sheet  # as gridstatus exports it
    sheet, time = (
        (sheet.on_clock(TIMEZONE), "intervalstart")
        if is_renamed
        else _clocked(sheet, "datetimebeginning", "intervalstart")
    )
    areas = sheet["loadarea"].str.lower()
    is_verified = sheet["isverified"].str.lower().isin(["true", "1", "yes", "y"]) if "isverified" in sheet else None
    status = "unverified" if is_verified is None else is_verified.map({True: "final", False: "unverified"})
    intervals = read_intervals(sheet, time, group=areas, minutes=60)
    return sum_parts(sheet, intervals, areas, read_column(sheet, "mw"), METERED_ZONES, status=status)


def _by_zone(sheet: Sheet, area: str) -> tuple[pd.Series, dict[str, list[list[str]]]]:
    """For the feeds whose areas are whole zones, under names such as PJM RTO and BG&E/MIDATL."""
    names = {}
    for label in sheet[area].unique():
        plain = re.sub(r"(?i)/midatl$|^pjm (?!rto)", "", label)
        zone = sheet.hints.catalogue.find_zone(plain)
        names[label] = zone.name if zone else _OWN_NAMES.get(simplify(plain), label)
    zones = {zone: [[zone]] for zone in names.values() if zone in METERED_ZONES}
    if "ppl" in zones:  # these feeds list UGI apart, but the metered zone includes it
        zones["ppl"] = [["ppl", "ugi"]]
    return sheet[area].map(names), zones


def _unmetered_hours(sheet: Sheet) -> list[Series]:
    """The preliminary and the estimated feed have ten areas and no total."""
    sheet, time = _clocked(sheet, "datetimebeginning")
    areas, zones = _by_zone(sheet, sheet.column("loadarea", "area"))
    zones["pjm"] = [["pjm"], [*_OTHERS, "midatl"]]
    loads = read_column(sheet, sheet.column("prelimloadavghourly", "estimatedloadhourly"))
    intervals = read_intervals(sheet, time, group=areas, minutes=60)
    return sum_parts(sheet, intervals, areas, loads, zones, status="preliminary")


def _instantaneous(sheet: Sheet) -> list[Series]:
    sheet, time = _clocked(sheet, "datetimebeginning")
    areas, zones = _by_zone(sheet, sheet.column("loadarea", "area"))
    intervals, loads = read_telemetry(sheet, time, read_column(sheet, "instantaneousload"), areas)
    return sum_parts(sheet, intervals, areas[loads.index], loads, zones, status="preliminary")


def _forecast(sheet: Sheet) -> list[Series]:
    issued = read_instants(*_clocked(sheet, "evaluatedat", "evaluatedatdatetime"))
    areas, zones = _by_zone(sheet, "forecastarea")
    sheet, time = _clocked(sheet, "forecasthourbeginning", "forecastdatetimebeginning")
    intervals = read_intervals(sheet, time, group=areas + issued.astype("str"))
    return sum_parts(sheet, intervals, areas, read_column(sheet, "forecastloadmw"), zones, Issue(issued))


def is_zonal_peak(program: Program) -> bool:
    """Whether the program's one peak is the hour that PJM publishes for the zone."""
    rule = (program.peaks, program.per, program.windows, program.days, program.interval_minutes, program.timezone)
    return program.zone in METERED_ZONES and rule == (1, "year", (("11-01", "10-31"),), "all", 60, TIMEZONE)


def _zonal_peaks(sheet: Sheet) -> list[official.OfficialPeaks]:
    """One hour for each zone and year. It cannot fill the list of a program with several peaks."""
    sheet, time = _clocked(sheet, "datetimebeginning")
    zones, _ = _by_zone(sheet, "zone")
    found = []
    for program in filter(is_zonal_peak, sheet.hints.catalogue.programs.values()):
        if len((rows := sheet.where((zones == program.zone) & (sheet[time] != ""))).cells):
            found += official.from_hours(rows, program, read_instants(rows, time), read_column(rows, "nsplmw"))
    if unknown := sorted(set(zones) - set(METERED_ZONES)):
        sheet.note(f"Left out, since they are not known zones: {', '.join(name[:40] for name in unknown[:20])}.")
    if not found:
        sheet.note("None of its zones has a program of one peak hour from November to October.")
    return found


_TIME = "datetimebeginningutc|datetimebeginningept"
_TARGET = "forecasthourbeginningutc|forecastdatetimebeginningutc|forecasthourbeginningept|forecastdatetimebeginningept"
FORMATS = [
    Format(f"{_TIME} loadarea mw", _metered),
    Format("intervalstartutc|intervalstart loadarea mw nercregion|mktregion|isverified", _metered),
    Format(f"{_TIME} loadarea|area prelimloadavghourly|estimatedloadhourly", _unmetered_hours),
    Format(f"{_TIME} loadarea|area instantaneousload", _instantaneous),
    Format(f"{_TIME} zone nsplmw", _zonal_peaks),
    Format(f"{_TARGET} forecastarea forecastloadmw", _forecast),
]
