"""Reading the stored loads into the model's arrays."""

from collections.abc import Callable
from datetime import date
from functools import lru_cache

from cp_assets.model.history.forecasts import NO_FORECASTS, ForecastHours
from cp_assets.model.history.grid import Grid, Loads
from cp_assets.model.history.known import History
from cp_assets.model.history.program_days import Calendar
from cp_assets.model.history.zones import ZoneHistory
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Program, Zone
from cp_assets.store import loads, official_peaks
from cp_assets.store.database.warehouse import Connection


def read_actuals(con: Connection, zone: str) -> Loads:
    return Loads(**loads.actuals(con, zone))


def read_forecasts(con: Connection, zone: Zone) -> ForecastHours:
    return ForecastHours(**loads.hourly_forecasts(con, zone))


def read_zone_actuals(con: Connection, grid: Grid, zone: Zone, forecasts: ForecastHours = NO_FORECASTS) -> ZoneHistory:
    """A zone's history, with forecasts that have been read apart."""
    preliminary = Loads(**loads.preliminary_hours(con, zone.name))
    return ZoneHistory(zone.name, grid, read_actuals(con, zone.name), forecasts, preliminary)


def read_history(
    con: Connection,
    program: Program,
    zones: list[Zone],
    first: date,
    last: date,
    delay_days: int = 0,
    forecasts_of: Callable[[Connection, Zone], ForecastHours] = read_forecasts,
) -> History:
    """The days from `first` to `last`, and back to the first stored load."""
    extent = loads.program_extent(con, zones)
    calendar = _calendar(program, min(local_day(extent[0], program.timezone), first) if extent else first, last)
    histories = [read_zone_actuals(con, calendar, zone, forecasts_of(con, zone)) for zone in zones]
    return History(calendar, histories, delay_days, read_official(con, calendar))


_calendar = lru_cache(maxsize=32)(Calendar)  # the live loop asks for the same one at every reading


def read_official(con: Connection, calendar: Calendar) -> dict[int, float]:
    """The start of each published peak, by day and in rank order."""
    rows = official_peaks.standing(con, calendar.program)
    return {calendar.index(row["day"]): row["interval_start"].timestamp() for row in rows}
