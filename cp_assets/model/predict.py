"""The one call that the live run, the backfill and the backtest make: `predict(history.as_of(time), day, options)`."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from cp_assets.model.arrays import Floats
from cp_assets.model.day.adaptive.day_model import day_model
from cp_assets.model.day.fit import Fit, PrecisionSolver
from cp_assets.model.day.fitting import fit_day
from cp_assets.model.day.scenarios import draw_scenarios
from cp_assets.model.history.known import Known
from cp_assets.model.history.program_days import Calendar
from cp_assets.model.history.vintages import fit_time, vintage_at
from cp_assets.model.season.chances import Chances, chances_of
from cp_assets.programs.options import Options


@dataclass(frozen=True)
class Steps:
    """The steps on the way to a prediction, each made from the one before. None for one that is still to do."""

    fit: Fit | None = None
    precisions: dict[str, Floats] | None = None
    scenarios: Floats | None = None


NO_STEPS = Steps()


@dataclass(frozen=True)
class Prediction:
    """Day i of the calendar, as of a time. `actuals_through` is the end of the last actual known then.

    The `fit` is the newest issue's. If actuals have come since, the scenarios have followed them.
    """

    calendar: Calendar
    i: int
    as_of: float
    fit: Fit
    precisions: dict[str, Floats]
    scenarios: Floats
    chances: Chances
    actuals_through: float
    telemetry_offset: float

    @property
    def vintage(self) -> str:
        return vintage_at(self.calendar, self.i, self.as_of)


def predict(known: Known, day: date, options: Options, done: Steps = NO_STEPS) -> Prediction:
    """Predict an eligible day that has not ended, or raise NoSignal. Steps that are `done` are taken as they are."""
    calendar, i, zone = known.calendar, _index(known, day), known.zones[0]
    fit, precisions = (
        (done.fit, done.precisions or _solve(known, done.fit)) if done.fit else _newest_fit(known, i, options)
    )
    scenarios = _scenarios(known, i, options, fit, precisions) if done.scenarios is None else done.scenarios
    chances, through = chances_of(known, i, scenarios, options), zone.readings_through
    return Prediction(calendar, i, known.time, fit, precisions, scenarios, chances, through, zone.telemetry_offset)


def predict_hour(known: Known, day: date, hour: int, options: Options) -> tuple[float, Fit]:
    """The `p_final` that `predict` gives one of the day's hours, and its fit. Quicker for an hour that never peaks."""
    i = _index(known, day)
    fit, precisions = _newest_fit(known, i, options)
    scenarios = _scenarios(known, i, options, fit, precisions)
    if known.calendar.program.interval_minutes == 60 and not np.any(
        scenarios[:, hour] >= np.fmax.reduce(scenarios, axis=1)
    ):
        return 0.0, fit
    final = chances_of(known, i, scenarios, options).final
    return float(final.hour_probabilities[hour]) if final else np.nan, fit


def _index(known: Known, day: date) -> int:
    calendar, i = known.calendar, known.calendar.index(day)
    if not calendar.is_eligible[i] or i < calendar.days_ended(known.time):
        raise ValueError(f"{day} is over, or cannot be a peak")
    return i


def _newest_fit(known: Known, i: int, options: Options) -> tuple[Fit, dict[str, Floats]]:
    """The paper's model does not follow the day, so it is fitted afresh at any time."""
    time = fit_time(known, i) if options.model == "adaptive" else known.time
    return known.remember_lately("fit", (i, time, options), lambda: _fit(known.as_of(time), i, options), most=3)


def _scenarios(known: Known, i: int, options: Options, fit: Fit, precisions: dict[str, Floats]) -> Floats:
    clock = known.calendar.clock(i)
    if known.zones[0].readings_through > fit.as_of:
        return day_model(known, i, options).followed(known).draw(options.scenarios, fit.seed).T[clock].T
    return draw_scenarios(fit, precisions, options.scenarios, clock)


def _fit(known: Known, i: int, options: Options) -> tuple[Fit, dict[str, Floats]]:
    fit = fit_day(known, i, options)
    return fit, _solve(known, fit)


def _solve(known: Known, fit: Fit) -> dict[str, Floats]:
    return known.remember("solver", PrecisionSolver).solve(fit)
