"""PJM Data Miner: metered, preliminary and instantaneous load, and the forecasts."""

import re
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from typing import Any

import pandas as pd

from cp_assets.ingest.feeds.http import Client, Reply
from cp_assets.ingest.feeds.pieces import RECENT_DAYS, Feed, FetchRange, Piece, all_pages, json_at
from cp_assets.ingest.files.intervals import read_instants, read_intervals
from cp_assets.ingest.files.numbers import read_column
from cp_assets.ingest.files.sheet import Sheet
from cp_assets.ingest.tables.formats import Format
from cp_assets.ingest.tables.series import Issue, Series, sum_parts
from cp_assets.programs.catalogue import simplify
from cp_assets.programs.clock import local_time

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
_FORECAST_AREAS = {zone: zone.upper() for zone in (*_OTHERS, "midatl")} | {"pjm": "RTO", "dayton": "DAY"}
_PAGE_ROWS = 50_000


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


def _query(client: Client, product: str, name: str, filters: dict[str, Any]) -> list[Reply]:
    headers = {"Ocp-Apim-Subscription-Key": client.secret("PJM_API_KEY")}

    def page(number: int, done: int) -> tuple[list[Any], int]:
        params = {"startRow": done + 1, "rowCount": _PAGE_ROWS} | filters
        reply = client.get(f"{name}_page{number}", "base", f"/{product}", params=params, headers=headers)
        return json_at(reply, "items") or [], int(json_at(reply, "totalRows"))

    return all_pages(name, page)


def _piece(client: Client, product: str, span: tuple[date, date], areas: dict[str, str], **timing: Any) -> Piece:
    start, end = local_time(span[0], TIMEZONE), local_time(span[1] + timedelta(days=1), TIMEZONE) - timedelta(minutes=1)
    time = "forecast_hour_beginning_utc" if product == "load_frcstd_hist" else "datetime_beginning_utc"
    filters = {time: f"{start:%m/%d/%Y %H:%M}to{end:%m/%d/%Y %H:%M}", "sort": time, "order": "Asc"} | areas
    return Piece(product, *span, partial(_query, client, product, f"{product}_{span[0]}", filters), **timing)


def _pieces(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    client.secret("PJM_API_KEY")
    names = [zone.name for zone in asked.zones if zone.name in METERED_ZONES]
    if without := [zone.name for zone in asked.zones if zone.name not in _FORECAST_AREAS]:
        yield f"PJM keeps no forecast history for {', '.join(without)}. Signals start from the parent's."
    if asked.last >= asked.today:
        # PJM can answer a repeated query from a stale cache, so each differs a little.
        vary = {"rowCount": _PAGE_ROWS - int(asked.now.timestamp() // 60) % 1000}
        yield Piece(
            "load_frcstd_7_day", asked.today, asked.today, partial(_query, client, "load_frcstd_7_day", "7_day", vary)
        )
    for span in asked.spans(3, asked.ago(1), asked.today):
        yield _piece(client, "inst_load", span, {})
    for span in asked.spans(3, asked.ago(RECENT_DAYS - 1), asked.ago(1)):
        yield _piece(client, "hrl_load_prelim", span, {}, is_due=span[0] < asked.ago(2), refresh_minutes=60)
    metered = {"load_area": ";".join(sorted({area.upper() for name in names for area in METERED_ZONES[name][0]}))}
    forecast = {"forecast_area": ";".join(_FORECAST_AREAS[z.name] for z in asked.zones if z.name in _FORECAST_AREAS)}
    for span in asked.spans(3, last=asked.ago(1)):
        timing = {"is_due": span[0] <= asked.ago(RECENT_DAYS + 7), "refresh_minutes": 360}
        yield _piece(client, "hrl_load_metered", span, metered, settle_days=90, **timing)
        if span[1].year >= 2011 and forecast["forecast_area"]:
            yield _piece(client, "load_frcstd_hist", span, forecast, **timing)


FEED = Feed("PJM Data Miner", {"base": "https://api.pjm.com/api/v1"}, 10, _pieces, "https://apiportal.pjm.com", 30)
_TIME = "datetimebeginningutc|datetimebeginningept"
_TARGET = "forecasthourbeginningutc|forecastdatetimebeginningutc|forecasthourbeginningept|forecastdatetimebeginningept"
FORMATS = [
    Format(f"{_TIME} loadarea mw", _metered),
    Format("intervalstartutc|intervalstart loadarea mw nercregion|mktregion|isverified", _metered),
    Format(f"{_TIME} loadarea|area prelimloadavghourly|estimatedloadhourly|instantaneousload", _unmetered),
    Format(f"{_TARGET} forecastarea forecastloadmw", _forecast),
]
