"""From clock readings to the UTC starts of intervals. Instants are seconds since 1970."""

from dataclasses import dataclass
from math import gcd

import numpy as np
import pandas as pd

from cp_assets.ingest.files.dates import read_stamps
from cp_assets.ingest.files.sheet import Sheet
from cp_assets.programs.clock import SECONDS_PER_DAY, SECONDS_PER_HOUR

EPOCH = pd.Timestamp(0, tz="UTC")
_REPEAT_MARK = r"(?i) ?(dst|\*)$"
_HOUR = r"^(?:he ?)?(\d\d?)(?:[:.]?(\d\d))?(?::\d\d)? ?(?:([ap])\.?m\.?)?$"


@dataclass(frozen=True)
class Intervals:
    """Each row's interval start, and the intervals' length."""

    starts: pd.Series
    minutes: int


def localize(wall: pd.Series, timezone: str, is_first: np.ndarray | bool = True) -> pd.Series:
    """Clock readings as instants; NaN where the clocks skipped the time."""
    local = pd.to_datetime(wall, unit="s").dt.tz_localize(timezone, ambiguous=is_first, nonexistent="NaT")
    return (local - EPOCH).dt.total_seconds()


def local_days(instants: pd.Series, timezone: str) -> pd.Series:
    """The clock reading of each instant's local midnight."""
    local = pd.to_datetime(instants, unit="s", utc=True).dt.tz_convert(timezone).dt.tz_localize(None)
    return (local.dt.normalize() - EPOCH.tz_localize(None)).dt.total_seconds()


def written_at(sheet: Sheet) -> float:
    """When the file was written, or NaN."""
    stamp = pd.Timestamp(sheet.hints.written_at)
    if pd.notna(stamp) and stamp.tzinfo is None:
        stamp = stamp.tz_localize(sheet.hints.timezone, ambiguous=False, nonexistent="NaT")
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


def read_instants(sheet: Sheet, name: str) -> pd.Series:
    """For times that are not intervals, such as a forecast's issue."""
    stamps = read_stamps(sheet, sheet[name]).assign(group=sheet.cells.index, is_repeat=False)
    return _existing(sheet, sheet[name], _to_utc(sheet, sheet[name], stamps))


def read_hours(sheet: Sheet, name: str) -> pd.Series:
    """A column of hour numbers or times of day, as seconds since midnight."""
    text = sheet[name].str.replace(_REPEAT_MARK, "", regex=True).str.lower().str.replace(",", ".")
    parts, number = text.str.extract(_HOUR), pd.to_numeric(text, errors="coerce")
    hours = parts[0].astype(float).fillna(number.where((number % 1 == 0) & (number >= 0)))
    minutes = parts[1].astype(float).fillna(0)
    hours = hours.where(parts[2].isna(), hours % 12 + 12 * (parts[2] == "p"))
    sheet.refuse(sheet[name], ~(hours <= 25) | (minutes > 59), "is not an hour. Write it as in 17 or 17:00.")
    return hours * SECONDS_PER_HOUR + minutes * 60


def read_intervals(
    sheet: Sheet,
    name: str,
    *,
    hours: pd.Series | None = None,
    group: pd.Series | None = None,
    is_repeat: pd.Series | None = None,
    minutes: int | None = None,
) -> Intervals:
    """`hours` adds the time of day to a column of dates. `group` tells the file's series apart."""
    column = sheet[name]
    if column.empty:
        raise sheet.no_loads()
    stamps = read_stamps(sheet, column.str.replace(_REPEAT_MARK, "", regex=True))
    stamps["is_repeat"] = column.str.contains(r"(?i)(?:dst|\*)$") if is_repeat is None else is_repeat
    stamps["group"] = 0 if group is None else group
    dates = stamps["wall"]
    if hours is not None:
        # Hour 25 is the repeat where it follows hour 2, and otherwise the last of a day counted straight through.
        is_extra = (hours == 25 * SECONDS_PER_HOUR) & (hours.groupby(stamps["group"]).shift() == 2 * SECONDS_PER_HOUR)
        stamps = stamps.assign(
            wall=dates + hours.mask(is_extra, 2 * SECONDS_PER_HOUR), is_repeat=stamps["is_repeat"] | is_extra
        )
    minutes = minutes or _interval_minutes(sheet, column, stamps["wall"])
    length = 60 * minutes * bool(sheet.hints.hour_ending)
    starts = _to_utc(sheet, column, stamps.assign(wall=stamps["wall"] - length))
    if length and stamps["offset"].isna().all():
        days = dates if hours is not None else (stamps["wall"] - length) // SECONDS_PER_DAY * SECONDS_PER_DAY
        starts = _best_on_changing_days(sheet, column, stamps, starts, days, length)
    starts = _existing(sheet, column, starts)
    snapped = (starts / (60 * minutes)).round() * 60 * minutes  # telemetry is stamped a second or two late
    sheet.refuse(column, (starts - snapped).abs() > 5, f"is off the file's {minutes}-minute steps. Correct it.")
    return Intervals(snapped, minutes)


def _best_on_changing_days(
    sheet: Sheet, column: pd.Series, stamps: pd.DataFrame, starts: pd.Series, days: pd.Series, length: int
) -> pd.Series:
    """An hour's end is written in three ways, which differ when the clocks change. Each day takes the one that fits.

    `starts` reads it as the start's clock time plus one hour. The others are the clock at the end, and a count of
    hours from midnight.
    """

    def clashes(found: pd.Series) -> pd.Series:
        is_twice = pd.DataFrame({"group": stamps["group"], "start": found}).duplicated(keep=False)
        return (found.isna() | is_twice).groupby(days).transform("sum")

    least, timezone = clashes(starts), str(sheet.hints.timezone)
    is_overlong = (stamps["wall"] - days > SECONDS_PER_DAY).groupby(days).transform("any")
    if least.any() or is_overlong.any():
        counted = localize(days, timezone) + stamps["wall"] - days - length
        for other in (_to_utc(sheet, column, stamps) - length, counted):
            count = clashes(other)
            starts, least = starts.mask(count < least, other), np.minimum(least, count)
        starts = starts.mask(is_overlong, counted)
    return starts


def _existing(sheet: Sheet, column: pd.Series, instants: pd.Series) -> pd.Series:
    sheet.refuse(
        column,
        instants.isna(),
        f"does not exist in {sheet.hints.timezone}, whose clocks skip it. If the file keeps standard time all year, "
        "pass a fixed zone such as --timezone Etc/GMT+5 (EST). If times mark the end, pass --hour-ending.",
    )
    return instants


def _interval_minutes(sheet: Sheet, column: pd.Series, wall: pd.Series) -> int:
    steps = np.diff(np.unique((wall / 60).round())).astype(int)
    if len(steps) > 7 and (steps % 1440 == 0).all():
        raise sheet.error("it has at most one value a day. Hourly or finer loads are needed.", column.index[0])
    sizes, counts = np.unique(steps, return_counts=True)
    return gcd(int(sizes[counts.argmax()]), 60) if len(steps) else 60
