"""A backtest as a row for each day, and a row for each hour."""

from collections.abc import Iterator
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from cp_assets.evaluation.backtest import Backtest, Walk

_DAY_SCORES = ("peak_p05_mw", "peak_p50_mw", "peak_p95_mw", "p_running", "p_final", "is_alert", "crps_mw")
DAYS_HEADER = ("day", "peak_mw", "is_cp", *_DAY_SCORES, "has_forecast")
HOURS_HEADER = ("interval_start", "decided_at", "p_final", "is_curtailed", "is_cp", "has_forecast")

Cell = date | str | float | None


def _cell(value: float) -> Cell:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    return None if np.isnan(value) else round(float(value), 6)


def _peak_days(backtest: Backtest) -> set[int]:
    return {i for season in backtest.seasons for i in season.ranks}


def day_rows(backtest: Backtest, walk: Walk) -> Iterator[list[Cell]]:
    truth, peak_days = backtest.truth, _peak_days(backtest)
    for i, day in walk.days.items():
        scores = (getattr(day.score, name) for name in _DAY_SCORES)
        yield [truth.calendar.days[i], *map(_cell, (truth.load[i], i in peak_days, *scores, day.has_forecast))]


def hour_rows(backtest: Backtest, walk: Walk) -> Iterator[list[Cell]]:
    truth, peak_days, zone = backtest.truth, _peak_days(backtest), ZoneInfo(backtest.truth.calendar.program.timezone)
    for i, calls in walk.hours.items():
        is_cp = truth.holds_peak(i) & (i in peak_days)
        for hour, start in enumerate(truth.calendar.starts(i).tolist()):
            times = (datetime.fromtimestamp(time, zone).isoformat() for time in (start, calls.decided_at[hour]))
            values = (calls.p_final, calls.is_curtailed, is_cp, calls.has_forecast)
            yield [*times, *(_cell(column[hour]) for column in values)]
