"""The one call that the live run, the backfill and the backtest make: `predict(history.as_of(time), day, options)`."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

from cp_assets.config.options import Options
from cp_assets.model.arrays import Floats
from cp_assets.model.day.adaptive.day_model import day_model
from cp_assets.model.day.adaptive.error_sample import DoubtedHour, ErrorSample
from cp_assets.model.day.fit import Fit, PrecisionSolver, seed_for
from cp_assets.model.day.fitting import fit_day
from cp_assets.model.day.scenarios import draw_scenarios
from cp_assets.model.history.known import Known
from cp_assets.model.history.program_days import Calendar
from cp_assets.model.history.telemetry import DoubtedReading
from cp_assets.model.history.vintages import DAY_AHEAD, fit_basis, fit_time, vintage_at
from cp_assets.model.season.chances import Chances, chances_of
from cp_assets.model.season.peak_scenarios import could_peak


@dataclass(frozen=True)
class Steps:
    """The steps on the way to a prediction, each made from the one before. None for one that is still to do."""

    fit: Fit | None = None
    precisions: dict[str, Floats] | None = None
    scenarios: Floats | None = None


NO_STEPS = Steps()


@dataclass
class Draw:
    """What follows from day i's fit: its precision matrices and its scenarios, each worked out when first needed."""

    known: Known
    i: int
    fit: Fit
    count: int
    solved: dict[str, Floats] | None = None

    @property
    def precisions(self) -> dict[str, Floats]:
        self.solved = self.solved or self.known.remember("solver", PrecisionSolver).solve(self.fit)
        return self.solved

    @cached_property
    def scenarios(self) -> Floats:
        return draw_scenarios(self.fit, self.precisions, self.count, self.known.calendar.clock(self.i))


@dataclass(frozen=True)
class Prediction:
    """Day i of the calendar, as of a time. `actuals_through` is the end of the last actual known then.

    The `fit` is the newest issue's. If actuals have come since, the scenarios have followed them.
    """

    calendar: Calendar
    i: int
    as_of: float
    fit: Fit
    draw: Draw
    scenarios: Floats
    chances: Chances
    actuals_through: float
    telemetry_offset: float
    doubted_hours: tuple[DoubtedHour, ...] = ()
    doubted_readings: tuple[DoubtedReading, ...] = ()

    @property
    def precisions(self) -> dict[str, Floats]:
        return self.draw.precisions

    @property
    def vintage(self) -> str:
        return vintage_at(self.calendar, self.i, self.as_of)


@dataclass(frozen=True)
class HourChance:
    p_final: float
    has_forecast: bool


def predict(known: Known, day: date, options: Options, done: Steps = NO_STEPS) -> Prediction:
    """Predict an eligible day that has not ended, or raise NoSignal. Steps that are `done` are taken as they are."""
    calendar, i, zone = known.calendar, _index(known, day), known.zones[0]
    if done.fit:
        fit, draw = done.fit, Draw(known, i, done.fit, options.scenarios, done.precisions)
    else:
        fit, draw = _newest_fit(known, i, options)
    followed = _followed(known, i, fit.as_of, options)
    if done.scenarios is not None:
        scenarios = done.scenarios
    elif followed:
        scenarios = _followed_scenarios(known, i, followed, options)
    else:
        scenarios = draw.scenarios
    return Prediction(
        calendar=calendar,
        i=i,
        as_of=known.time,
        fit=fit,
        draw=draw,
        scenarios=scenarios,
        chances=chances_of(known, i, scenarios, options),
        actuals_through=zone.readings_through,
        telemetry_offset=zone.telemetry_offset,
        doubted_hours=followed.doubted if followed else (),
        doubted_readings=tuple(zone.doubted_readings(i)) if options.model == "adaptive" else (),
    )


def predict_hour(known: Known, day: date, hour: int, options: Options) -> HourChance:
    """What `predict` gives one of the day's hours under the adaptive model, less the work that this does not need."""
    i = _index(known, day)
    model = day_model(known, i, options)
    if followed := _followed(known, i, fit_time(known, i), options):
        scenarios = _followed_scenarios(known, i, followed, options)
    else:
        scenarios = _newest_fit(known, i, options)[1].scenarios
    is_hourly = known.calendar.program.interval_minutes == 60
    never_peaks = is_hourly and not could_peak(scenarios)[:, hour].any()
    final = None if never_peaks else chances_of(known, i, scenarios, options).final
    return HourChance(float(final.hour_probabilities[hour]) if final else 0.0, model.inputs is not None)


def _index(known: Known, day: date) -> int:
    calendar, i = known.calendar, known.calendar.index(day)
    if not calendar.is_eligible[i] or i < calendar.days_ended(known.time):
        raise ValueError(f"{day} is over, or cannot be a peak")
    return i


def _newest_fit(known: Known, i: int, options: Options) -> tuple[Fit, Draw]:
    """The paper's model does not follow the day, so it is fitted afresh at any time.

    The adaptive fits of a later day differ only in their time and their notes until there is news, and share a draw.
    """
    is_adaptive = options.model == "adaptive"
    then = known.as_of(fit_time(known, i)) if is_adaptive else known
    fit = then.remember_lately("fit", (i, then.cut, options), lambda: fit_day(then, i, options), most=8)
    basis = fit_basis(then, i) if is_adaptive else then
    return fit, basis.remember_lately("draw", (i, basis.cut, options), lambda: Draw(basis, i, fit, options.scenarios))


def _followed(known: Known, i: int, fitted_at: float, options: Options) -> ErrorSample | None:
    """The day's sample, unless the fit will do: it has seen all the day's actuals, and none of them is in doubt."""
    through = known.zones[0].readings_through
    if options.model != "adaptive" or not through > known.calendar.midnights[i]:
        return None
    sample = day_model(known, i, options).followed(known)
    return sample if through > fitted_at or sample.doubted else None


def _followed_scenarios(known: Known, i: int, sample: ErrorSample, options: Options) -> Floats:
    calendar = known.calendar
    seed = seed_for(calendar.program.name, calendar.days[i], DAY_AHEAD)
    return sample.draw(options.scenarios, seed).T[calendar.clock(i)].T
