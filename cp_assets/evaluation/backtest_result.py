"""A finished backtest: its figures, a row for each day and a row for each hour."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np

from cp_assets.evaluation.backtest import Backtest, Walk
from cp_assets.evaluation.figures import BacktestFigures

if TYPE_CHECKING:
    import pandas as pd

_DAY_SCORES = ("peak_p05_mw", "peak_p50_mw", "peak_p95_mw", "p_running", "p_final", "is_alert", "crps_mw")
DAYS_HEADER = ("day", "peak_mw", "is_cp", *_DAY_SCORES, "has_forecast")
HOURS_HEADER = ("interval_start", "decided_at", "p_final", "is_curtailed", "is_cp", "has_forecast")

Cell = date | str | float | None


def _cell(value: float) -> Cell:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    return None if np.isnan(value) else round(float(value), 6)


@dataclass(frozen=True)
class BacktestResult:
    """A backtest's result. `summary`, `days` and `hours` are public, and the rest serves the command."""

    backtest: Backtest = field(repr=False)
    walk: Walk = field(repr=False)

    @cached_property
    def figures(self) -> BacktestFigures:
        return self.backtest.figures(self.walk)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `cp-assets backtest --json` prints."""
        return dict(json.loads(json.dumps(self.figures, default=date.isoformat)))

    @cached_property
    def days(self) -> "pd.DataFrame":
        """A row for each day that had a signal, with the columns of `--days-csv`."""
        import pandas as pd

        return pd.DataFrame(self.day_rows(), columns=DAYS_HEADER)

    @cached_property
    def hours(self) -> "pd.DataFrame":
        """A row for each hour of each eligible day, with the columns of `--hours-csv`, on the program's clock."""
        import pandas as pd

        hours = pd.DataFrame(self.hour_rows(), columns=HOURS_HEADER)
        for name in ("interval_start", "decided_at"):
            hours[name] = pd.to_datetime(hours[name], utc=True).dt.tz_convert(self._timezone)
        return hours

    @property
    def _timezone(self) -> str:
        return self.backtest.truth.calendar.program.timezone

    @cached_property
    def _peak_days(self) -> set[int]:
        return {i for season in self.backtest.seasons for i in season.ranks}

    def day_rows(self) -> Iterator[list[Cell]]:
        truth = self.backtest.truth
        for i, day in self.walk.days.items():
            scores = (getattr(day.score, name) for name in _DAY_SCORES)
            values = (truth.load[i], i in self._peak_days, *scores, day.has_forecast)
            yield [truth.calendar.days[i], *map(_cell, values)]

    def hour_rows(self) -> Iterator[list[Cell]]:
        truth, zone = self.backtest.truth, ZoneInfo(self._timezone)
        for i, scores in self.walk.hours.items():
            is_cp = truth.holds_peak(i) & (i in self._peak_days)
            for hour, start in enumerate(truth.calendar.starts(i).tolist()):
                times = (datetime.fromtimestamp(time, zone).isoformat() for time in (start, scores.decided_at[hour]))
                values = (scores.p_final, scores.is_curtailed, is_cp, scores.has_forecast)
                yield [*times, *(_cell(column[hour]) for column in values)]
