"""A table of the peaks that an operator has published."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, date, datetime
from difflib import get_close_matches

import pandas as pd

from cp_assets.errors import UserError, suggest
from cp_assets.ingest.decode.dates import read_stamps
from cp_assets.ingest.decode.intervals import localize, read_hours
from cp_assets.ingest.decode.margins import without_margins
from cp_assets.ingest.decode.numbers import read_column
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer.header import date_columns
from cp_assets.ingest.infer.time_cells import with_joined_date
from cp_assets.ingest.infer.time_columns import find_time_columns, marks_end, marks_start
from cp_assets.ingest.infer.words import UNITS, clock_in, units_in
from cp_assets.programs.calendar import latest_period, list_of, window_of
from cp_assets.programs.catalogue import simplify
from cp_assets.programs.clock import SECONDS_PER_DAY, SECONDS_PER_HOUR, local_day
from cp_assets.programs.rules import Program

_CLOCK = "(local|utc|gmt|[ecmp][psd]?t|eastern|central|mountain|pacific)?(time)?"
_DATE, _RANK = "(peak)?(date|day)", "(peak|cp)?rank(ing)?"
_HOUR, _INTERVAL = f"(peak)?(hourend(ing)?|hrend(ing)?|he){_CLOCK}|hourending.*", f"(interval|time)end(ing)?{_CLOCK}"
_WHOLE_HOUR = "hour|^(peak)?(hr|he|hb)"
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


@dataclass(frozen=True)
class _Times:
    """The columns of a peak's time. With neither `hour` nor `interval`, `date` has the time of day too."""

    date: str
    hour: str | None
    interval: str | None
    is_ending: bool


def is_header(names: list[str]) -> bool:
    has_time = any(re.fullmatch(f"{_HOUR}|{_INTERVAL}|{_RANK}|(peak)?(hour|hr)", name) for name in names)
    return "program" in names and has_time and any(re.fullmatch(_DATE, name) for name in names)


def read(sheet: Sheet) -> list[OfficialPeaks]:
    """Columns: program, a date with hour_ending or interval_ending or else one time, and, if known, mw and rank."""
    if "program" not in sheet:
        raise _no_program(sheet)
    sheet = with_joined_date(sheet)
    times, rank, load = _time_columns(sheet), _column(sheet, _RANK), _load_column(sheet)
    if unread := [
        name for name in sheet.cells if name not in ("program", times.date, times.hour, times.interval, rank, load)
    ]:
        sheet.note(f"Columns not read: {sheet.listed(unread)}.")
    whole = without_margins(sheet, times.date)
    programs = {simplify(name): program for name, program in sheet.hints.catalogue.programs.items()}
    is_known = whole["program"].map(simplify).isin(list(programs))
    sheet, unknown = whole.where(is_known), whole["program"][~is_known]
    if len(unknown):
        lines = (f"{name[:40]} (line {line})" for line, name in unknown.drop_duplicates().head(20).items())
        sheet.note(f"Left out, since `cp-assets programs` lists no such programs: {', '.join(lines)}.")
    if sheet.cells.empty:
        return []
    stamps, loads, ranks = _stamps(sheet, times), _loads(sheet, load), _numbers(sheet, rank)

    lists: dict[tuple[Program, date], dict[int, OfficialPeak]] = defaultdict(dict)
    for line in sheet.cells.index:
        program = programs[simplify(sheet["program"][line])]
        start, minutes = _interval(sheet, times, stamps.loc[line], program)
        own_day = local_day(datetime.fromtimestamp(start, UTC), program.timezone)
        if window_of(program, own_day) is None:
            raise sheet.error(f"{own_day} is outside the season of {program.name}. Correct it, or the rule.", line)
        lists[program, latest_period(program, own_day).start][line] = OfficialPeak(own_day, start, minutes, loads[line])
    found = []
    for (program, period_start), peaks in lists.items():
        billed = _without_runners_up(sheet, program, peaks, ranks)
        _require_whole(sheet, program, period_start, billed, unknown)
        found.append(OfficialPeaks(program.name, period_start, _ranked(sheet, billed, ranks)))
    return found


def _no_program(sheet: Sheet) -> UserError:
    zone, programs = sheet.hints.default_zone, sheet.hints.catalogue.programs
    example = next((name for name, program in programs.items() if program.zone == zone), "pjm_5cp")
    return sheet.error(
        "its rows are single hours of scattered days, like a list of peaks, so they were not taken for loads. If they "
        f"are official peaks, add a column named program, with a name such as {example} in each row. If they are "
        "actual loads, name their column actual."
    )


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
    """Of several, the first on the local clock."""
    names = [name for name in sheet.cells if re.fullmatch(pattern, name)]
    return min(names, key=lambda name: clock_in(sheet.labels[name]) is not None, default=None)


def _load_column(sheet: Sheet) -> str | None:
    """Of several, the one that the user names, or else one with a documented name, or else the one of demand."""
    names = [name for name in sheet.cells if re.fullmatch(_LOAD, name)]
    if sheet.hints.column is not None:
        sheet.hints.heed("column")
        if stated := sheet.find(sheet.hints.column, sheet.cells):
            return stated
    usual = [name for name in names if name in ("mw", "loadmw")][:1]
    likely = usual or [name for name in names if re.search("load|demand", name)] or names
    if len(likely) > 1:
        raise sheet.error(f"any of {sheet.listed(likely)} could be the peak's load. Name one with --column.")
    if sheet.hints.column is not None:
        sheet.note("--column was not used: the list of peaks has no column of that name.")
    return likely[0] if likely else None


def _time_columns(sheet: Sheet) -> _Times:
    """A column named `Day` may hold weekdays, so the dates are known by their cells."""
    dates = date_columns(sheet)
    days = [name for name in sheet.cells if re.fullmatch(_DATE, name)]
    day = next((name for name in days if name in dates), days[0] if days else None)
    hour, interval = _column(sheet, _HOUR), _column(sheet, _INTERVAL)
    if day and (hour or interval) and hour not in dates and interval not in dates:
        return _Times(day, hour, interval, is_ending=True)
    time = find_time_columns(sheet).time
    is_ending = sheet.hints.hour_ending
    if marks_end(sheet, time.last) or marks_start(sheet, time.last):
        is_ending = marks_end(sheet, time.last)
    if is_ending is None:
        raise sheet.error(
            f"'{sheet.shown(time.last)}' could mark the start or the end of each peak. Name the column hour_ending or "
            "interval_start, or pass --hour-ending or --hour-beginning."
        )
    return _Times(time.date, None, time.hour, is_ending)


def _stamps(sheet: Sheet, times: _Times) -> pd.DataFrame:
    """Each row's `wall` and `offset`, and whether that time `is_interval`: the program's own, not a whole hour's."""
    if times.is_ending == sheet.hints.hour_ending:
        sheet.hints.heed("hour_ending")
    stamps = read_stamps(sheet, sheet[times.date])
    if not (times.hour or times.interval):
        return stamps.assign(is_interval=not re.search(_WHOLE_HOUR, times.date))
    if times.is_ending:
        seconds, is_interval = _ends(sheet, times.hour, times.interval)
    else:
        seconds, is_interval = read_hours(sheet, str(times.interval)), pd.Series(True, stamps.index)
    if not times.hour and re.search(_WHOLE_HOUR, str(times.interval)):
        is_interval &= False
    midnights = stamps["wall"] // SECONDS_PER_DAY * SECONDS_PER_DAY
    return pd.DataFrame({"wall": midnights + seconds, "offset": float("nan"), "is_interval": is_interval})


def _interval(sheet: Sheet, times: _Times, stamp: pd.Series, program: Program) -> tuple[float, int]:
    """A peak's start, and its length in minutes."""
    minutes, wall = program.interval_minutes if stamp["is_interval"] else 60, stamp["wall"]
    if times.hour and minutes == 60:  # an hourly program's peak is the whole hour
        wall += -wall % SECONDS_PER_HOUR
    if times.is_ending:
        wall -= 60 * minutes
    start = wall - stamp["offset"]
    if pd.isna(start):
        name = (times.interval if stamp["is_interval"] else times.hour) or times.interval or times.date
        [start] = localize(pd.Series([wall]), _timezone(sheet, name, program))
    if pd.isna(start) or wall % (60 * minutes):
        edge = "ends" if times.is_ending else "starts"
        problem = f"no {minutes}-minute interval of {program.name} {edge} then. Correct the time."
        raise sheet.error(problem, stamp.name)
    return start, minutes


def _numbers(sheet: Sheet, name: str | None) -> pd.Series:
    return read_column(sheet, name) if name else pd.Series(float("nan"), sheet.cells.index)


def _loads(sheet: Sheet, name: str | None) -> pd.Series:
    if name:
        sheet.hints.heed("unit")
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
    clock, stated = clock_in(sheet.labels[name]), sheet.hints.timezone
    if clock is None or clock.word == program.timezone:
        timezone = program.timezone
    elif not clock.is_unsure:
        timezone = clock.timezone
    elif stated:
        timezone = stated
    else:
        raise sheet.error(
            f"'{sheet.shown(name)}' leaves open whether its clock changes in summer. Pass --timezone: "
            f"{clock.timezone} if it does, or a fixed zone such as Etc/GMT+5 (EST) if not."
        )
    if timezone == stated:
        sheet.hints.heed("timezone")
    return timezone


def _without_runners_up(
    sheet: Sheet, program: Program, peaks: dict[int, OfficialPeak], ranks: pd.Series
) -> dict[int, OfficialPeak]:
    """Of a ranked list that goes on past the program's number of peaks, as a top ten does, those that are billed."""
    own = ranks[list(peaks)]
    if len(peaks) <= program.peaks or sorted(own) != list(range(1, len(peaks) + 1)):
        return peaks
    sheet.note(f"{program.name} has {program.peaks} peak(s), so the ranks after {program.peaks} were left out.")
    return {line: peak for line, peak in peaks.items() if own[line] <= program.peaks}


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
