"""One day's figures, for the report and for the Dagster UI."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from matplotlib.figure import Figure

from cp_assets.model.arrays import Floats
from cp_assets.model.day.fit import ERROR, Fit
from cp_assets.model.season.peak_scenarios import PeakScenarios
from cp_assets.programs.clock import format_interval, hour_starts
from cp_assets.reports.drawing import plots


@dataclass(frozen=True)
class DayPlots:
    day: date
    timezone: str
    fit: Fit

    @property
    def hours(self) -> list[datetime]:
        return hour_starts(self.day, self.timezone)

    def _by_hour(self, by_clock: Floats) -> Floats:
        return by_clock[[hour.hour for hour in self.hours]]

    def fan(self, scenarios: Floats, forecast: Floats | None, actual: Floats) -> Figure:
        """`forecast` and `actual` are by clock hour. A zone with no forecast of its own has None."""
        return plots.fan(
            self.hours, scenarios, None if forecast is None else self._by_hour(forecast), self._by_hour(actual)
        )

    def peak_hours(self, scenarios: Floats, actual: Floats) -> Figure:
        probabilities = PeakScenarios.of(scenarios).hour_probabilities
        return plots.peak_hours(self.hours, probabilities, np.median(scenarios, axis=0), self._by_hour(actual))

    def tail_fit(self) -> Figure:
        variable = int(self.fit.center[self.fit.first_hour :].argmax())
        start = next(hour for hour in self.hours if hour.hour >= self.fit.first_hour + variable)
        return plots.tail_fit(self.fit.parts[ERROR], variable, format_interval(start, 60, self.timezone))

    def precision(self, precisions: dict[str, Floats]) -> Figure:
        return plots.precision(precisions[ERROR], self.fit.first_hour, f"{self.hours[-1]:%Z}")
