"""Reading any table with a time and columns of loads, step by step."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from cp_assets.errors import NoLoads
from cp_assets.ingest.decode.dates import with_date_order
from cp_assets.ingest.decode.intervals import Intervals, read_instants
from cp_assets.ingest.decode.margins import without_margins
from cp_assets.ingest.decode.numbers import is_numeric, read_numbers
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer import header, load_columns, parts, rows, units, wide, zones
from cp_assets.ingest.infer.clocks import clock_column, find_clock
from cp_assets.ingest.infer.time_cells import (
    with_dates_unpacked,
    with_hour_parts_joined,
    with_joined_date,
    with_ranges_split,
)
from cp_assets.ingest.infer.time_columns import TimeColumns, find_time_columns, has_times_of_day
from cp_assets.ingest.infer.timing import read_timing
from cp_assets.ingest.infer.unix_times import with_wall_clock_spelled
from cp_assets.ingest.infer.words import UNITS, clock_in, words
from cp_assets.ingest.series import Issue, Series, SeveralLoads, make_series

SITE = "site"
# A column of power and one of energy are the same load if their ratio is within this.
_AGREEMENT = 2
_REGISTER_HOURS = 36


class RunningTotal(NoLoads):
    """A column holds a register's readings, not each interval's usage."""


@dataclass(frozen=True)
class _Roles:
    """The columns that describe a row. `series` tell the file's zones or meters apart."""

    times: TimeColumns
    units: list[str]
    series: list[str]


def read(sheet: Sheet) -> list[Series]:
    sheet = _tidied(sheet)
    if not sheet.hints.is_meter:
        return _read_table(sheet)
    try:
        return _read_parts(parts.side_by_side(sheet))
    except SeveralLoads:
        time = find_time_columns(sheet).time
        blocks = parts.one_under_another(sheet, list(filter(None, [time.date, time.hour])))
        if len(blocks) == 1:
            raise
    return _read_parts([table for block in blocks for table in parts.side_by_side(block)])


def _read_parts(tables: list[Sheet]) -> list[Series]:
    """A table with no loads is left out, unless they all are such."""
    found, failures = [], []
    for number, sheet in enumerate(tables):
        try:
            found += [replace(series, part=(number,)) for series in _read_table(sheet)]
        except NoLoads as error:
            failures.append(error)
    if not found:
        raise failures[0]
    for failure in failures:
        tables[0].note(f"Part of it was left out: {failure}")
    return found


def _read_table(sheet: Sheet) -> list[Series]:
    times = find_time_columns(sheet)
    dates = [times.time.date, None if times.time.hour else times.end, times.issued]
    sheet = with_date_order(sheet, *filter(None, dates))
    others = [name for name in sheet.cells if name not in (*times.named, clock_column(sheet))]
    labels = [name for name in others if not name.startswith(wide.JOINED)]
    texts = [name for name in labels if not is_numeric(sheet[name])]

    sheet = rows.only_load_rows(sheet, texts)
    kind, is_forecast = rows.kind_column(sheet, labels) or (None, None)
    area = None if sheet.hints.is_meter else zones.zone_column(sheet)
    unit_columns = units.unit_columns(sheet, texts)
    others = [name for name in others if name not in (kind, area, *unit_columns)]
    load_columns.refuse_multiplier(sheet, others)
    values = load_columns.load_candidates(sheet, others)
    meters = rows.meter_columns(sheet, [name for name in labels if name not in values]) if sheet.hints.is_meter else []
    roles, numbers = _Roles(times, unit_columns, [area] if area else meters), read_numbers(sheet, *values)

    found = []
    for says_forecast, part in _by_kind(sheet, is_forecast):
        found += _read_columns(part, roles, numbers.loc[part.cells.index], says_forecast)
    if not found:
        raise sheet.no_loads()
    used, loads = (*meters, *rows.direction_columns(sheet, texts)), {series.reading.load_column for series in found}
    if unread := [name for name in others if name not in used and sheet.shown(name) not in loads]:
        sheet.note(f"Columns not read: {sheet.listed(unread)}.")
    return found


def _tidied(sheet: Sheet) -> Sheet:
    """Only rows of data, an interval to a row, and one thing in each cell."""
    if sheet.cells.empty:
        raise sheet.no_loads()
    sheet = rows.without_received_blocks(with_dates_unpacked(with_joined_date(sheet)))
    if dates := header.date_columns(sheet):
        sheet = without_margins(sheet, *dates)
    if (slots := wide.slot_columns(sheet)) and not has_times_of_day(sheet.without_columns(slots)):
        sheet = wide.one_interval_to_a_row(sheet)
    sheet = with_hour_parts_joined(with_ranges_split(with_wall_clock_spelled(sheet)))
    sheet = units.with_unit_codes_spelled(rows.without_received_quantities(sheet))
    return units.with_own_units_joined(units.with_cell_units_split(sheet))


def _by_kind(sheet: Sheet, is_forecast: pd.Series | None) -> Iterator[tuple[bool | None, Sheet]]:
    """The actuals and the forecasts, where a column tells them apart. They may differ in their intervals."""
    if is_forecast is None:
        yield None, sheet
        return
    if not is_forecast.all():
        yield False, sheet.where(~is_forecast)
    if is_forecast.any() and sheet.hints.is_meter:
        sheet.note(f"{is_forecast.sum():,} row(s) of forecasts were left out.")
    elif is_forecast.any():
        sheet.note(f"{is_forecast.sum():,} row(s) are marked as forecasts, and were read as such.")
        yield True, sheet.where(is_forecast)


def _is_forecast(sheet: Sheet, name: str, times: TimeColumns, rows_say: bool | None, values: list[str]) -> bool:
    """By the column's header, or else by the rows' type, an issue time, the time's header or the sheet's title."""
    says_forecast, says_actual = bool(re.search(rows.FORECAST, name)), "actual" in name
    if sheet.hints.is_meter:
        return False
    if rows_say is not None and (says_forecast == says_actual or (rows_say and len(values) == 1)):
        return rows_say
    if says_forecast or says_actual:
        return says_forecast
    has_forecast_column = any(re.search(rows.FORECAST, other) for other in values)
    is_titled = re.fullmatch(r"(load |demand )?forecasts?", words(sheet.title)) and not has_forecast_column
    return bool(times.issued or "forecast" in times.time.date or is_titled)


def _read_columns(sheet: Sheet, roles: _Roles, numbers: pd.DataFrame, rows_say: bool | None) -> list[Series]:
    claims: dict[tuple[str | None, bool], list[str]] = defaultdict(list)
    for name in numbers:
        is_forecast = _is_forecast(sheet, name, roles.times, rows_say, list(numbers))
        zone = zones.named_zone(sheet, name)
        if zone is None and not roles.series and _repeats_a_zone(sheet, name, numbers):
            continue
        claims[zone or (None if roles.series else sheet.hints.default_zone), is_forecast].append(name)
    reader = _ColumnReader(sheet, roles, numbers, rows_say)
    found = []
    for (_, is_forecast), names in claims.items():
        names = load_columns.shortlist(sheet, names, numbers)
        energies = [name for name in names if any(unit.is_energy for unit in units.header_units(sheet, name))]
        powers = [name for name in names if units.header_units(sheet, name) and name not in energies]
        if len(energies) == len(powers) == len(names) / 2 == 1:
            found += _energy_beside_power(reader, energies[0], powers[0], is_forecast)
            continue
        if len(names) > 1 and not sheet.hints.meters:
            raise load_columns.either_could_be(sheet, energies if len(energies) > 1 else names)
        for name in energies or names:
            own = reader.series(name, is_forecast)
            found += [replace(series, meter=f"{series.meter} {name}") for series in own] if len(names) > 1 else own
    return found


def _repeats_a_zone(sheet: Sheet, name: str, numbers: pd.DataFrame) -> bool:
    """As where `Load` stands beside `PJM RTO`, with the same values."""
    zoned = [other for other in numbers if zones.named_zone(sheet, other)]
    if not re.search(rows.FORECAST, name):
        zoned = [other for other in zoned if not re.search(rows.FORECAST, other)]
    return any(load_columns.are_equal(numbers[name], numbers[other]) for other in zoned)


def _energy_beside_power(reader: "_ColumnReader", energy: str, power: str, is_forecast: bool) -> list[Series]:
    """The energy gives the interval's mean, where the power may be its highest. They must roughly agree."""
    sheet = reader.sheet
    try:
        found = reader.series(energy, is_forecast)
    except RunningTotal:
        return reader.series(power, is_forecast)
    loads = pd.concat([series.rows["load_mw"] for series in found])
    ratio = (reader.numbers[power] * units.header_units(sheet, power)[0].megawatts / loads[loads > 0]).median()
    if ratio < 1 / _AGREEMENT or ratio > _AGREEMENT:
        raise load_columns.either_could_be(sheet, [energy, power])
    return found


class _ColumnReader:
    """Turns columns of numbers into series. Columns that use the same rows share the work on their times."""

    def __init__(self, sheet: Sheet, roles: _Roles, numbers: pd.DataFrame, rows_say: bool | None) -> None:
        has_value = numbers.notna().any(axis=1)  # a blank row may stand for the hour that spring skips
        if blanks := (~has_value).sum():
            sheet.note(f"{blanks} row(s) with no value were left out.")
        self.sheet, self.roles, self.numbers = sheet.where(has_value), roles, numbers[has_value]
        self._rows_say = rows_say
        self._timings: dict[tuple[bytes, bool], tuple[list[Intervals], Issue | None]] = {}

    def series(self, name: str, is_forecast: bool) -> list[Series]:
        if self.numbers[name].isna().all():
            return []
        row_units = units.row_units(self.sheet, name, self.roles.units, is_alone=self.numbers.shape[1] == 1)
        sheet = self.sheet.where(row_units.notna())
        row_units = row_units.dropna()
        needs_lengths = sheet.hints.is_meter or any(key.endswith("h") for key in row_units.unique())
        key = (sheet.cells.index.to_numpy().tobytes(), needs_lengths)
        if key not in self._timings:
            self._timings[key] = self._timing(sheet, needs_lengths)
        timings, issue = self._timings[key]
        found = []
        for intervals in timings:
            part = sheet.where(sheet.cells.index.isin(intervals.starts.index))
            loads, unit = self._megawatts(part, name, row_units[part.cells.index], intervals)
            for zone, meter, lines in self._owners(part, name):
                when = (issue or Issue.usual(part, zone, intervals)) if is_forecast else None
                made = make_series(part, zone, intervals, loads[lines], when, unit=unit)
                found += [replace(series, meter=meter) for series in made]
        return found

    def _timing(self, sheet: Sheet, needs_lengths: bool) -> tuple[list[Intervals], Issue | None]:
        times, issue = self.roles.times, None
        issued = times.issued if self._rows_say is not False else None
        if issued:
            timezone, _ = find_clock(sheet, issued)
            if timezone is None:  # on the same clock as the other times, unless only those are in UTC
                own, _ = find_clock(sheet, times.time.date)
                timezone = own if own != "UTC" or "local" not in issued else None
            elif clock_in(sheet.labels[times.time.last]) and not clock_in(sheet.labels[issued]):
                sheet.note(
                    f"'{sheet.shown(issued)}' names no clock, and was read in {timezone} where it has no offset."
                )
            issue = Issue(read_instants(sheet.on_clock(timezone), issued))
        keys = [*self.roles.series, *([issued] if issued else [])]
        group = sheet.cells.groupby(keys).ngroup() if keys else pd.Series(0, sheet.cells.index)
        is_empty = (self.numbers.loc[sheet.cells.index].fillna(0) == 0).all(axis=1)
        timings = read_timing(
            sheet, times, group, is_empty, needs_lengths=needs_lengths, is_forecast=bool(self._rows_say)
        )
        return timings, issue

    def _megawatts(self, sheet: Sheet, name: str, keys: pd.Series, intervals: Intervals) -> tuple[pd.Series, str]:
        """The loads, and the unit that they had."""
        found = {key: UNITS.get(key) or units.assumed_unit(sheet, name, intervals.minutes) for key in keys.unique()}
        numbers, unit = self.numbers[name][keys.index], " and ".join(unit.name for unit in found.values())
        is_energy = any(unit.is_energy for unit in found.values())
        if is_energy or (sheet.hints.is_meter and "" in found):
            _refuse_running_total(sheet, name, numbers, intervals)
        wanted = "kW" if sheet.hints.is_meter else "MW"
        if is_energy and intervals.minutes != 60:
            sheet.note(f"'{sheet.shown(name)}' was converted from {unit} in {intervals.minutes} minutes to {wanted}.")
        elif unit not in (wanted, f"{wanted}h"):
            sheet.note(f"'{sheet.shown(name)}' was converted from {unit} to {wanted}.")
        factors = keys.map({key: unit.to_megawatts(intervals.minutes) for key, unit in found.items()})
        return (numbers * factors.astype(float)).rename(name), unit

    def _owners(self, sheet: Sheet, name: str) -> Iterator[tuple[str, str, pd.Index]]:
        """Each zone or meter in the column, with its lines."""
        columns = self.roles.series
        if not sheet.hints.is_meter:
            for zone, lines in zones.by_zone(sheet, name, columns[0] if columns else None).items():
                yield zone, "", lines
        elif not columns:
            yield SITE, "", sheet.cells.index
        else:
            yield from ((SITE, " ".join(labels), own.index) for labels, own in sheet.cells.groupby(columns))


def _refuse_running_total(sheet: Sheet, name: str, numbers: pd.Series, intervals: Intervals) -> None:
    """No load rises for days on end, but a meter's register does."""
    rises = numbers[intervals.starts.sort_values().index].dropna().diff().dropna()
    is_named = re.search("read|regist|cumul|index", name)
    is_long = len(rises) * intervals.minutes >= 60 * (3 if is_named else _REGISTER_HOURS)
    if sheet.hints.column is None and is_long and (rises >= 0).all() and (rises > 0).mean() > 0.5:
        raise RunningTotal(
            f"{sheet.name}: '{sheet.shown(name)}' never falls, like a register's running total. Each interval's "
            "own usage is needed. If this is that, name it with --column."
        )
