"""Reading the stored loads into the model's arrays."""

from dataclasses import replace
from datetime import date

from cp_assets.model.history.daily_peaks import DailyPeaks
from cp_assets.model.history.forecasts import Forecasts, select_vintages
from cp_assets.model.history.grid import Loads
from cp_assets.model.history.known import Calendar, History, ZoneHistory
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Program, Zone
from cp_assets.store import loads, queries
from cp_assets.store.schema import OFFICIAL_PEAKS
from cp_assets.store.scope import Scope
from cp_assets.store.warehouse import Connection


def read_calendar(con: Connection, program: Program, zones: list[Zone], first: date, last: date) -> Calendar:
    """The days from `first` to `last`, and back to the first stored load."""
    extent = loads.extent(con, zones)
    return Calendar(program, min(local_day(extent[0], program.timezone), first) if extent else first, last)


def build_history(con: Connection, calendar: Calendar, zones: list[Zone]) -> History:
    """Choose each vintage's forecast, from `actual_loads` and `load_forecasts`."""
    histories = []
    for zone in zones:
        actual = calendar.by_day(Loads(**loads.actuals(con, zone.name)))
        forecasts = Forecasts(**loads.hourly_forecasts(con, zone))
        histories.append(ZoneHistory(zone.name, actual, select_vintages(calendar, forecasts, actual)))
    return History(calendar, histories)


def find_peaks(con: Connection, calendar: Calendar) -> DailyPeaks:
    return with_official(con, calendar, DailyPeaks.find(calendar, Loads(**loads.actuals(con, calendar.program.zone))))


def with_official(con: Connection, calendar: Calendar, peaks: DailyPeaks) -> DailyPeaks:
    rows = queries.rows(con, OFFICIAL_PEAKS, Scope(calendar.program.name))
    return replace(peaks, official={calendar.index(row["day"]): row["interval_start"].timestamp() for row in rows})
