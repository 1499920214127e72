"""US holidays, from the statute (5 U.S.C. 6103). A library's list also has one-off closures, and grows with them."""

from calendar import MONDAY, SATURDAY, SUNDAY, THURSDAY
from datetime import date, timedelta
from functools import cache

_FIRST_JUNETEENTH = 2021


def _weekday_from(year: int, month: int, day: int, weekday: int) -> date:
    """The first such weekday on or after a date."""
    first = date(year, month, day)
    return first + timedelta((weekday - first.weekday()) % 7)


def _major(year: int) -> list[date]:
    memorial, labor = _weekday_from(year, 5, 25, MONDAY), _weekday_from(year, 9, 1, MONDAY)
    thanksgiving = _weekday_from(year, 11, 22, THURSDAY)
    return [date(year, 1, 1), memorial, date(year, 7, 4), labor, thanksgiving, date(year, 12, 25)]


def _other_federal(year: int) -> list[date]:
    king, washington = _weekday_from(year, 1, 15, MONDAY), _weekday_from(year, 2, 15, MONDAY)
    columbus, veterans = _weekday_from(year, 10, 8, MONDAY), date(year, 11, 11)
    return [king, washington, columbus, veterans] + [date(year, 6, 19)] * (year >= _FIRST_JUNETEENTH)


@cache
def holidays_of(calendar: str, year: int) -> frozenset[date]:
    """The holidays, and the weekdays on which those of a weekend are observed."""
    if calendar == "none":
        return frozenset()
    days = _major(year) + _major(year + 1) + (_other_federal(year) if calendar == "us_federal" else [])
    # NERC moves a Sunday holiday to Monday, but leaves a Saturday one where it is.
    moves = {SUNDAY: 1} if calendar == "nerc" else {SUNDAY: 1, SATURDAY: -1}
    observed = [day + timedelta(moves.get(day.weekday(), 0)) for day in days]
    return frozenset(day for day in days + observed if day.year == year)
