"""Reading the stored loads into the model's arrays."""

from datetime import date

from cp_assets.model.grid import Loads
from cp_assets.model.history import Calendar, History, ZoneHistory
from cp_assets.model.peaks import DailyPeaks
from cp_assets.model.vintages import Forecasts, select_vintages
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Program
from cp_assets.store import loads
from cp_assets.store.warehouse import Connection


def read_calendar(con: Connection, program: Program, zones: list[str], first: date, last: date) -> Calendar:
    """The days from `first` to `last`, and back to the first stored load."""
    extent = loads.extent(con, zones)
    return Calendar(program, min(local_day(extent[0], program.timezone), first) if extent else first, last)


def build_history(con: Connection, calendar: Calendar, zones: list[str]) -> History:
    """Choose each vintage's forecast, from `actual_loads` and `load_forecasts`."""
    histories = []
    for zone in zones:
        actual = calendar.by_day(Loads(**loads.actuals(con, zone)))
        forecasts = Forecasts(**loads.hourly_forecasts(con, zone))
        histories.append(ZoneHistory(zone, actual, select_vintages(calendar, forecasts, actual)))
    return History(calendar, histories)


def find_peaks(con: Connection, calendar: Calendar) -> DailyPeaks:
    return DailyPeaks.find(calendar, Loads(**loads.actuals(con, calendar.program.zone)))
