"""A table of the peaks that an operator has published."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, date, datetime
from difflib import get_close_matches

import pandas as pd

from cp_assets.errors import suggest
from cp_assets.ingest.decode.dates import read_stamps
from cp_assets.ingest.decode.intervals import localize, read_hours
from cp_assets.ingest.decode.margins import without_margins
from cp_assets.ingest.decode.numbers import read_column
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer.words import UNITS, clock_in, units_in
from cp_assets.programs.calendar import latest_period, list_of, window_of
from cp_assets.programs.catalogue import simplify
from cp_assets.programs.clock import SECONDS_PER_DAY, SECONDS_PER_HOUR, local_day
from cp_assets.programs.rules import Program

_CLOCK = "(local|utc|gmt|[ecmp][psd]?t|eastern|central|mountain|pacific)?(time)?"
_DATE, _RANK = "(peak)?(date|day)", "(peak|cp)?rank(ing)?"
_HOUR, _INTERVAL = f"(peak)?(hourend(ing)?|hrend(ing)?|he){_CLOCK}|hourending.*", f"(interval|time)end(ing)?{_CLOCK}"
_LOAD = ".*(load|demand|[kmg]wh?)|peak|[kmg]w.*"


@dataclass(frozen=True)
class OfficialPeak:
    """The start is in seconds since 1970, and the load is NaN if it was not given."""

    day: date
    interval_start: float
    interval_minutes: int
    load_mw: float


@dataclass(frozen=True)
class OfficialPeaks:
    """A program's whole list for one period, in rank order."""

    program: str
    period_start: date
    peaks: list[OfficialPeak]


def is_header(names: list[str]) -> bool:
    has_time = any(re.fullmatch(f"{_HOUR}|{_INTERVAL}|{_RANK}|(peak)?(hour|hr)", name) for name in names)
    return "program" in names and has_time and any(re.fullmatch(_DATE, name) for name in names)


def read(sheet: Sheet) -> list[OfficialPeaks]:
    """Columns: program, date, hour_ending and, if known, interval_ending, mw and rank."""
    roles = [_column(sheet, pattern) for pattern in (_DATE, _HOUR, _INTERVAL, _RANK, _LOAD)]
    day, hour, interval, rank, load = roles
    if day is None or not (hour or interval):
        raise sheet.error("a table of official peaks needs a column named hour_ending, from 1 to 24. Add or rename it.")
    if unread := [name for name in sheet.cells if name not in ("program", *roles)]:
        sheet.note(f"Columns not read: {sheet.listed(unread)}.")
    whole = without_margins(sheet, day)
    programs = {simplify(name): program for name, program in sheet.hints.catalogue.programs.items()}
    is_known = whole["program"].map(simplify).isin(list(programs))
    sheet, unknown = whole.where(is_known), whole["program"][~is_known]
    if len(unknown):
        lines = (f"{name[:40]} (line {line})" for line, name in unknown.drop_duplicates().head(20).items())
        sheet.note(f"Left out, since `cp-assets programs` lists no such programs: {', '.join(lines)}.")
    if sheet.cells.empty:
        return []
    dates = read_stamps(sheet, sheet[day])["wall"] // SECONDS_PER_DAY * SECONDS_PER_DAY
    ends, is_interval = _ends(sheet, hour, interval)
    loads, ranks = _loads(sheet, load), _numbers(sheet, rank)

    lists: dict[tuple[Program, date], dict[int, OfficialPeak]] = defaultdict(dict)
    for line in sheet.cells.index:
        program = programs[simplify(sheet["program"][line])]
        minutes = program.interval_minutes if is_interval[line] else 60
        timezone = _timezone(sheet, str(interval if is_interval[line] else hour), program)
        end = ends[line]
        if hour and minutes == 60:  # an hourly program's peak is the whole hour
            end += -end % SECONDS_PER_HOUR
        [start] = localize(pd.Series([dates[line] + end - 60 * minutes]), timezone)
        if pd.isna(start) or end % (60 * minutes):
            raise sheet.error(f"no {minutes}-minute interval of {program.name} ends then. Correct the time.", line)
        own_day = local_day(datetime.fromtimestamp(start, UTC), program.timezone)
        if window_of(program, own_day) is None:
            raise sheet.error(f"{own_day} is outside the season of {program.name}. Correct it, or the rule.", line)
        lists[program, latest_period(program, own_day).start][line] = OfficialPeak(own_day, start, minutes, loads[line])
    for (program, start), peaks in lists.items():
        _require_whole(sheet, program, start, peaks, unknown)
    return [
        OfficialPeaks(program.name, start, _ranked(sheet, peaks, ranks)) for (program, start), peaks in lists.items()
    ]


def from_hours(sheet: Sheet, program: Program, starts: pd.Series, loads: pd.Series) -> list[OfficialPeaks]:
    """The lists in an operator's own report, from each peak hour's start and load. Each period must be whole."""
    sheet.refuse(
        sheet.cells.iloc[:, 0], starts % SECONDS_PER_HOUR > 0, "is for a peak that does not start on the hour."
    )
    lists: dict[date, dict[int, OfficialPeak]] = defaultdict(dict)
    for line, start in starts.items():
        day = local_day(datetime.fromtimestamp(start, UTC), program.timezone)
        lists[latest_period(program, day).start][line] = OfficialPeak(day, start, 60, loads[line])
    for period_start, peaks in lists.items():
        _require_whole(sheet, program, period_start, peaks, pd.Series())
    no_ranks = pd.Series(float("nan"), starts.index)
    return [OfficialPeaks(program.name, start, _ranked(sheet, peaks, no_ranks)) for start, peaks in lists.items()]


def _column(sheet: Sheet, pattern: str) -> str | None:
    """Of several, the first under a documented name, or else on the local clock."""
    stated = simplify(sheet.hints.column or "")
    names = [name for name in sheet.cells if re.fullmatch(pattern, name)]
    if pattern == _LOAD and stated in sheet:
        return stated
    usual = [name for name in names if name in ("mw", "loadmw")]
    if pattern == _LOAD and len(names) > 1 and not usual:
        raise sheet.error(f"any of {sheet.listed(names)} could be the peak's load. Name one with --column.")
    return min(usual or names, key=lambda name: clock_in(sheet.labels[name]) is not None, default=None)


def _numbers(sheet: Sheet, name: str | None) -> pd.Series:
    return read_column(sheet, name) if name else pd.Series(float("nan"), sheet.cells.index)


def _loads(sheet: Sheet, name: str | None) -> pd.Series:
    units = [UNITS[sheet.hints.unit.lower()]] if sheet.hints.unit else units_in(sheet.labels.get(name or "", ""))
    return _numbers(sheet, name) * (units[0].megawatts if units else 1)


def _ends(sheet: Sheet, hour: str | None, interval: str | None) -> tuple[pd.Series, pd.Series]:
    """Seconds since midnight, and whether they end the program's own interval rather than a whole hour."""
    ends = pd.Series(float("nan"), sheet.cells.index)
    if interval:
        given = sheet.where(sheet[interval] != "") if hour else sheet
        ends = read_hours(given, interval).replace(0, SECONDS_PER_DAY).reindex(ends.index)
    if hour is None:
        return ends, ends.notna()
    hours = read_hours(sheet, hour)
    is_no_hour = ~hours.between(SECONDS_PER_HOUR, SECONDS_PER_DAY) | (hours % SECONDS_PER_HOUR > 0)
    sheet.refuse(sheet[hour], is_no_hour, "is not an hour from 1 to 24. Correct it.")
    if interval:
        problem = f"is not within the row's '{sheet.shown(hour)}'. Correct one of them, on the 24-hour clock."
        sheet.refuse(sheet[interval], (ends > hours) | (ends <= hours - SECONDS_PER_HOUR), problem)
    return ends.fillna(hours), ends.notna()


def _timezone(sheet: Sheet, name: str, program: Program) -> str:
    """The program's, unless the header names another."""
    clock = clock_in(sheet.labels[name])
    if clock is None or clock.word == program.timezone:
        return program.timezone
    if clock.is_unsure:
        raise sheet.error(
            f"'{sheet.shown(name)}' leaves open whether its clock changes in summer. Give the hours in "
            f"{program.timezone}, the clock of {program.name}, under the name hour_ending."
        )
    return clock.timezone


def _require_whole(
    sheet: Sheet, program: Program, start: date, peaks: dict[int, OfficialPeak], unknown: pd.Series
) -> None:
    days, first = {peak.day for peak in peaks.values()}, next(iter(peaks.values())).day
    for line, peak in peaks.items():
        if list_of(program, peak.day) != list_of(program, first):
            raise sheet.error(
                f"{peak.day} and {first} lie in different seasons of one year, and {program.name} bills only the "
                "season of the zone's peak. Give that season's peaks alone.",
                line,
            )
    if len(peaks) == len(days) == program.peaks:
        return
    if len(peaks) < program.peaks and len(unknown):
        names = list(unknown.str.lower().unique()[:1000])
        [closest] = get_close_matches(program.name, names, n=1, cutoff=0)
        if unknown.index[unknown.str.lower() == closest].size < program.peaks:
            problem = f"is not a known program. {suggest(closest, [program.name])} Its period from {start} is short."
            sheet.refuse(unknown, unknown.str.lower() == closest, problem)
    raise sheet.error(
        f"the period of {program.name} from {start} needs {program.peaks} different day(s), but has {len(days)} "
        f"in {len(peaks)} row(s). Give each period whole.",
        next(iter(peaks)),
    )


def _ranked(sheet: Sheet, peaks: dict[int, OfficialPeak], ranks: pd.Series) -> list[OfficialPeak]:
    """By their ranks, or else by their loads, or else as they stand."""
    own = ranks[list(peaks)]
    has_loads = not any(pd.isna(peak.load_mw) for peak in peaks.values())
    if len(peaks) == 1 or own.isna().all():
        return sorted(peaks.values(), key=lambda peak: -peak.load_mw if has_loads else 0)
    is_wrong = own.duplicated() | ~own.isin(range(1, len(peaks) + 1))
    sheet.refuse(sheet[str(ranks.name)][own.index], is_wrong, f"is not one of the ranks 1 to {len(peaks)}, each once.")
    ranked = [peaks[line] for line in own.sort_values().index]
    if has_loads and ranked != sorted(ranked, key=lambda peak: -peak.load_mw):
        sheet.note(f"From line {own.index[0]}, the ranks are not in the order of the loads. The ranks were kept.")
    return ranked
