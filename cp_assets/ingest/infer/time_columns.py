"""Which columns give each row's time."""

import re
from dataclasses import dataclass

from cp_assets.errors import UserError
from cp_assets.ingest.decode.dates import read_stamps
from cp_assets.ingest.decode.intervals import TOO_COARSE
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer.header import date_columns, is_issue_name, is_time_name, sample
from cp_assets.ingest.infer.wide import SLOT
from cp_assets.ingest.infer.words import clock_in, words

# When a row was handled, not when the power flowed.
_BOOKKEEPING = "revis|updat|modif|export|download|insert|process|receiv|retriev|report|bill|invoice|install|chang"
_HOUR = r"\b(hour|hr|he|hb|hours|time|tod|start|end|begin|from|to)|hour|time$"
_NUMBERED = r"^(settlement |trading )?(interval|period|slot|int)( (number|no|num|id|index|ending|end))?$"
_DURATION = r"duration|length|^(interval )?(minutes|mins?|seconds)$|^interval \w+ (minutes|seconds)$"
_TIME_OF_DAY = r"(?i)(he ?)?\d\d?(:\d\d|([.,]0+)?$|\d\d$| ?[ap]\.?m| ?(x|\*|dst)$)"


@dataclass(frozen=True)
class Stamp:
    """A column of times, or one of dates with one for the time of day."""

    date: str
    hour: str | None = None

    @property
    def last(self) -> str:
        """The column that says which clock and which end of the interval."""
        return self.hour or self.date


@dataclass(frozen=True)
class TimeColumns:
    """`end` and `duration` can give the intervals' length. `named` is every column that is about time."""

    time: Stamp
    end: str | None
    duration: str | None
    issued: str | None
    named: tuple[str, ...]


def marks_end(sheet: Sheet, name: str) -> bool:
    return bool(re.search(r"(?<!cal)(?<!tr)(?<!week)(?<!sp)end|\bhe\b|^to$|\bstop\b", words(sheet.labels[name])))


def marks_start(sheet: Sheet, name: str) -> bool:
    return bool(re.search(r"begin|start|\bhb\b|^from$", words(sheet.labels[name])))


def find_time_columns(sheet: Sheet) -> TimeColumns:
    dates, duration = date_columns(sheet), _duration_column(sheet)
    stated = _stated(sheet)
    issues = [name for name in sheet.cells if is_issue_name(name) and name != stated]
    if "forecasttime" in dates and any(name.startswith("intervalstart") for name in dates):
        issues.append("forecasttime")  # as gridstatus calls the issue
    hours = _hour_columns(sheet, [name for name in sheet.cells if name not in (*dates, *issues, duration)], stated)
    time = _choose(sheet, [name for name in dates if name not in issues], hours, stated)
    siblings = [name for name in (hours if time.hour else dates) if name != time.last and name not in issues]
    ends = [name for name in siblings if marks_end(sheet, name) and not re.search(_BOOKKEEPING, name)]
    clock = clock_in(sheet.labels[time.last])
    end = next((name for name in ends if clock_in(sheet.labels[name]) == clock), None)
    issued = max(issues, key=lambda name: (name in dates, _is_utc(sheet, name)), default=None)
    return TimeColumns(
        time,
        None if marks_end(sheet, time.last) else end,
        duration,
        None if sheet.hints.is_meter else issued,
        (*dates, *hours, *issues, *([duration] if duration else [])),
    )


def _stated(sheet: Sheet) -> str | None:
    if sheet.hints.time_column is None:
        return None
    if (name := sheet.find(sheet.hints.time_column, sheet.cells)) is None:
        dates = date_columns(sheet)
        times = [name for name in (*dates, *_hour_columns(sheet, list(sheet.cells), None)) if name != SLOT]
        choices = f"Choose from: {sheet.listed(times)}." if dates else f"It has: {sheet.listed(sheet.cells)}."
        raise sheet.no_loads(f"it has no column of the name given with --time-column. {choices}")
    sheet.hints.heed("time_column")
    return name


def _is_utc(sheet: Sheet, name: str) -> bool:
    clock = clock_in(sheet.labels[name])
    return bool(clock and clock.word == "UTC")


def _duration_column(sheet: Sheet) -> str | None:
    has_minimum = SLOT in sheet or "max" in sheet  # then `Min` is the day's lowest load
    for name in sheet.cells:
        if name == "min" and has_minimum:
            continue
        cells, spoken = sample(sheet[name]), words(sheet.labels[name])
        is_named = re.search(_DURATION, spoken) or (spoken == "interval" and len(cells) > 2 and cells.nunique() == 1)
        if is_named and len(cells) and cells.str.match(r"\d").all() and not cells.isin(["0", "00"]).any():
            return name
    return None


def _hour_columns(sheet: Sheet, names: list[str], stated: str | None) -> list[str]:
    """Those with a time of day, an hour's number or an interval's."""
    if SLOT in sheet:
        return [SLOT]

    def holds(name: str, pattern: str) -> bool:
        cells = sample(sheet[name])
        return bool(cells.str.match(pattern).sum() > len(cells) / 2)

    def is_named(name: str) -> bool:
        spoken = words(sheet.labels[name])
        is_value = re.search(r"\b([kmg]?wh?|load|demand|forecast|total|hourly|real time)\b", spoken)
        return bool(name == stated or (re.search(f"{_HOUR}|{_NUMBERED}", spoken) and not is_value))

    return [name for name in names if holds(name, _TIME_OF_DAY if is_named(name) else r"\d\d?:\d\d")]


def is_numbered(sheet: Sheet, name: str) -> bool:
    """Whether it may count a day's intervals, whatever their length."""
    return bool(re.search(_NUMBERED, words(sheet.labels[name])))


def _has_clock(sheet: Sheet, name: str) -> bool:
    """Whether its dates have a time of day, other than midnight throughout."""
    cells = sample(sheet[name]).str.lower()
    has_time = cells.str.contains(r"\d:\d\d|\d[t_]\d|^\d{5}[.,]\d*[1-9]|^\d{10}|\d[-/.]\d+ +\d|^\d{8} +\d|\d ?[ap]\.?m")
    is_midnight = cells.str.contains(r"[ t](?:0?0:00(?::00(?:\.0+)?)?(?:z|[+-]\d\d:?\d\d)?|12:00(?::00)? ?am)$")
    return bool((has_time & ~is_midnight).any())


def has_times_of_day(sheet: Sheet) -> bool:
    """Whether its rows are shorter than a day. The time of a day's peak does not make them so."""
    sheet = sheet.without_columns(name for name in sheet.cells if re.search("peak|max|min(?!ute)", name))
    dates = date_columns(sheet)
    stamps = [name for name in dates if not re.search(_BOOKKEEPING, name) and not is_issue_name(name)]
    clocks = [sample(sheet[name]).str.extract(r"(\d\d?:\d\d)")[0] for name in stamps]
    hours = _hour_columns(sheet, [name for name in sheet.cells if name not in dates], None)
    return any(column.nunique() > 3 for column in (*clocks, *(sheet[name] for name in hours)))


def _choose(sheet: Sheet, dates: list[str], hours: list[str], stated: str | None) -> Stamp:
    """Times that tell the rows apart come first. Among those, UTC and then an interval's start."""
    if stated and stated not in (*dates, *hours):
        raise sheet.error(f"the column '{sheet.shown(stated)}', given with --time-column, holds no dates or times.")
    if not dates:
        raise _no_dates(sheet)
    dates, hours = ([stated] if stated in names and stated else names for names in (dates, hours))
    dates = [name for name in dates if not re.search(_BOOKKEEPING, name)] or dates
    hours = [name for name in hours if not re.search(_BOOKKEEPING, name)] or hours
    days = [name for name in dates if not _has_clock(sheet, name)]
    stamps = [Stamp(day, hour) for day in days for hour in hours]
    if stated not in hours and SLOT not in hours:
        stamps += [Stamp(name) for name in dates if name not in days]
    if not stamps:
        return _midnights(sheet, dates)
    head = sheet.cells.head(2000)
    cells = {stamp: head[stamp.date] + " " + (head[stamp.hour] if stamp.hour else "") for stamp in stamps}
    most = max(column.nunique() for column in cells.values())

    def rank(stamp: Stamp) -> tuple[bool, ...]:
        return (
            cells[stamp].nunique() > most / 1.5,
            stamp.hour is None,
            is_time_name(stamp.date),
            _is_utc(sheet, stamp.last),
            _is_utc(sheet, stamp.last) == _is_utc(sheet, stamp.date),
            not marks_end(sheet, stamp.last),
            marks_start(sheet, stamp.last),
            marks_end(sheet, stamp.date) == marks_end(sheet, stamp.last),
            clock_in(sheet.labels[stamp.last]) is not None,
            bool(cells[stamp].str.contains(r"\d:\d\d").any()),
            bool(cells[stamp].str.contains(r"(?i)\d(?:z|[+-]\d\d:?\d\d) $").any()),
        )

    best, *others = sorted(stamps, key=rank, reverse=True)
    for other in others:
        is_same = cells[other].equals(cells[best]) or clock_in(sheet.labels[best.last])
        if rank(other) == rank(best) and not is_same and not _agree(sheet, best, other):
            pair = (best.date, other.date) if best.date != other.date else (best.last, other.last)
            first, second = map(sheet.shown, pair)
            raise sheet.error(f"both '{first}' and '{second}' could be the time. Name one with --time-column.")
    return best


def _agree(sheet: Sheet, first: Stamp, second: Stamp) -> bool:
    """Whether two spellings hold the same clock readings, or the same instants."""
    if first.hour != second.hour:
        return False
    head = sheet.where(sheet.cells.index.isin(sheet.cells.index[:2000]))
    one, other = (read_stamps(head, head[stamp.date]) for stamp in (first, second))
    return bool(
        one["wall"].equals(other["wall"]) or (one["wall"] - one["offset"] == other["wall"] - other["offset"]).all()
    )


def _midnights(sheet: Sheet, dates: list[str]) -> Stamp:
    """With no time of day anywhere, only a lone midnight can be an interval."""
    name = next((name for name in dates if is_time_name(name)), dates[0])
    if sheet[name].str.contains(":").all() and (sheet[name].nunique() == 1 or not sheet.hints.is_meter):
        return Stamp(name)
    if sheet[name].duplicated().sum() > len(sheet.cells) / 2:
        raise sheet.error(
            f"the dates in '{sheet.shown(name)}' have no time of day. Name the column of hours with --time-column."
        )
    raise sheet.no_loads(TOO_COARSE)


def _no_dates(sheet: Sheet) -> UserError:
    if sheet.cells.empty:
        return sheet.no_loads()
    name = next((name for name in sheet.cells if is_time_name(name)), sheet.cells.columns[0])
    return sheet.no_loads(
        f"it has no column of dates: line {int(sheet.cells.index[0])} has none under '{sheet.shown(name)}'. "
        "Write times as in 2024-07-16 17:00."
    )
