"""Reading a column of dates and times, in the spellings that people and spreadsheets use."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from cp_assets.ingest.decode.sheet import Sheet

_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH_DAYS = 25569
_LIKELY_DAY_COUNTS = (32874, 54789)  # 1990 to 2049
_YEARS = range(1990, 2100)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
OFFSET_HOURS = {"z": 0, "utc": 0, "gmt": 0, "edt": -4, "est": -5, "cdt": -5, "cst": -6}
OFFSET_HOURS |= {"mdt": -6, "mst": -7, "pdt": -7, "pst": -8}

_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +"
_MONTH = f"(?:{'|'.join(_MONTHS)})[a-z]*"
_SPELLINGS = (
    rf"\d{{4}}[-/. ]+(?:\d\d?|{_MONTH})[-/. ]+\d",
    r"\d\d?(?:[-/.] ?| )\d\d?(?:[-/.] ?| )\d\d",
    rf"\d\d?(?:st|nd|rd|th)?[-/., ]+{_MONTH}[-/., ]+\d\d",
    rf"{_MONTH}[-/., ]+\d\d?(?:st|nd|rd|th)?[-/., ]+\d\d",
    r"(?:19|20)\d{6}[t _]\d",
)
# How a cell begins, in lower case, if it is a date and nothing else; and if it is a number that could be one.
SPELLED_DATE = f"(?:{_WEEKDAY}|^)(?:{'|'.join(_SPELLINGS)})"
NUMERIC_DATE = r"^(?:[3-7]\d{4}(?:[.,]\d+)?|(?:19|20)\d{6}(?:\d\d){0,3}|1\d{9}(?:\d{3})?)$"
UNIX_TIME = r"1\d{9}(?:\d{3})?"
# A date such as 071524, which a spreadsheet saves as 71524.
PACKED_DATE = r"^\d{5,6}$"
_DATE = r"^(\d{8}|[a-z0-9]+(?:[-/.,]? +|[-/.]|\., )[a-z0-9]+(?:[-/.,]? +|[-/.])\d{1,4})"
_TIME = re.compile(
    r"(?:[t_]|,? +(?:at |- )?)?(?P<hour>\d\d?)(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,]\d+)?)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<name>[a-z]{1,3})? ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)


def read_stamps(sheet: Sheet, column: pd.Series) -> pd.DataFrame:
    """Columns `wall` (the clock reading, in seconds since 1970) and `offset` (seconds; NaN if not given)."""
    text = column.str.lower().str.replace(_WEEKDAY, "", regex=True)
    if text.str.fullmatch(r"\d{5}([.,]\d+)?").all():  # a spreadsheet's count of days
        days = text.str.replace(",", ".").astype(float) - _EXCEL_EPOCH_DAYS
        return pd.DataFrame({"wall": (days * 1440).round() * 60, "offset": np.nan})
    if text.str.fullmatch(UNIX_TIME).all():
        return pd.DataFrame({"wall": text.str[:10].astype(float), "offset": 0.0})

    # A column holds few distinct dates and few distinct times, so each is parsed once.
    date_codes, dates = text.str.replace(_DATE + ".*", r"\1", regex=True).factorize()
    time_codes, times = text.str.replace(_DATE, "", regex=True).factorize()
    parts = [_parts(spelling) for spelling in dates]
    day_first = _is_day_first(sheet, column, list(dates), parts)
    days = np.array([_day_number(part, day_first) for part in parts])[date_codes]
    seconds, offsets = np.array([_clock(spelling) for spelling in times]).reshape(-1, 2)[time_codes].T
    stamps = pd.DataFrame({"wall": days * 86400 + seconds, "offset": offsets}, index=column.index)
    problem = f"is not a time from {_YEARS.start} to {_YEARS[-1]}. Write it as in 2024-07-16 17:00-04:00."
    sheet.refuse(column, stamps["wall"].isna(), problem)
    return stamps


def with_date_order(sheet: Sheet, *columns: str) -> Sheet:
    """Settle the order of day and month once, for columns that are then read in parts."""
    column = pd.concat([sheet[name] for name in columns])
    dates = column.str.lower().str.replace(_WEEKDAY, "", regex=True).str.replace(_DATE + ".*", r"\1", regex=True)
    distinct = dates[dates != ""].drop_duplicates()
    is_day_first = _is_day_first(sheet, distinct, list(distinct), [_parts(spelling) for spelling in distinct])
    return replace(sheet, hints=replace(sheet.hints, date_order="dmy" if is_day_first else "mdy"))


def unpacked_dates(sheet: Sheet, name: str) -> pd.Series:
    """A column of dates such as 071524, as ISO dates, in the order that keeps its days closest together.

    It stays as it is if it holds no such dates, or a spreadsheet's count of days.
    """
    column = sheet[name]
    packed = column[column.str.match(PACKED_DATE)].drop_duplicates()
    if packed.empty or len(packed) < column.nunique() / 2:
        return column
    digits = [(text[:2], text[2:4], text[4:]) for text in packed.str.zfill(6)]
    readings = {
        "mdy": [_day_number([month, day, year], False) for month, day, year in digits],
        "dmy": [_day_number([month, day, year], False) for day, month, year in digits],
        "ymd": [_day_number([month, day, year], False) for year, month, day in digits],
    }
    spans = {order: np.ptp(days) for order, days in readings.items() if not np.isnan(days).any()}
    counts = packed.astype(int)
    is_day_count = counts.between(*_LIKELY_DAY_COUNTS).all()
    if not spans or (is_day_count and np.ptp(counts.to_numpy()) <= min(spans.values())):
        return column
    orders = [order for order, span in spans.items() if span == min(spans.values())]
    if sheet.hints.date_order in spans:
        sheet.hints.heed("date_order")
        orders = [str(sheet.hints.date_order)]
    if len({tuple(readings[order]) for order in orders}) > 1:
        options = " or ".join(f"--date-order {order}" for order in orders if order != "ymd")
        problem = f"could be more than one date. Pass {options}, or write dates as in 2024-07-16."
        sheet.refuse(packed, packed != "", problem)
    spelled = [date.fromordinal(int(day) + _EPOCH).isoformat() for day in readings[orders[0]]]
    return column.map(dict(zip(packed, spelled, strict=True))).fillna(column).astype("str")


def _parts(spelling: str) -> list[str]:
    return re.findall(r"[a-z]{3,}|\d{1,9}", spelling)


def _is_day_first(sheet: Sheet, column: pd.Series, dates: list[str], parts: list[list[str]]) -> bool:
    pairs = [(int(p[0]), int(p[1])) for p in parts if len(p) == 3 and len(p[0]) <= 2 and "".join(p).isdigit()]
    if sheet.hints.date_order:
        if pairs:
            sheet.hints.heed("date_order")
        return sheet.hints.date_order == "dmy"
    days_first, months_first = (sum(pair[place] > 12 for pair in pairs) for place in (0, 1))
    if days_first or months_first or all(first == second for first, second in pairs):
        return days_first > months_first
    if all("." in spelling for spelling in dates):  # no country writes month.day.year
        return True
    days = [np.unique([_day_number(part, day_first) for part in parts]) for day_first in (False, True)]
    if sheet.hints.is_operator_format:  # its days run on, so the order that keeps them together is the right one
        return bool(np.ptp(days[1]) < np.ptp(days[0]))
    is_unbroken = [bool(np.ptp(found) == len(found) - 1) for found in days]
    if sheet.hints.is_meter and sum(is_unbroken) == 1:
        first = "day" if is_unbroken[1] else "month"
        sheet.note(f"Dates were read with the {first} first, since the days then run on. If not, pass --date-order.")
        return is_unbroken[1]
    problem = "could have the day or the month first. Pass --date-order mdy or --date-order dmy."
    raise sheet.error(f"'{dates[0][:30]}' {problem}", column.index[0])


def _day_number(parts: list[str], day_first: bool) -> float:
    """Days since 1970, or NaN."""
    try:
        if len(parts) == 1 and len(parts[0]) == 8:
            parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
        first, second, third = parts
        if len(first) == 4 and first.isdigit():
            year, month, day = first, second, third
        elif first.isalpha() or not (day_first or second.isalpha()):
            month, day, year = first, second, third
        else:
            day, month, year = first, second, third
        full_year = int(year) if len(year) != 2 else int(year) + (1900 if int(year) >= 90 else 2000)
        found = date(full_year, _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month), int(day))
    except (ValueError, OverflowError):
        return np.nan
    return found.toordinal() - _EPOCH if found.year in _YEARS else np.nan


def _clock(spelling: str) -> tuple[float, float]:
    """Seconds since midnight (NaN if unreadable), and the UTC offset in seconds (NaN if not given)."""
    if not spelling:
        return 0, np.nan
    match = _TIME.fullmatch(spelling)
    if not match or match["name"] not in (None, *OFFSET_HOURS):
        return np.nan, np.nan
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds, offset = hour * 3600 + minute * 60 + second, OFFSET_HOURS.get(match["name"], np.nan) * 3600
    if match["sign"]:
        offset = int(match["sign"] + "1") * (int(match["hours"]) * 3600 + int(match["minutes"] or 0) * 60)
    is_valid = seconds <= 86400 and minute < 60 and second < 60 and not abs(offset) > 14 * 3600
    return seconds if is_valid else np.nan, offset
