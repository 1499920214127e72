"""ERCOT: the yearly workbooks, hourly, 15-minute and 5-minute actuals, and the seven-day forecasts."""

import re
from dataclasses import replace

import pandas as pd

from cp_assets.ingest.decode.dates import read_stamps
from cp_assets.ingest.decode.intervals import Intervals, localize, read_hours, read_instants, read_intervals, written_at
from cp_assets.ingest.decode.numbers import read_column
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.decode.telemetry import read_telemetry
from cp_assets.ingest.operators.file_format import Format
from cp_assets.ingest.series import Issue, Series, make_series
from cp_assets.programs.clock import SECONDS_PER_DAY, SECONDS_PER_HOUR

TIMEZONE = "America/Chicago"
_YES = ["y", "yes", "true", "1"]


def _intervals(sheet: Sheet, minutes: int = 60, group: pd.Series | None = None) -> Intervals:
    """A date and the time at which the interval ends."""
    time, date = sheet.column("hourending", "timeending"), sheet.column("operday", "operatingday", "deliverydate")
    ends, is_repeat = read_hours(sheet, time), sheet[time].str.contains(r"(?i)dst|\*")
    for flag in ("dstflag", "repeatedhourflag"):
        if flag in sheet:
            is_repeat |= sheet[flag].str.lower().isin(_YES)
    if time == "hourending":
        ends = ends.replace(0, SECONDS_PER_DAY)
    else:
        ends, is_repeat = _from_clock_at_end(sheet, date, ends, is_repeat)
    sheet = sheet.on_clock(TIMEZONE, hour_ending=True)
    return read_intervals(
        sheet, date, hours=ends, group=group, is_repeat=is_repeat, minutes=minutes, has_fixed_slots=True
    )


def _from_clock_at_end(sheet: Sheet, date: str, ends: pd.Series, is_repeat: pd.Series) -> tuple[pd.Series, pd.Series]:
    """`TimeEnding` is what the clock shows as the interval ends, so a day's last is 00:00 under the next date.

    When the clocks go back, the first copy of the hour ends at a second 01:00, and the second copy at 02:00. The
    flag is read either way: as that of the interval, which real files have, or as that of the instant of its end.
    """
    dates = sheet[date]
    keeps_its_date = (ends == 0) & (dates == dates.shift()) & (ends.shift() > SECONDS_PER_DAY / 2)
    ends_first_copy = (is_repeat & (ends == SECONDS_PER_HOUR)) | _is_second_one_oclock(sheet, date, ends, is_repeat)
    has_flagged_end = (is_repeat & (ends == 2 * SECONDS_PER_HOUR)).groupby(dates).transform("any")
    is_in_second_copy = is_repeat & ~ends_first_copy
    ends_second_copy = (
        (ends == 2 * SECONDS_PER_HOUR) & is_in_second_copy.groupby(dates).transform("any") & ~has_flagged_end
    )
    ends = ends.mask(keeps_its_date, SECONDS_PER_DAY).mask(ends_first_copy, 2 * SECONDS_PER_HOUR)
    return ends, is_in_second_copy | ends_second_copy


def _is_second_one_oclock(sheet: Sheet, date: str, ends: pd.Series, is_repeat: pd.Series) -> pd.Series:
    """The unflagged 01:00 that comes after 01:45 as the clocks go back. Only its place tells it from the first."""
    readings = read_stamps(sheet, sheet[date])["wall"] + SECONDS_PER_HOUR
    goes_back = localize(readings, TIMEZONE, True) < localize(readings, TIMEZONE, False)
    minutes = (ends / 60).where(goes_back & ~is_repeat)

    def on_its_day(is_so: pd.Series) -> pd.Series:
        return is_so.groupby(sheet[date]).transform("any")

    is_one = minutes == 60
    is_beside = is_one & ((minutes.shift(1) == 105) | (minutes.shift(-1) == 105))
    # Where the rows have been sorted, it is the later of two, or the only one in a file of that hour.
    is_new = is_one & ~sheet.cells.duplicated()
    is_later = is_new & (is_new.groupby(sheet[date]).cumsum() > 1)
    is_alone = is_one & on_its_day(minutes == 105) & ~on_its_day((minutes == 45) | is_later)
    has_flagged = on_its_day(is_repeat & (ends == SECONDS_PER_HOUR))
    return is_beside.where(on_its_day(is_beside), is_later | is_alone) & ~has_flagged


def _workbook(sheet: Sheet) -> list[Series]:
    time = sheet.column("hourending", "hourend")
    intervals = read_intervals(sheet.on_clock(TIMEZONE, hour_ending=True), time, minutes=60)
    return make_series(sheet, "ercot", intervals, read_column(sheet, sheet.column("ercot", "total")))


def _hourly(sheet: Sheet) -> list[Series]:
    return make_series(sheet, "ercot", _intervals(sheet), read_column(sheet, "total"), status="unverified")


def _quarter_hourly(sheet: Sheet) -> list[Series]:
    return make_series(sheet, "ercot", _intervals(sheet, 15), read_column(sheet, "demand"), status="unverified")


def _dashboard(sheet: Sheet) -> list[Series]:
    """Today's demand. `epoch` ends the interval, in milliseconds, and the rows still to come are forecasts."""
    flags, epochs = read_column(sheet, "forecast"), read_column(sheet, "epoch")
    sheet.refuse(sheet["forecast"], ~flags.isin([0, 1]), "is neither 0 nor 1.")
    sheet.refuse(sheet["epoch"], ~epochs.between(1e12, 5e12), "is not a time in milliseconds.")
    sheet, ends = (
        sheet.where(flags == 0),
        pd.to_datetime(epochs[flags == 0], unit="ms").dt.strftime("%Y-%m-%d %H:%M:%S"),
    )
    sheet = sheet.with_column("epoch", ends).on_clock("UTC")
    intervals, loads = read_telemetry(sheet, "epoch", read_column(sheet, "demand"), marks_end=True)
    return make_series(sheet, "ercot", intervals, loads, status="preliminary")


def _forecast(sheet: Sheet) -> list[Series]:
    if "inuseflag" in sheet:  # otherwise each hour comes once for each of ERCOT's models
        sheet = sheet.where(sheet["inuseflag"].str.lower().isin(_YES))
    sheet = sheet.on_clock(TIMEZONE)
    posted = read_instants(sheet, "posteddatetime") if "posteddatetime" in sheet and len(sheet.cells) else None
    intervals = _intervals(sheet, group=posted)
    issue = _issue(sheet, intervals) if posted is None else Issue(posted)
    return make_series(sheet, "ercot", intervals, read_column(sheet, "systemtotal"), issue)


def _issue(sheet: Sheet, intervals: Intervals) -> Issue:
    """A file starts with the day on which it was issued. With no time, assume the last issue of that day."""
    if stamps := re.findall(r"\.(\d{8}\.\d{6})", sheet.name):
        named = pd.to_datetime(stamps[-1], format="%Y%m%d.%H%M%S", errors="coerce")
        sheet = replace(sheet, hints=replace(sheet.hints, written_at=named))
    is_repeat = "xhr" in sheet.name.rpartition("/")[2].lower()  # the extra hour's files, when the clocks go back
    first, written = intervals.starts.min(), written_at(sheet, is_repeat=is_repeat)
    if first - SECONDS_PER_DAY <= written < first + SECONDS_PER_DAY + 3600:
        return Issue(written)
    return Issue.usual(sheet, "ercot", intervals, days_before=0).earliest()


def _listing(sheet: Sheet) -> list[Series]:
    sheet.note("This is ERCOT's list of files. It holds no loads itself.")
    return []


FORMATS = [
    Format("operday|operatingday hourending total", _hourly),
    Format("deliverydate timeending demand", _quarter_hourly),
    Format("epoch demand forecast", _dashboard),
    Format("deliverydate hourending systemtotal", _forecast),
    Format("hourending|hourend coast east west ercot|total", _workbook),
    Format("documentpublishdate documentdocid", _listing),
]
