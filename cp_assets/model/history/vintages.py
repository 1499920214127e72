"""A vintage is a chosen time: the day's start, or the last issue in a part of the day."""

import numpy as np

from cp_assets.model.history.grid import Grid
from cp_assets.model.history.known import History, Known
from cp_assets.model.history.zones import ZoneHistory
from cp_assets.programs.rules import NEAR_ZONES, VINTAGES

DAY_AHEAD, LAST_VINTAGE = next(iter(VINTAGES)), next(reversed(VINTAGES))
# A vintage is expected of a day if one of this many days before it had it.
_HABIT_DAYS = 14


def vintage_of_issue(grid: Grid, i: int, issued_at: float) -> str | None:
    """None for an issue that is too late in day i to be any."""
    if issued_at < grid.midnights[i]:
        return DAY_AHEAD
    clock_hour = grid.clock_hour_at(i, issued_at)
    return next((name for name, closing_hour in VINTAGES.items() if clock_hour < closing_hour), None)


def vintage_at(grid: Grid, i: int, time: float) -> str:
    """The vintage that a prediction of day i belongs to. One as of the day's very start is still day-ahead."""
    return DAY_AHEAD if time <= grid.midnights[i] else vintage_of_issue(grid, i, time) or LAST_VINTAGE


def time_of_issue(grid: Grid, i: int, issued_at: float) -> float:
    """The time as of which day i is predicted from an issue: the day's start, or else the issue's own."""
    start = float(grid.midnights[i])
    return start if issued_at < start else max(issued_at, start + 1)


def fit_time(known: Known, i: int) -> float:
    """The time of day i's latest fit. Each issue gets one, and until the day begins so does each new actual."""
    return min(time_of_issue(known.calendar, i, known.newest_issue(i)), known.time)


def last_news(known: Known, i: int) -> Known:
    """The earliest cut of today that tells as much of day i as `known`, short of that day's own actuals.

    Today's actuals are news for tomorrow, hour by hour, but not for the days after it.
    """
    time, midnights = fit_time(known, i), known.calendar.midnights
    if time >= midnights[i]:
        return known.as_of(time, actuals_until=midnights[i])
    actuals_until = float(midnights[known.finished_days])
    if known.finished_days == i - 1:
        actuals_until = float(np.fmax(actuals_until, known.zones[0].actuals_through))
    return known.as_of(max(known.newest_issue(i), known.todays_start, actuals_until), actuals_until)


def fit_basis(known: Known, i: int) -> Known:
    """The earliest cut from which the adaptive model would learn day i as it does from `known`."""
    return last_news(known, i) if known.time < known.calendar.midnights[i] else known


def last_issue(zone: ZoneHistory, i: int, vintage: str) -> float | None:
    newest_first = zone.issues.times(i)[::-1].tolist()
    return next((time for time in newest_first if vintage_of_issue(zone.grid, i, time) == vintage), None)


def vintage_time(history: History, i: int, vintage: str, now: float = np.inf) -> float | None:
    """The time as of which day i has this vintage, or None if no forecast was issued for it.

    A day that has begun has a day-ahead time even with no forecast.

    Until the day starts, its day-ahead time is `now`. A stored issue always counts, since a time that was assumed
    for it, or that came from a fast clock, can still lie ahead.
    """
    zones = history.zones
    if vintage != DAY_AHEAD and any(len(zone.issues.times(i)) for zone in zones[:NEAR_ZONES]):
        zones = zones[:NEAR_ZONES]
    issues = (last_issue(zone, i, vintage) for zone in zones)
    if (issued_at := next((time for time in issues if time is not None), None)) is None:
        start = float(history.calendar.midnights[i])
        return start if vintage == DAY_AHEAD and start <= now else None
    time = time_of_issue(history.calendar, i, issued_at)
    return min(time, max(now, issued_at)) if vintage == DAY_AHEAD else time


def is_expected(history: History, i: int, vintage: str) -> bool:
    """Whether the lack of this vintage on day i is worth recording."""
    recent = range(i, max(i - _HABIT_DAYS, 0) - 1, -1)
    return vintage == DAY_AHEAD or any(vintage_time(history, day, vintage) is not None for day in recent)
