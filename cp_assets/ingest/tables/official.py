"""A table of the peaks that an operator has published."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, date, datetime

import pandas as pd

from cp_assets.ingest.files.dates import read_stamps
from cp_assets.ingest.files.intervals import localize, read_hours
from cp_assets.ingest.files.numbers import read_column
from cp_assets.ingest.files.sheet import Sheet
from cp_assets.programs.calendar import latest_period, window_of
from cp_assets.programs.clock import SECONDS_PER_DAY, SECONDS_PER_HOUR


@dataclass(frozen=True)
class OfficialPeak:
    """The start is in seconds since 1970, and the load is NaN if it was not given."""

    day: date
    interval_start: float
    interval_minutes: int
    load_mw: float


@dataclass(frozen=True)
class OfficialPeaks:
    """A program's whole list for one period, in rank order."""

    program: str
    period_start: date
    peaks: list[OfficialPeak]


def is_header(names: list[str]) -> bool:
    return "program" in names and bool({"date", "day"} & set(names)) and any(n.startswith("hourending") for n in names)


def read(sheet: Sheet) -> list[OfficialPeaks]:
    """Columns: program, date, hour_ending and, if known, interval_ending and mw. Times are on the program's clock."""
    programs, names = sheet.hints.catalogue.programs, sheet["program"].str.lower()
    if unknown := sorted(set(names) - set(programs)):
        sheet.note(f"Left out, since there are no such programs: {', '.join(unknown)}.")
    sheet = sheet.where(names.isin(list(programs)))
    if sheet.cells.empty:
        return []
    dates = read_stamps(sheet, sheet[sheet.column("date", "day")])["wall"] // SECONDS_PER_DAY * SECONDS_PER_DAY
    hour = sheet.column("hourending", "hourendinglocal")
    hours, ends = read_hours(sheet, hour), pd.Series(float("nan"), sheet.cells.index)
    sheet.refuse(
        sheet[hour],
        ~hours.between(SECONDS_PER_HOUR, SECONDS_PER_DAY) | (hours % SECONDS_PER_HOUR > 0),
        "is not an hour from 1 to 24. Correct it.",
    )
    for name in {"intervalending", "intervalendinglocal"} & set(sheet.cells):
        ends = read_hours(sheet.where(sheet[name] != ""), name).reindex(ends.index)
    loads = (
        read_column(sheet, sheet.column("mw", "loadmw")) if "mw" in sheet or "loadmw" in sheet else ends * float("nan")
    )

    lists = defaultdict(list)
    for line in sheet.cells.index:
        program, day = programs[names[line]], datetime.fromtimestamp(dates[line], UTC).date()
        if window_of(program, day) is None:
            raise sheet.error(f"{day} is outside the season of {program.name}. Correct it, or the rule.", line)
        minutes, end = (60, hours[line]) if pd.isna(ends[line]) else (program.interval_minutes, ends[line])
        [start] = localize(pd.Series([dates[line] + end - 60 * minutes]), program.timezone)
        row = OfficialPeak(day, start, minutes, loads[line])
        lists[program, latest_period(program, day).start].append(row)
    for (program, start), rows in lists.items():
        if not len(rows) == len({row.day for row in rows}) == program.peaks:
            raise sheet.error(
                f"the period of {program.name} from {start} needs {program.peaks} different day(s), not {len(rows)}."
            )
        if not any(pd.isna(row.load_mw) for row in rows):
            rows.sort(key=lambda row: -row.load_mw)
    return [OfficialPeaks(program.name, start, rows) for (program, start), rows in lists.items()]
