"""From a general table's time columns to its intervals: which end a time marks, and how long each lasts."""

import numpy as np
import pandas as pd

from cp_assets.ingest.decode.dates import read_stamps
from cp_assets.ingest.decode.intervals import (
    REPEAT_MARK,
    TOO_COARSE,
    Intervals,
    read_hours,
    read_intervals,
    usual_minutes,
)
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer.clocks import find_clock
from cp_assets.ingest.infer.time_columns import TimeColumns, is_numbered, marks_end, marks_start
from cp_assets.ingest.infer.wide import SLOT
from cp_assets.ingest.infer.words import words
from cp_assets.programs.clock import SECONDS_PER_DAY, SECONDS_PER_HOUR

_LENGTHS = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
_DAY_MINUTES = 1440
# So many equal steps in a row are a meter's interval, not a run of missing readings.
_STEADY_STEPS = 12


def read_timing(
    sheet: Sheet, columns: TimeColumns, group: pd.Series, is_empty: pd.Series, *, needs_lengths: bool, is_forecast: bool
) -> list[Intervals]:
    """The rows of each interval length. Only if it `needs_lengths`, as an energy does, may there be several."""
    date, hour = columns.time.date, columns.time.hour
    if hour:  # a midnight's offset need not hold for the rest of its day
        sheet = sheet.with_column(date, sheet[date].str.replace(r"[ T]00:00:00-0[1-9]:?00$", "", regex=True))
    timezone, offsets = find_clock(sheet, date, *([hour] if hour else []))
    hours, is_counted = _hours(sheet, columns) if hour else (None, False)
    wall = _wall(sheet, date) + (0 if hours is None else hours)
    if is_forecast and hours is None and wall.nunique() > 2 and (wall % SECONDS_PER_HOUR == 1800).all():
        sheet.note("The forecast's times are all at half past, so each was taken as the middle of its hour.")
        sheet = sheet.with_column(date, sheet[date].str.replace(r"([ T]\d\d?):30", r"\1:00", n=1, regex=True))
        ending: bool | None = False
    else:
        ending = _is_ending(sheet, columns, wall, hours, is_counted)
    if hour != SLOT and ending == sheet.hints.hour_ending:
        sheet.hints.heed("hour_ending")
    sheet = sheet.on_clock(timezone, hour_ending=ending)
    lengths = _lengths(sheet, columns, wall, group) if needs_lengths else pd.Series(0, wall.index)
    return [
        read_intervals(
            sheet.where(is_own := lengths == minutes),
            date,
            hours=None if hours is None else hours[is_own],
            group=group[is_own],
            minutes=int(minutes),
            offsets=offsets,
            is_empty=is_empty[is_own],
            has_fixed_slots=is_counted or hour == SLOT or bool(sheet.hints.wall_clock),
        )
        for minutes in lengths.dropna().unique()
    ]


def _wall(sheet: Sheet, name: str) -> pd.Series:
    return read_stamps(sheet, sheet[name].str.replace(REPEAT_MARK, "", regex=True))["wall"]


def _hours(sheet: Sheet, columns: TimeColumns) -> tuple[pd.Series, bool]:
    """Seconds since midnight, and whether the column counts the day's intervals rather than reading a clock."""
    name = columns.time.last
    if sheet[name].str.fullmatch(r"\d{1,4}").all() and (numbers := sheet[name].astype(int)).max() > 25:
        per_day = next((n for n in (48, 96, 288) if abs(numbers.max() - n) <= n / 24), None)
        if per_day and is_numbered(sheet, name):
            return (numbers * SECONDS_PER_DAY / per_day).rename(name), True
        if numbers.max() >= 100:  # as in 15, 30, 45, 100
            sheet = sheet.with_column(name, sheet[name].str.zfill(4))
    hours = read_hours(sheet, name)
    # The day's last interval may end at 00:00 under that same date.
    dates, is_late = sheet[columns.time.date], hours >= 23 * SECONDS_PER_HOUR
    is_early = (hours > 0) & (hours <= SECONDS_PER_HOUR)
    follows, leads = (
        (hours == 0) & np.logical_or(*((dates.shift(by) == dates) & kind.shift(by, fill_value=False) for by in (1, -1)))
        for kind in (is_late, is_early)
    )
    if follows.any() and not leads.any() and not marks_start(sheet, name):
        hours = hours.mask(hours == 0, SECONDS_PER_DAY)
    return hours, not sheet[name].str.contains(r"(?i):|\d{3}|m").any()


def _is_ending(
    sheet: Sheet, columns: TimeColumns, wall: pd.Series, hours: pd.Series | None, is_counted: bool
) -> bool | None:
    name, stated = columns.time.last, sheet.hints.hour_ending
    if name == SLOT:
        return stated
    has_hour_24 = sheet[name].str.contains("[ T]24:00").any() if hours is None else hours.max() >= SECONDS_PER_DAY
    if marks_end(sheet, name) or has_hour_24:
        return True
    if marks_start(sheet, name) or columns.end:
        return False
    if stated is not None:
        return stated
    if hours is not None and is_counted and hours.min() > 0:
        raise sheet.error("its hours could mark the start or the end. Pass --hour-ending or --hour-beginning.")
    first, last = wall.min() % SECONDS_PER_DAY, wall.max() % SECONDS_PER_DAY
    if sheet.hints.is_meter and last == 0 and first == 60 * usual_minutes(sheet, wall):
        sheet.note(
            "Times were read as the end of each interval, since they run from just after midnight to midnight. "
            "If they mark the start, pass --hour-beginning."
        )
        return True
    sheet.note("Times were read as the start of each interval. If they mark the end, pass --hour-ending.")
    return None


def _lengths(sheet: Sheet, columns: TimeColumns, wall: pd.Series, group: pd.Series) -> pd.Series:
    """Each row's minutes: as the file states them, or else by its steps. NaN for a total of a day or more."""
    steps = _steps(wall, group, is_ending=bool(sheet.hints.hour_ending))
    name = columns.end or columns.duration
    if name is None or (sheet[name] == "").any():
        return _by_steps(sheet, wall, steps)
    stated = _until_end(sheet, columns, name, wall) if columns.end else _durations(sheet, name)
    if (stated == 0).all():
        return _by_steps(sheet, wall, steps)
    is_total = stated >= _DAY_MINUTES - 60
    if is_total.all():
        raise sheet.no_loads(TOO_COARSE)
    if is_total.any():
        sheet.note(f"{is_total.sum():,} total(s) of a day or more were left out.")
    stated = stated.mask(is_total)
    problem = "does not give an interval that divides an hour, such as 15 minutes. Correct it, or remove the column."
    sheet.refuse(sheet[name], ~(stated.isin(_LENGTHS) | is_total), problem)
    is_compared = steps["minutes"].notna() & ~is_total
    differs = is_compared & (steps["minutes"] != stated)
    if differs.sum() > max(is_compared.sum() / 2, 2):
        problem = "gives an interval that is not the step from row to row. Correct it, or remove the column."
        sheet.refuse(sheet[name], differs, problem)
    return stated


def _until_end(sheet: Sheet, columns: TimeColumns, name: str, wall: pd.Series) -> pd.Series:
    if columns.time.hour:
        minutes = (read_hours(sheet, name) - wall) % SECONDS_PER_DAY / 60
    else:
        minutes = np.ceil((_wall(sheet, name) - wall) / 60)
        is_same_date = minutes <= 60 - _DAY_MINUTES  # it ends at 00:00, under the date of its start
        minutes = minutes.mask(is_same_date, minutes + _DAY_MINUTES)
    minutes = minutes.mask(minutes % 5 == 4, minutes + 1)  # 00:00 to 00:14 is a quarter of an hour
    # Around a change of the clocks, the end is an hour out.
    is_night = (wall % SECONDS_PER_DAY).between(0, 3 * SECONDS_PER_HOUR - 1)
    is_out = minutes.between(-59, 0) | minutes.between(61, 120)
    if columns.time.hour:
        is_out |= minutes.between(_DAY_MINUTES - 59, _DAY_MINUTES - 1)
    if (minutes == 0).all():
        return minutes
    return minutes.mask(is_night & is_out, (minutes - 1) % 60 + 1)


def _durations(sheet: Sheet, name: str) -> pd.Series:
    """As in 15, 900, 0.25, 00:15:00 or 15 min."""
    text = sheet[name].str.lower().str.replace(",", ".")
    parts = text.str.extract(r"^(\d{1,9}(?:\.\d+)?)(?::(\d\d))?").astype(float)
    number, spoken = parts[0], text + " " + words(sheet.labels[name])
    is_minutes = spoken.str.contains("min")
    is_seconds = ~is_minutes & (spoken.str.contains("sec") | (number >= 300) & (number != _DAY_MINUTES))
    is_hours = ~is_minutes & (spoken.str.contains(r"hour|\bhrs?\b") | (number <= 1))
    return (60 * number + parts[1]).fillna(number.mask(is_hours, number * 60).mask(is_seconds, number / 60)).round()


def _steps(wall: pd.Series, group: pd.Series, *, is_ending: bool) -> pd.DataFrame:
    """The `minutes` to each row's neighbour across its interval, and whether that step `is_steady`."""
    rows = pd.DataFrame({"group": group, "at": (wall / 60).round()})
    times = rows.drop_duplicates().sort_values(["group", "at"], ascending=[True, not is_ending])
    times["minutes"] = times.groupby("group")["at"].diff(-1).abs()
    run = (times["minutes"] != times["minutes"].shift()).cumsum()
    times["is_steady"] = (run.map(run.value_counts()) >= _STEADY_STEPS) & times["minutes"].isin(_LENGTHS)
    return rows.merge(times, on=["group", "at"], how="left").set_axis(rows.index)


def _by_steps(sheet: Sheet, wall: pd.Series, steps: pd.DataFrame) -> pd.Series:
    """One length, unless the step changes for good, as when a meter is replaced."""
    steady = steps["minutes"].where(steps["is_steady"])
    if steady.nunique() > 1:
        listed = " and ".join(f"{minutes:g}" for minutes in sorted(steady.dropna().unique()))
        sheet.note(f"Its rows are {listed} minutes apart in different stretches, and were read as such intervals.")
        in_order = steps.assign(steady=steady).sort_values("at", ascending=not sheet.hints.hour_ending)
        by_group = in_order.groupby("group")["steady"]
        before, after = by_group.ffill(), by_group.bfill()
        is_like_after = (in_order["minutes"] == after) | before.isna()
        return before.mask(is_like_after, after).fillna(steady.min()).reindex(wall.index)
    if steady.notna().any():
        return pd.Series(steady.max(), wall.index)
    if steps["minutes"].median() > 60:
        is_daily = steps["minutes"].median() >= _DAY_MINUTES - 60
        raise sheet.no_loads(TOO_COARSE if is_daily else "its rows are over an hour apart. Hourly or finer are needed.")
    return pd.Series(usual_minutes(sheet, wall), wall.index)
