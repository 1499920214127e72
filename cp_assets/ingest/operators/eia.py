"""The US EIA: Form 930 from the API and the bulk files, and its copy of PJM's load areas. Hours end, in UTC."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import Any

from cp_assets.ingest.feeds.http import Client, Reply
from cp_assets.ingest.feeds.pieces import Feed, FetchRange, Piece, all_pages, json_at
from cp_assets.ingest.files.intervals import read_intervals
from cp_assets.ingest.files.numbers import read_column, read_numbers
from cp_assets.ingest.files.sheet import Sheet
from cp_assets.ingest.operators.pjm import METERED_ZONES
from cp_assets.ingest.tables.formats import Format
from cp_assets.ingest.tables.series import Issue, Series, make_series, sum_parts
from cp_assets.programs.catalogue import simplify
from cp_assets.programs.clock import local_time
from cp_assets.programs.rules import LAST_MINUTE, Zone

# A day's forecast is due only on that morning, so it gets the last time at which it counts as day-ahead.
_ISSUE_CLOCK = LAST_MINUTE
_START, _PATH = date(2015, 7, 1), "/electricity/rto/region-data/data/"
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


def _pjm_areas(sheet: Sheet) -> list[Series]:
    hours = read_intervals(sheet.on_clock("UTC", hour_ending=True), "utctimestampintervalending", minutes=60)
    areas = {name: area for name in sheet.cells for start, area in _PJM_AREAS.items() if name.startswith(start)}
    long = read_numbers(sheet, *areas).rename(columns=areas).assign(start=hours.starts).melt("start")
    intervals, loads = replace(hours, starts=long["start"]), long["value"].rename("the load areas")
    return sum_parts(sheet, intervals, long["variable"], loads, METERED_ZONES, status="unverified")


def _query(client: Client, zone: Zone, kind: str, first: date, last: date) -> list[Reply]:
    name, headers = f"{zone.eia_code}_{kind}_{first}", {"X-Api-Key": client.secret("EIA_API_KEY")}
    start, end = local_time(first, zone.timezone, 1), local_time(last + timedelta(days=1), zone.timezone)
    params = {"frequency": "hourly", "data[]": "value", "facets[respondent][]": zone.eia_code, "facets[type][]": kind}
    params |= {"start": f"{start:%Y-%m-%dT%H}", "end": f"{end:%Y-%m-%dT%H}"}
    params |= {"sort[0][column]": "period", "sort[0][direction]": "asc", "length": "5000"}

    def page(number: int, done: int) -> tuple[list[Any], int]:
        reply = client.get(f"{name}_page{number}", "base", _PATH, params=params | {"offset": done}, headers=headers)
        return json_at(reply, "response", "data"), int(json_at(reply, "response", "total"))

    return all_pages(name, page)


def _pieces(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    client.secret("EIA_API_KEY")
    yield "EIA-930 is hourly, has no issue times, and may post a day's forecast only on that morning."
    if asked.first < _START:
        yield f"EIA-930 starts on {_START}."
    for zone in asked.zones:
        if not zone.eia_code:
            yield f"EIA-930 does not cover {zone.name}."
            continue
        for kind, newest in (("DF", asked.ago(-1)), ("D", asked.today)):
            for first, last in asked.spans(12, _START, newest):
                read = partial(_query, client, zone, kind, first, last)
                yield Piece(f"{zone.eia_code}_{kind}", first, last, read, is_due=first < asked.today)


FEED = Feed("EIA-930", {"base": "https://api.eia.gov/v2"}, 0.5, _pieces, "https://www.eia.gov/opendata")
FORMATS = [
    Format("period respondent type value", _api),
    Format("utctimeatendofhour|utcts|period balancingauthority|respondent demandmw|d|demandforecastmw|df", _bulk),
    Format("utctimestampintervalending pjmtotalactualloadmw", _pjm_areas),
]
