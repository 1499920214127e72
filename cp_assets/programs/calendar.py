"""Which days count for a program, and the period that each belongs to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from itertools import groupby

from cp_assets.programs.holidays import holidays_of
from cp_assets.programs.rules import Program

ONE_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Period:
    """The days among which one list of peaks is chosen. Both ends are included."""

    start: date
    end: date
    eligible_days: tuple[date, ...]


def days_between(first: date, last: date) -> Iterator[date]:
    return (first + offset * ONE_DAY for offset in range((last - first).days + 1))


def window_of(program: Program, day: date) -> int | None:
    """The index of the season window that holds the day."""
    month_day = f"{day.month:02}-{day.day:02}"
    for index, (first, last) in enumerate(program.windows):
        if (first <= month_day <= last) if first <= last else (month_day >= first or month_day <= last):
            return index
    return None


def why_ineligible(program: Program, day: date) -> str | None:
    if window_of(program, day) is None:
        return "out of season"
    if program.days == "weekdays" and day.weekday() >= 5:
        return "weekend"
    if day in program.excluded_days or day in holidays_of(program.holidays, day.year):
        return "holiday"
    return None


def year_start(program: Program, year: int) -> date:
    """A program's year begins with its first window unless it says otherwise, and is named for that day's year."""
    month, day = map(int, (program.year_starts or program.windows[0][0]).split("-"))
    return date(year, month, 1) + (day - 1) * ONE_DAY


def year_of(program: Program, day: date) -> int:
    return day.year if day >= year_start(program, day.year) else day.year - 1


@cache
def periods_of_year(program: Program, year: int) -> tuple[Period, ...]:
    days = list(days_between(year_start(program, year), year_start(program, year + 1) - ONE_DAY))
    in_season = [day for day in days if window_of(program, day) is not None]

    def period_key(day: date) -> int | None:
        return {"year": 0, "window": window_of(program, day), "month": day.month}[program.per]

    groups = [days] if program.per == "peak_window" else [list(group) for _, group in groupby(in_season, period_key)]
    return tuple(
        Period(group[0], group[-1], tuple(day for day in group if why_ineligible(program, day) is None))
        for group in groups
    )


def latest_period(program: Program, day: date) -> Period:
    """The period that holds the day or, out of season, the last one before it."""
    year = year_of(program, day)
    return [p for p in periods_of_year(program, year - 1) + periods_of_year(program, year) if p.start <= day][-1]


def list_of(program: Program, day: date) -> int:
    """Which of its period's lists an eligible day is ranked in. There is only one, unless the windows compete."""
    return (window_of(program, day) or 0) if program.per == "peak_window" else 0


def billed_days(program: Program, ranked: Sequence[date]) -> list[date]:
    """The peak days among a period's eligible days, which come highest first: the top of the highest day's list."""
    return [day for day in ranked if list_of(program, day) == list_of(program, ranked[0])][: program.peaks]


def is_whole_list(program: Program, period_start: date, days: Sequence[date]) -> bool:
    """Whether the days could be all the peaks of a period that starts then."""
    periods = {latest_period(program, day).start if window_of(program, day) is not None else None for day in days}
    return periods == {period_start} and len(days) == len(billed_days(program, days)) == program.peaks


@cache
def season_length(program: Program) -> int:
    """The days of a year's periods, eligible or not."""
    return sum((period.end - period.start).days + 1 for period in periods_of_year(program, 2001))


def peaks_per_year(program: Program) -> int:
    """The tag is the mean load over this many peaks."""
    return program.peaks * len(periods_of_year(program, 2001))
