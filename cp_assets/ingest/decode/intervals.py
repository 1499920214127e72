"""From clock readings to the UTC starts of intervals. Instants are seconds since 1970."""

from dataclasses import dataclass
from math import gcd

import numpy as np
import pandas as pd

from cp_assets.ingest.decode.dates import read_stamps
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.programs.clock import SECONDS_PER_DAY, SECONDS_PER_HOUR

EPOCH = pd.Timestamp(0, tz="UTC")
# The second copy of the hour that autumn repeats, as in "02:00 DST", "2*" and "02X".
REPEAT_MARK = r"(?i) ?(?:\(?dst\)?|\*|x)$"
TOO_COARSE = "it has at most one value a day. Hourly or finer loads are needed."
_STANDARD_TIME = "If the file keeps standard time all year, pass a fixed zone such as --timezone Etc/GMT+5 (EST)."
_HOUR = r"^(?:he ?)?(\d\d?)(?:[:.]?(\d\d))?(?::\d\d)? ?(?:([ap])\.?m\.?)?$"


@dataclass(frozen=True)
class Intervals:
    """Each row's interval start, and the intervals' length. A row for a time that the clocks skip has NaN.

    `columns` and `clock` tell the user how they were read.
    """

    starts: pd.Series
    minutes: int
    columns: str = ""
    clock: str = ""


def localize(wall: pd.Series, timezone: str, is_first: np.ndarray | bool = True) -> pd.Series:
    """Clock readings as instants; NaN where the clocks skipped the time."""
    local = pd.to_datetime(wall, unit="s").dt.tz_localize(timezone, ambiguous=is_first, nonexistent="NaT")
    return (local - EPOCH).dt.total_seconds()


def local_days(instants: pd.Series, timezone: str) -> pd.Series:
    """The clock reading of each instant's local midnight."""
    local = pd.to_datetime(instants, unit="s", utc=True).dt.tz_convert(timezone).dt.tz_localize(None)
    return (local.dt.normalize() - EPOCH.tz_localize(None)).dt.total_seconds()


def written_at(sheet: Sheet, *, is_repeat: bool = False) -> float:
    """When the file was written, or NaN. `is_repeat` picks the second copy of the hour that autumn repeats."""
    stamp = pd.Timestamp(sheet.hints.written_at)
    if pd.notna(stamp) and stamp.tzinfo is None:
        stamp = stamp.tz_localize(sheet.hints.timezone, ambiguous=not is_repeat, nonexistent="NaT")
    return np.nan if pd.isna(stamp) else stamp.timestamp()


def _to_utc(sheet: Sheet, column: pd.Series, stamps: pd.DataFrame) -> pd.Series:
    """`stamps` has wall, offset, group and is_repeat.

    Unless the file marks the repeated autumn hour, a time that occurs twice in a group is taken as its two
    copies, in the order in which the file runs.
    """
    is_naive = stamps["offset"].isna()
    if not is_naive.any():
        return stamps["wall"] - stamps["offset"]
    if sheet.hints.timezone is None:
        ending = "" if sheet.hints.hour_ending is not None else " If times mark the hour's end, add --hour-ending."
        sheet.refuse(column, is_naive, f"has no time zone. Pass --timezone, as in America/New_York or UTC.{ending}")
    is_repeat = stamps["is_repeat"]
    if not is_repeat.any():
        steps = np.diff(stamps["wall"])
        is_repeat = (
            stamps.groupby(["group", "wall"]).cumcount(ascending=(steps > 0).sum() >= (steps < 0).sum()) % 2 == 1
        )
    naive = localize(stamps["wall"], str(sheet.hints.timezone), ~is_repeat.to_numpy())
    return (stamps["wall"] - stamps["offset"]).fillna(naive)


def read_instants(sheet: Sheet, name: str, group: pd.Series | None = None) -> pd.Series:
    """For times that are not intervals, such as a forecast's issue. Within a `group`, each comes once."""
    stamps = read_stamps(sheet, sheet[name]).assign(
        group=sheet.cells.index if group is None else group, is_repeat=False
    )
    instants = _to_utc(sheet, sheet[name], stamps)
    _refuse_skipped(sheet, sheet[name], instants.isna())
    return instants


def read_hours(sheet: Sheet, name: str) -> pd.Series:
    """A column of hour numbers or times of day, as seconds since midnight."""
    text = sheet[name].str.replace(REPEAT_MARK, "", regex=True).str.lower().str.replace(",", ".")
    parts, number = text.str.extract(_HOUR), pd.to_numeric(text, errors="coerce")
    hours = parts[0].astype(float).fillna(number.where((number % 1 == 0) & (number >= 0)))
    minutes = parts[1].astype(float).fillna(0)
    hours = hours.where(parts[2].isna(), hours % 12 + 12 * (parts[2] == "p"))
    sheet.refuse(sheet[name], ~(hours <= 25) | (minutes > 59), "is not an hour. Write it as in 17 or 17:00.")
    return (hours * SECONDS_PER_HOUR + minutes * 60).rename(name)


def read_intervals(
    sheet: Sheet,
    name: str,
    *,
    hours: pd.Series | None = None,
    group: pd.Series | None = None,
    is_repeat: pd.Series | None = None,
    minutes: int | None = None,
    offsets: pd.Series | None = None,
    is_empty: pd.Series | None = None,
    has_fixed_slots: bool = False,
) -> Intervals:
    """`hours` adds the time of day to a column of dates. `group` tells the file's series apart.

    `offsets` are seconds from UTC, for times that give none. A row for a time that the clocks skip is refused, unless
    it `is_empty` or the layout `has_fixed_slots`, the same 24 hours every day.
    """
    column = sheet[name]
    if column.empty:
        raise sheet.no_loads()
    stamps = read_stamps(sheet, column.str.replace(REPEAT_MARK, "", regex=True))
    if is_repeat is None:
        is_repeat = (column if hours is None else sheet[str(hours.name)]).str.contains(REPEAT_MARK)
    stamps = stamps.assign(is_repeat=is_repeat, group=0 if group is None else group)
    stamps["is_empty"] = False if is_empty is None else is_empty
    if offsets is not None:
        stamps["offset"] = stamps["offset"].fillna(offsets)
    dates = stamps["wall"]
    if hours is not None:
        # Hour 25 is the repeat where it follows hour 2, and otherwise the last of a day counted straight through.
        is_extra = (hours == 25 * SECONDS_PER_HOUR) & (hours.groupby(stamps["group"]).shift() == 2 * SECONDS_PER_HOUR)
        stamps = stamps.assign(
            wall=dates + hours.mask(is_extra, 2 * SECONDS_PER_HOUR), is_repeat=stamps["is_repeat"] | is_extra
        )
    into_step = stamps["wall"] % 300
    if sheet.hints.hour_ending and into_step.isin([0, 240, 299]).all():  # an end written as 00:14 or 23:59:59
        stamps["wall"] += -into_step % 300
    minutes = minutes or usual_minutes(sheet, stamps["wall"])
    length = 60 * minutes * bool(sheet.hints.hour_ending)
    starts = _to_utc(sheet, column, stamps.assign(wall=stamps["wall"] - length))
    if length and stamps["offset"].isna().all():
        days = dates if hours is not None else (stamps["wall"] - length) // SECONDS_PER_DAY * SECONDS_PER_DAY
        starts = _best_on_changing_days(sheet, column, stamps, starts, days, length)
    _note_skipped(sheet, column, starts.isna(), stamps["is_empty"], has_fixed_slots)
    snapped = (starts / (60 * minutes)).round() * 60 * minutes  # telemetry is stamped a second or two late
    sheet.refuse(column, (starts - snapped).abs() > 5, f"is off the file's {minutes}-minute steps. Correct it.")
    columns = sheet.listed([name] if hours is None else [name, str(hours.name)])
    clock = sheet.hints.timezone if stamps["offset"].isna().any() else "the file's own UTC offsets"
    return Intervals(snapped, minutes, columns, f"{clock}; a time marks its interval's {'end' if length else 'start'}")


def _best_on_changing_days(
    sheet: Sheet, column: pd.Series, stamps: pd.DataFrame, starts: pd.Series, days: pd.Series, length: int
) -> pd.Series:
    """An hour's end is written in three ways, which differ when the clocks change. Each day takes the one that fits.

    `starts` reads it as the start's clock time plus one hour. The others are the clock at the end, and a count of
    hours from midnight.
    """

    def clashes(found: pd.Series) -> pd.Series:
        is_twice = pd.DataFrame({"group": stamps["group"], "start": found}).duplicated(keep=False) & found.notna()
        return ((found.isna() & ~stamps["is_empty"]) | is_twice).groupby(days).transform("sum")

    least, timezone = clashes(starts), str(sheet.hints.timezone)
    is_overlong = (stamps["wall"] - days > SECONDS_PER_DAY).groupby(days).transform("any")
    if least.any() or is_overlong.any():
        counted = localize(days, timezone) + stamps["wall"] - days - length
        counted = counted.where(counted < localize(days + SECONDS_PER_DAY, timezone))
        problem = f"has a 25th hour, but the clocks of {timezone} do not go back that day. Check --timezone."
        sheet.refuse(column, is_overlong & counted.isna() & ~stamps["is_empty"], problem)
        for other in (_to_utc(sheet, column, stamps) - length, counted):
            count = clashes(other)
            starts, least = starts.mask(count < least, other), np.minimum(least, count)
        starts = starts.mask(is_overlong, counted)
    return starts


def _note_skipped(
    sheet: Sheet, column: pd.Series, is_skipped: pd.Series, is_empty: pd.Series, has_fixed_slots: bool
) -> None:
    if not has_fixed_slots:
        _refuse_skipped(sheet, column, is_skipped & ~is_empty)
    if is_skipped.any():
        is_doubtful = (is_skipped & ~is_empty).any() and not sheet.hints.is_operator_format
        sheet.note(
            f"{is_skipped.sum()} value(s) for an hour that the clocks of {sheet.hints.timezone} skip were left out, "
            f"first on line {int(is_skipped.idxmax())}.{f' {_STANDARD_TIME}' if is_doubtful else ''}"
        )


def _refuse_skipped(sheet: Sheet, column: pd.Series, is_skipped: pd.Series) -> None:
    remedy = f"{_STANDARD_TIME} If times mark the end, pass --hour-ending. If the row is only a filler, remove it."
    sheet.refuse(column, is_skipped, f"does not exist in {sheet.hints.timezone}, whose clocks skip it. {remedy}")


def usual_minutes(sheet: Sheet, wall: pd.Series) -> int:
    """The commonest step between clock readings, as a length that divides the hour."""
    steps = np.diff(np.unique((wall / 60).round())).astype(int)
    if len(steps) > 7 and (steps % 1440 == 0).all():
        raise sheet.no_loads(TOO_COARSE)
    sizes, counts = np.unique(steps, return_counts=True)
    return gcd(int(sizes[counts.argmax()]), 60) if len(steps) else 60
