"""The one call that the live run, the backfill and the backtest make: `predict(history.as_of(time), day, options)`."""

from dataclasses import dataclass
from datetime import date

from cp_assets.model.arrays import Floats
from cp_assets.model.day.fit import Fit, PrecisionSolver
from cp_assets.model.day.scenarios import draw_scenarios
from cp_assets.model.day.sources import fit_day
from cp_assets.model.history.known import Known
from cp_assets.model.history.program_days import Calendar
from cp_assets.model.history.vintages import vintage_at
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
    """Day i of the calendar, as of `fit.as_of`. `actuals_through` is the end of the last actual known then."""

    calendar: Calendar
    i: int
    fit: Fit
    precisions: dict[str, Floats]
    scenarios: Floats
    chances: Chances
    actuals_through: float

    @property
    def vintage(self) -> str:
        return vintage_at(self.calendar, self.i, self.fit.as_of)


def predict(known: Known, day: date, options: Options, done: Steps = NO_STEPS) -> Prediction:
    """Predict an eligible day that has not ended, or raise NoSignal. Steps that are `done` are taken as they are."""
    calendar, i = known.calendar, known.calendar.index(day)
    if not calendar.is_eligible[i] or i < calendar.days_ended(known.time):
        raise ValueError(f"{day} is over, or cannot be a peak")
    fit = done.fit or fit_day(known, i, options)
    precisions = done.precisions or known.remember("solver", PrecisionSolver).solve(fit)
    scenarios = done.scenarios
    if scenarios is None:
        scenarios = draw_scenarios(fit, precisions, options.scenarios, calendar.clock(i))
    chances = chances_of(known, i, fit, scenarios, to_period_end=options.model == "adaptive")
    return Prediction(calendar, i, fit, precisions, scenarios, chances, known.zones[0].actuals_through)
