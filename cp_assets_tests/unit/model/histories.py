"""Histories of simulated loads, with no warehouse."""

from datetime import date

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from cp_assets.config.options import Options
from cp_assets.model.history.forecasts import ForecastHours
from cp_assets.model.history.grid import Loads
from cp_assets.model.history.known import History
from cp_assets.model.history.program_days import Calendar
from cp_assets.model.history.vintages import vintage_time
from cp_assets.model.history.zones import ZoneHistory
from cp_assets.model.predict import predict
from cp_assets.programs.catalogue import load_catalogue
from cp_assets.signals.signal import signal_of
from cp_assets_tests.support import grid

EAST = "America/New_York"
PROGRAMS = load_catalogue().programs


def seconds(times):
    return pd.DatetimeIndex(times).as_unit("s").asi8


def instant(text):
    return pd.Timestamp(text, tz=EAST).timestamp()


def all_issues():
    return pd.concat(grid().forecasts.values())


def of_day(forecasts, day):
    return forecasts[forecasts["Forecast_time"].dt.date == day]


def loads_of(hourly, short=None):
    short = hourly[:0] if short is None else short
    both = pd.concat([hourly, short])
    return Loads(seconds(both.index), np.repeat([60, 5], [len(hourly), len(short)]), both.to_numpy())


def five_minutes(hourly):
    """Smooth readings whose hourly means are the given ones."""
    energy = CubicSpline(np.arange(len(hourly) + 1), np.append(0, hourly.cumsum()))
    times = pd.date_range(hourly.index[0], periods=12 * len(hourly), freq="5min")
    return pd.Series(12 * np.diff(energy(np.arange(len(times) + 1) / 12)), times)


def history_of(actual=None, forecasts=None, children=(), program="pjm_5cp", delay=0, short=None, preliminary=None):
    """The forecasts are the last zone's. `children` are the actuals of the zones below it, the program's first.

    The `short` 5-minute readings and the `preliminary` hours are the program's zone's.
    """
    actual = grid().region if actual is None else actual
    forecasts = all_issues() if forecasts is None else forecasts
    calendar, zones = Calendar(PROGRAMS[program], date(2021, 6, 1), date(2023, 9, 30)), []
    for number, (series, issues) in enumerate([*((child, forecasts[:0]) for child in children), (actual, forecasts)]):
        loads = loads_of(series, None if number else short)
        hours = ForecastHours(
            seconds(issues["Issue_time"]), seconds(issues["Forecast_time"]), issues["load"].to_numpy()
        )
        zones.append(
            ZoneHistory(
                f"zone{number}", calendar, loads, hours, loads_of(series[:0] if preliminary is None else preliminary)
            )
        )
    return History(calendar, zones, delay)


def signal(history, day, vintage="da", time=None, **options):
    """At a vintage or, if it is given, as of a time."""
    time, options = time or vintage_time(history, history.calendar.index(day), vintage), Options(**options)
    return signal_of(predict(history.as_of(time), day, options), options)
