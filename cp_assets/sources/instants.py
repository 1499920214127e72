"""From clock readings to the UTC starts of intervals. Instants are seconds since 1970."""

from dataclasses import replace
from math import gcd

import numpy as np
import pandas as pd

from cp_assets.sources.hints import Hints
from cp_assets.sources.sheet import Sheet
from cp_assets.sources.stamps import read_stamps


def _localize(wall: pd.Series, timezone: str, is_first: np.ndarray) -> pd.Series:
    local = pd.to_datetime(wall, unit="s").dt.tz_localize(timezone, ambiguous=is_first, nonexistent="NaT")
    return (local - pd.Timestamp(0, tz="UTC")).dt.total_seconds()


def to_utc(
    sheet: Sheet, column: pd.Series, stamps: pd.DataFrame, hints: Hints, series: pd.Series | None = None
) -> pd.Series:
    """NaN where the clocks skipped the time.

    Given `series`, which tells the file's series apart, a time that occurs twice within one is taken as the two
    copies of the repeated autumn hour, in the order in which the file runs.
    """
    is_naive = stamps["offset"].isna()
    if not is_naive.any():
        return stamps["wall"] - stamps["offset"]
    if hints.timezone is None:
        sheet.refuse(column, is_naive, "has no time zone. Pass --timezone, as in America/New_York or UTC.")
    is_first = np.ones(len(stamps), dtype=bool)
    if series is not None:
        steps = np.diff(stamps["wall"])
        keep = "first" if (steps > 0).sum() >= (steps < 0).sum() else "last"
        is_first = ~pd.DataFrame({"series": series, "wall": stamps["wall"]}).duplicated(keep=keep).to_numpy()
    return (stamps["wall"] - stamps["offset"]).fillna(_localize(stamps["wall"], str(hints.timezone), is_first))


def read_instants(sheet: Sheet, column: pd.Series, hints: Hints) -> pd.Series:
    """For times that are not intervals, such as a forecast's issue."""
    instants = to_utc(sheet, column, read_stamps(sheet, column, hints), hints)
    _refuse_skipped(sheet, column, instants, hints)
    return instants


def read_intervals(sheet: Sheet, column: pd.Series, hints: Hints, series: pd.Series) -> tuple[pd.Series, int]:
    """Each row's interval start, and the intervals' length in minutes."""
    stamps = read_stamps(sheet, column, hints)
    minutes = _interval_minutes(sheet, column, stamps["wall"])
    if (stamps["wall"] % 86400 == 0).any() and column.str.contains(r"[ T]24:00").any():
        hints = replace(hints, hour_ending=True)
    length = 60 * minutes * hints.hour_ending
    starts = to_utc(sheet, column, stamps.assign(wall=stamps["wall"] - length), hints, series)
    if length and _clashes(starts, series):
        # Operators number the hour by its start plus one. Others give the clock at its end, which differs
        # when the clocks change.
        by_end = to_utc(sheet, column, stamps, hints, series) - length
        starts = by_end if _clashes(by_end, series) < _clashes(starts, series) else starts
    _refuse_skipped(sheet, column, starts, hints)
    sheet.refuse(column, starts % (60 * minutes) != 0, f"is off the file's {minutes}-minute steps. Correct it.")
    return starts, minutes


def _clashes(starts: pd.Series, series: pd.Series) -> int:
    return int(starts.isna().sum() + pd.DataFrame({"series": series, "start": starts}).duplicated().sum())


def _refuse_skipped(sheet: Sheet, column: pd.Series, instants: pd.Series, hints: Hints) -> None:
    sheet.refuse(
        column,
        instants.isna(),
        f"does not exist in {hints.timezone}, whose clocks skip it. If the file keeps standard time all year, "
        "pass a fixed zone such as --timezone Etc/GMT+5 (EST). If times mark the end, pass --hour-ending.",
    )


def _interval_minutes(sheet: Sheet, column: pd.Series, wall: pd.Series) -> int:
    steps = np.diff(np.unique(wall)).astype(int)
    if len(steps) > 7 and (steps % 86400 == 0).all():
        raise sheet.error("it has at most one value a day. Hourly or finer loads are needed.", column.index[0])
    sizes, counts = np.unique(steps, return_counts=True)
    return gcd(max(round(sizes[counts.argmax()] / 60), 1), 60) if len(steps) else 60
