"""The clock that a general table's times are on."""

import re
from contextlib import suppress

import pandas as pd

from cp_assets.ingest.decode.dates import OFFSET_HOURS, read_stamps
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer.words import NamedClock, clock_in
from cp_assets.programs.rules import check_timezone

_CLOCK_COLUMN = r"timezone|^tz(name|id)?$|^(utc|gmt|tz)?offset(hours)?$"
_IN_PREAMBLE = (
    r"(?i)(?:time ?zone|\b(?:times?|timestamps?|hours?)(?: are| is)?(?: shown| given| reported)? in)\W+(.{2,40})"
)
_OFFSET = r"^(?:utc|gmt)?([+-]?)(\d\d?)(?::?(\d\d))?$"


def clock_column(sheet: Sheet) -> str | None:
    return next((name for name in sheet.cells if re.search(_CLOCK_COLUMN, name) and (sheet[name] != "").any()), None)


def find_clock(sheet: Sheet, *columns: str) -> tuple[str | None, pd.Series | None]:
    """The time zone of those columns, or else each row's UTC offset in seconds. The first column has the dates.

    Their own header has the last word. Then comes --timezone, then what the rest of the file says.
    """
    stated, first = sheet.hints.timezone, sheet[columns[0]].head(1)
    if read_stamps(sheet, first.str.rstrip("* "))["offset"].notna().all():
        return stated or sheet.hints.usual_timezone, None
    header = next((clock for name in reversed(columns) if (clock := clock_in(sheet.labels[name]))), None)
    if header and not header.is_unsure:
        sheet.hints.heed("timezone")
        if stated not in (None, header.timezone):
            sheet.note(
                f"'{sheet.listed(columns)}' is in {header.word}, as its header says, so --timezone was not used."
            )
        return header.timezone, None
    column = clock_column(sheet)
    if column and (offsets := _offsets(sheet[column])) is not None:
        return stated, offsets
    sheet.hints.heed("timezone")
    named = header or (_clock_of_column(sheet, column) if column else _clock_of_preamble(sheet))
    if named and stated:
        if named.is_unsure or named.timezone != stated:
            sheet.note(f"The file says {named.word}. Its times were read in {stated}, as --timezone says.")
        return stated, None
    if named and named.is_unsure:
        raise sheet.error(
            f"its times are said to be in {named.word}, which leaves open whether its clock changes in summer. Pass "
            "--timezone: a name such as America/New_York if it does, or a fixed zone such as Etc/GMT+5 (EST) if not."
        )
    if not (named or stated) and sheet.hints.usual_timezone:
        sheet.note(f"Times were read in {sheet.hints.usual_timezone}. If they are on another clock, pass --timezone.")
    return named.timezone if named else stated or sheet.hints.usual_timezone, None


def _offsets(column: pd.Series) -> pd.Series | None:
    """For a column of offsets, or of names that follow the season, such as EDT and EST."""
    labels, seconds = column.str.lower(), {}
    for label in labels.unique()[:10]:
        if label in OFFSET_HOURS:
            seconds[label] = 3600 * OFFSET_HOURS[label]
        elif (found := re.match(_OFFSET, label)) and int(found[2]) <= 14:
            seconds[label] = int(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))
    is_one_name = len(seconds) == 1 and not re.search(r"\d|dt$", next(iter(seconds)))
    return None if is_one_name or not labels.isin(list(seconds)).all() else labels.map(seconds).astype(float)


def _named(text: str) -> NamedClock | None:
    if found := re.search(r"[A-Z]\w+/[\w/+-]+", text):
        with suppress(ValueError):
            return NamedClock(found[0], check_timezone(found[0]))
    return clock_in(text)


def _clock_of_column(sheet: Sheet, name: str) -> NamedClock | None:
    labels = sheet[name][sheet[name] != ""]
    named = _named(labels.iloc[0][:100])
    if sheet.hints.timezone is None:
        is_other = (labels != labels.iloc[0]) | (named is None)
        sheet.refuse(labels, is_other, "is not a time zone, or not the file's only one. Pass --timezone.")
    return named


def _clock_of_preamble(sheet: Sheet) -> NamedClock | None:
    said = (found[1] for line in sheet.preamble if (found := re.search(_IN_PREAMBLE, line)))
    return next((clock for text in said if (clock := _named(text))), None)
