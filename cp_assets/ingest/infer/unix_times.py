"""The clock of Unix times. They should count UTC, but some utilities' Green Button files count the wall clock."""

import pandas as pd

from cp_assets.ingest.decode import green_button
from cp_assets.ingest.decode.dates import UNIX_TIME
from cp_assets.ingest.decode.intervals import local_days, localize
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer.header import date_columns, is_issue_name
from cp_assets.programs.clock import SECONDS_PER_DAY, SECONDS_PER_HOUR

_MIDNIGHT_HOURS_UTC = (2.5, 10)  # from Newfoundland to Hawaii
_EITHER = "Pass --wall-clock if they count the local clock, or --no-wall-clock if they count UTC."


def with_wall_clock_spelled(sheet: Sheet) -> Sheet:
    """Unix times that count the wall clock become plain clock readings, which are then read in the site's time zone."""
    names = [name for name in date_columns(sheet) if not is_issue_name(name)]
    seconds = {name: sheet[name].str[:10].astype(int) for name in names if sheet[name].str.fullmatch(UNIX_TIME).all()}
    if not seconds:
        return sheet
    sheet.hints.heed("wall_clock")
    is_wall_clock = sheet.hints.wall_clock
    if is_wall_clock is None and sheet.title == green_button.TITLE:
        is_wall_clock = _counts_wall_clock(sheet, seconds["start"])
    if not is_wall_clock:
        return sheet
    for name, column in seconds.items():
        sheet = sheet.with_column(name, pd.to_datetime(column, unit="s").dt.strftime("%Y-%m-%d %H:%M:%S"))
    return sheet


def _counts_wall_clock(sheet: Sheet, starts: pd.Series) -> bool:
    """By the changes of the clocks, or else by where the file begins and ends: a utility cuts it at local midnight."""
    hints = sheet.hints
    timezone = hints.timezone or hints.usual_timezone
    if timezone is None and hints.default_zone:
        timezone = hints.catalogue.timezone_of(hints.default_zone)
    times = pd.Series(starts.sort_values().unique())
    if len(times) < 2 or timezone == "UTC":
        return False
    step = int(times.diff().min())
    edges = pd.Series([times.iloc[0], times.iloc[-1] + step])
    hours = edges % SECONDS_PER_DAY / SECONDS_PER_HOUR
    if hours.between(*_MIDNIGHT_HOURS_UTC).all() and abs(hours[0] - hours[1]) in (0, 1):
        return False  # whole local days
    at_utc_midnight = int((hours == 0).sum())
    skipped = _skipped_readings(times, step, timezone) if timezone else set()
    present = set(times)
    if skipped and not skipped & present and {min(skipped) - step, max(skipped) + step} <= present:
        return _told(sheet, "they leave out the hour that the clocks skip in spring")
    if timezone and _repeats_autumn_hour(starts, timezone):
        return _told(sheet, "they give twice the hour that the clocks repeat in autumn")
    if _is_local_midnight(edges, timezone, sheet.utc_offset).any():
        return False
    if not at_utc_midnight:
        if sheet.utc_offset == 0:
            raise sheet.error(f"it gives 0 as its offset from UTC, which leaves open what its times count. {_EITHER}")
        if sheet.utc_offset is None:
            sheet.note("Its times were read as UTC. If they count the local clock, pass --wall-clock.")
        return False
    is_borne_out = at_utc_midnight == len(edges) or sheet.utc_offset == 0 or hints.timezone is not None
    if sheet.utc_offset or not is_borne_out or _has_load(sheet, starts.isin(skipped)):
        raise sheet.error(f"it begins or ends at 00:00 UTC, so its times may count the local clock. {_EITHER}")
    return _told(sheet, "its days would otherwise begin or end at 00:00 UTC")


def _told(sheet: Sheet, why: str) -> bool:
    sheet.note(f"Its times were read as the local clock, since {why}. If they count UTC, pass --no-wall-clock.")
    return True


def _skipped_readings(times: pd.Series, step: int, timezone: str) -> set[int]:
    """The clock readings between the file's first and last that never happened in the time zone."""
    first, last = int(times.iloc[0]), int(times.iloc[-1])
    hours = pd.Series(range(first - first % SECONDS_PER_HOUR, last, SECONDS_PER_HOUR), dtype="int64")
    skipped = hours[localize(hours, timezone).isna()]
    return {hour + offset for hour in skipped for offset in range(0, SECONDS_PER_HOUR, step)}


def _repeats_autumn_hour(starts: pd.Series, timezone: str) -> bool:
    counts = starts.value_counts()
    often = pd.Series(counts.index[counts >= 2 * counts.median()])
    return bool(len(often) and (localize(often, timezone, True) != localize(often, timezone, False)).all())


def _is_local_midnight(instants: pd.Series, timezone: str | None, utc_offset: int | None) -> pd.Series:
    """On the site's clock, or on the standard or summer time that the file states."""
    is_midnight = pd.Series(False, instants.index)
    if timezone:
        is_midnight |= localize(local_days(instants, timezone), timezone) == instants
    if utc_offset:
        is_midnight |= ((instants + utc_offset) % SECONDS_PER_DAY).isin([0, SECONDS_PER_DAY - SECONDS_PER_HOUR])
    return is_midnight


def _has_load(sheet: Sheet, is_among: pd.Series) -> bool:
    return bool(pd.to_numeric(sheet["value"][is_among], errors="coerce").fillna(0).any())
