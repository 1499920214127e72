"""PJM Data Miner: metered, preliminary and instantaneous load, and the forecasts."""

import re

import pandas as pd

from cp_assets.sources.formats import Format
from cp_assets.sources.instants import read_instants, read_intervals
from cp_assets.sources.numbers import read_column
from cp_assets.sources.series import Issue, Series, sum_parts
from cp_assets.sources.sheet import Sheet, simplify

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


def _clocked(sheet: Sheet, *stems: str) -> tuple[Sheet, str]:
    """Every time comes twice. UTC is the safer one."""
    name = sheet.column(*(stem + clock for clock in ("utc", "ept") for stem in stems))
    return sheet.on_clock("UTC" if name.endswith("utc") else TIMEZONE), name


def _metered(sheet: Sheet) -> list[Series]:
    sheet, time = _clocked(sheet, "datetimebeginning")
    areas = sheet["loadarea"].str.lower()
    is_verified = sheet["isverified"].str.lower().isin(["true", "1", "yes", "y"]) if "isverified" in sheet else None
    status = "unverified" if is_verified is None else is_verified.map({True: "final", False: "unverified"})
    intervals = read_intervals(sheet, time, group=areas, minutes=60)
    return sum_parts(sheet, intervals, areas, read_column(sheet, "mw"), METERED_ZONES, status=status)


def _by_zone(sheet: Sheet, area: str) -> tuple[pd.Series, dict[str, list[list[str]]]]:
    """For the feeds whose areas are whole zones, under names such as PJM RTO and BG&E/MIDATL."""
    names = {}
    for label in sheet[area].unique():
        zone = sheet.hints.catalogue.find_zone(re.sub(r"(?i)/midatl$|^pjm (?!rto)", "", label))
        names[label] = zone.name if zone else "pjm" if simplify(label) == "rto" else label
    zones = {zone: [[zone]] for zone in names.values() if zone in METERED_ZONES}
    return sheet[area].map(names), zones


def _unmetered(sheet: Sheet) -> list[Series]:
    sheet, time = _clocked(sheet, "datetimebeginning")
    value = sheet.column("prelimloadavghourly", "estimatedloadhourly", "instantaneousload")
    areas, zones = _by_zone(sheet, sheet.column("loadarea", "area"))
    if value != "instantaneousload":  # these two feeds have ten areas and may have no total
        zones["pjm"] = [["pjm"], [*_OTHERS, "midatl"]]
    intervals = read_intervals(sheet, time, group=areas, minutes=5 if value == "instantaneousload" else 60)
    return sum_parts(sheet, intervals, areas, read_column(sheet, value), zones, status="preliminary")


def _forecast(sheet: Sheet) -> list[Series]:
    issued = read_instants(*_clocked(sheet, "evaluatedat", "evaluatedatdatetime"))
    areas, zones = _by_zone(sheet, "forecastarea")
    sheet, time = _clocked(sheet, "forecasthourbeginning", "forecastdatetimebeginning")
    intervals = read_intervals(sheet, time, group=areas + issued.astype("str"))
    return sum_parts(sheet, intervals, areas, read_column(sheet, "forecastloadmw"), zones, Issue(issued))


_TIME = "datetimebeginningutc|datetimebeginningept"
_TARGET = "forecasthourbeginningutc|forecastdatetimebeginningutc|forecasthourbeginningept|forecastdatetimebeginningept"
FORMATS = [
    Format(f"{_TIME} loadarea mw", _metered),
    Format(f"{_TIME} loadarea|area prelimloadavghourly|estimatedloadhourly|instantaneousload", _unmetered),
    Format(f"{_TARGET} forecastarea forecastloadmw", _forecast),
]
