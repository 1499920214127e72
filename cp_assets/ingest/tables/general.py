"""Any table with a time and columns of actuals or forecasts. Each column's role is told from its header."""

import re
from dataclasses import replace

import pandas as pd

from cp_assets.ingest.files.intervals import Intervals, read_hours, read_instants, read_intervals
from cp_assets.ingest.files.numbers import is_numeric, read_numbers
from cp_assets.ingest.files.sheet import Sheet
from cp_assets.ingest.tables.series import Issue, Series, make_series
from cp_assets.programs.clock import SECONDS_PER_DAY

_ISSUE = "issue|evaluat|creat|publish|posted|asof|vintage"
_TIME = "time|date|^day$|period|interval|^(local|utc)?(ts|dt|ds)(utc|local)?$|^utc"
_TIME += "|^(hour)?(start|end|ending|begin|beginning)$"
_NOT_TIME = "zone|minutes|offset|mw|kw"
_HOUR = "hour|hr|he|hb|hourending|hourbeginning|hourend|time|timeofday"
_TIME_OF_DAY = r"(?i)(he ?)?\d\d?(:\d\d|([.,]0+)?$|\d\d$| ?[ap]m)"
_ZONE = "zone|zonename|area|loadarea|region|respondent|ba|iso"
_FORECAST = "forecast|fcst|predict|^df$"
_LOAD = "actual|load|demand|usage|consumption|^value$|^rto$|^d$|^[mkg]wh?$"
_TO_MW = {"kw": 1e-3, "mw": 1.0, "gw": 1e3}


def _is_time(name: str) -> bool:
    return bool(re.search(_TIME, name)) and not re.search(_NOT_TIME, name)


def is_header(names: list[str]) -> bool:
    return len(names) > 1 and any(_is_time(name) and not re.search(r"\d{4}", name) for name in names)


def read(sheet: Sheet) -> list[Series]:
    time, hour = _time_columns(sheet)
    sheet = sheet.without_margins(time)
    if sheet.hints.timezone is None and re.search("utc|gmt", time):
        sheet = replace(sheet, hints=replace(sheet.hints, timezone="UTC"))
    issued = next((name for name in sheet.cells if re.search(_ISSUE, name)), None)
    area = next((name for name in sheet.cells if re.fullmatch(_ZONE, name)), None)
    values = _value_columns(sheet, [n for n in sheet.cells if n not in (hour, issued, area) and not _is_time(n)])
    numbers = read_numbers(sheet, *values)
    sheet = sheet.where(numbers.notna().any(axis=1))  # a blank row may stand for the hour that spring skips
    if blanks := len(numbers) - len(sheet.cells):
        sheet.note(f"{blanks} row(s) with no value were left out.")
    if sheet.cells.empty:
        raise sheet.no_loads()
    issue = Issue(read_instants(sheet, issued)) if issued else None
    group = sheet.cells.groupby([n for n in (issued, area) if n]).ngroup() if issued or area else None
    intervals = _intervals(sheet, time, hour, group)

    found: dict[tuple[str, bool], tuple[str, list[Series]]] = {}
    for name in values:
        is_forecast = bool(re.search(_FORECAST, name) or ((issued or "forecast" in time) and "actual" not in name))
        loads = numbers[name][sheet.cells.index] * _unit(sheet, name, intervals.minutes)
        for zone, own in _by_zone(sheet, name, area, loads).items():
            if (zone, is_forecast) in found:
                both = " and ".join(f"'{sheet.labels[column]}'" for column in (found[zone, is_forecast][0], name))
                raise sheet.error(f"both {both} could be the load. Keep one, or name each for its zone.")
            when = (issue or Issue.usual(sheet, zone, intervals)) if is_forecast else None
            found[zone, is_forecast] = name, make_series(sheet, zone, intervals, own, when)
    return [series for _, group_series in found.values() for series in group_series]


def _time_columns(sheet: Sheet) -> tuple[str, str | None]:
    """The column of times or, with one of hours, of dates. Among several, UTC and an interval's start come first."""
    names = [name for name in sheet.cells if not re.search(_ISSUE, name)]
    short = [name for name in names if sheet[name].head(50).str.match(_TIME_OF_DAY).mean() > 0.5]
    hour = next((name for name in short if re.fullmatch(_HOUR, name)), None)
    times = [name for name in names if _is_time(name) and name not in short]
    if not times:
        raise sheet.error("it has no column of times with rows under it. Name one Time, as in Time,pjm.")

    def has_clock(name: str) -> bool:
        return bool(sheet[name].head(50).str.contains(r"\d:\d\d|\dT\d|^\d{5}[.,]\d|^\d{10}").any())

    time = max(times, key=lambda name: (has_clock(name), bool(re.search("utc|gmt", name)), "end" not in name))
    is_dates = not has_clock(time) or (
        sheet[time].head(50).str.contains("00:00(?::00)?$").all() and sheet[time].head(2).nunique() == 1
    )
    return time, hour if is_dates else None


def _value_columns(sheet: Sheet, names: list[str]) -> list[str]:
    def is_load(name: str) -> bool:
        return bool(re.search(f"{_FORECAST}|{_LOAD}", name) or _named_zone(sheet, name))

    values = [name for name in names if is_load(name) and (is_numeric(sheet[name]) or len(names) == 1)]
    values = values or [name for name in names if is_numeric(sheet[name])]
    if not values:
        raise sheet.no_loads("it has no column of load values. Add one named actual or forecast.")
    if others := [sheet.labels[name] for name in names if name not in values]:
        sheet.note(f"Columns not read: {', '.join(others)}.")
    return values


def _intervals(sheet: Sheet, time: str, hour: str | None, group: pd.Series | None) -> Intervals:
    hours, header, ending = read_hours(sheet, hour) if hour else None, hour or time, sheet.hints.hour_ending
    if re.search("end|^he$", header) or (
        hours.max() >= SECONDS_PER_DAY if hours is not None else sheet[time].str.contains("[ T]24:00").any()
    ):
        ending = True
    elif re.search("begin|start|^hb$", header):
        ending = False
    elif ending is None and hours is not None and hours.min() > 0 and not sheet[header].str.contains(":").any():
        raise sheet.error("its hours could mark the start or the end. Pass --hour-ending or --hour-beginning.")
    elif ending is None:
        sheet.note("Times were read as the start of each interval. If they mark the end, pass --hour-ending.")
    return read_intervals(
        replace(sheet, hints=replace(sheet.hints, hour_ending=ending)), time, hours=hours, group=group
    )


def _unit(sheet: Sheet, name: str, minutes: int) -> float:
    """To the unit wanted, if the header names another. An energy is spread over its interval."""
    match = re.search(r"(?<![a-z])([kmg]w)(h?)(?![a-z])", sheet.labels[name].lower())
    factor = _TO_MW[match[1]] / _TO_MW[sheet.hints.unit] * (60 / minutes if match[2] else 1) if match else 1
    if factor != 1:
        sheet.note(f"'{sheet.labels[name]}' was converted to {sheet.hints.unit.upper()}.")
    return factor


def _named_zone(sheet: Sheet, name: str) -> str | None:
    """As in PSEG, pjm_forecast or 'NYISO load (MW)'."""
    zone = sheet.hints.catalogue.find_zone(re.sub("forecast|fcst|actual|load|demand|[kmg]wh?$", "", name))
    return zone.name if zone else None


def _by_zone(sheet: Sheet, name: str, area: str | None, loads: pd.Series) -> dict[str, pd.Series]:
    hints, zone = sheet.hints, _named_zone(sheet, name)
    if area and not zone:
        known = {label: found.name for label in sheet[area].unique() if (found := hints.catalogue.find_zone(label))}
        if known or sheet[area].nunique() > 1:
            problem = "is not a known zone. Correct it, or add it to config.toml under [zones]."
            sheet.refuse(sheet[area], ~sheet[area].isin(list(known)), problem)
            return dict(list(loads.groupby(sheet[area].map(known))))
    if zone and hints.zone not in (None, zone):
        sheet.note(f"The file names its zone, {zone}, so it was not stored as {hints.zone}.")
    zone = zone or hints.zone or hints.folder_zone
    if zone is None:
        raise sheet.error(
            f"the column '{sheet.labels[name]}' is ambiguous: it does not say which zone it is. "
            "Pass --zone, as in --zone pjm, or put the file in a subfolder named for the zone, such as inbox/pjm/."
        )
    return {zone: loads}
