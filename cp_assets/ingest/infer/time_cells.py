"""Times that are spread over several columns, or packed into one, put into the usual form."""

import re

from cp_assets.ingest.decode.dates import unpacked_dates
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer.header import DATE_PARTS, date_columns, is_date_name, is_time_name, sample

_RANGE = r"(?i)^(?P<start>.*?\d:\d\d(?::\d\d)?(?: ?[ap]m)?)(?: to | - | ?\u2013 ?|-)(?P<end>.*\d:\d\d.*)$"
_HOUR = "hour|hr|hourbeginning|hb"
_HOUR_ENDING = "hourending|he|hrend|deliveryhour"
_INTERVAL_OF_HOUR = "interval|deliveryinterval|intervalnumber|quarter"


def with_joined_date(sheet: Sheet) -> Sheet:
    """Columns for the year, the month and the day become one."""
    if not all(name in sheet for name in DATE_PARTS) or date_columns(sheet):
        return sheet
    dates = sheet["year"] + "-" + sheet["month"] + "-" + sheet["day"]
    return sheet.with_column("date", dates, sheet.listed(DATE_PARTS)).without_columns(DATE_PARTS)


def with_dates_unpacked(sheet: Sheet) -> Sheet:
    """A column of dates such as 071524 becomes one such as 2024-07-15."""
    for name in [name for name in sheet.cells if is_date_name(name)]:
        sheet = sheet.with_column(name, unpacked_dates(sheet, name))
    return sheet


def with_ranges_split(sheet: Sheet) -> Sheet:
    """A column such as `00:00 - 00:15` becomes a start and an end."""
    for name in [name for name in sheet.cells if is_time_name(name) or "hour" in name]:
        cells = sample(sheet[name])
        has_offset = cells.str.contains(r"\d{4}.*\d-\d\d:\d\d$")
        if (cells.str.match(_RANGE) & ~has_offset).sum() > len(cells) / 2:
            parts, label = sheet[name].str.extract(_RANGE), sheet.labels[name]
            sheet = sheet.with_column(name, parts["start"].fillna(sheet[name]), f"{label} (start)")
            sheet = sheet.with_column(f"{name}end", parts["end"].fillna(""), f"{label} (end)")
    return sheet


def with_hour_parts_joined(sheet: Sheet) -> Sheet:
    """An hour with its minute, or an hour's end with the number of an interval in it, becomes a time of day."""

    def counted(pattern: str) -> str | None:
        names = (name for name in sheet.cells if re.fullmatch(pattern, name))
        return next((name for name in names if sheet[name].str.fullmatch(r"\d\d?").all()), None)

    if (hour := counted(_HOUR)) and (minute := counted("minute" if "max" in sheet else "minute|min")):
        return sheet.with_column(hour, sheet[hour] + ":" + sheet[minute].str.zfill(2)).without_columns([minute])
    if (hour := counted(_HOUR_ENDING)) and (interval := counted(_INTERVAL_OF_HOUR)):
        numbers = sheet[interval].astype(int)
        if numbers.min() == 1 and numbers.max() in (2, 4, 12):
            ends = 60 * (sheet[hour].astype(int) - 1) + numbers * 60 // numbers.max()
            times = (ends // 60).astype("str") + ":" + (ends % 60).astype("str").str.zfill(2)
            return sheet.with_column(hour, times, f"{sheet.listed([hour, interval])} end").without_columns([interval])
    return sheet
