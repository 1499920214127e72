"""The adaptive model's fit: a regression corrects the forecast, and a copula describes what is left."""

from functools import partial

import numpy as np

from cp_assets.model.arrays import Floats, Ints
from cp_assets.model.day.features import SLOW_DAYS, PastErrors, design
from cp_assets.model.day.fit import ERROR, Copula, Learned, NoSignal
from cp_assets.model.day.inputs import DayInputs
from cp_assets.model.history.vintages import time_of_issue, vintage_of_issue
from cp_assets.model.stats.lasso import choose_penalty
from cp_assets.model.stats.marginals import Marginals
from cp_assets.model.stats.regression import ridge, trailing_mean
from cp_assets.programs.clock import local_time
from cp_assets.programs.rules import VINTAGES

# Errors are learned from the latest TRAINING_DAYS days that lie within SIMILAR_DAYS of today in the year.
SIMILAR_DAYS = 60
TRAINING_DAYS = 500
# After a longer hole in the history, such as a winter between stored summers, the last errors count as this old.
_LONGEST_HOLE_DAYS = 7


def learn(inputs: DayInputs) -> Learned:
    days, expected, errors = _errors(inputs)
    first = inputs.first_hour
    center = inputs.forecast.load * np.exp(expected)[np.maximum(np.arange(24) - first, 0)]
    parts = {ERROR: Copula.fit(center[first:] * np.expm1(errors))}
    return Learned(days, center, parts, inputs.options.penalty or _monthly_penalty(inputs, errors))


def _errors(inputs: DayInputs) -> tuple[Ints, Floats, Floats]:
    """The training days, the day's expected r (hours,), and a sample of its errors at the day's size (days, hours)."""
    i, past, needed = inputs.i, PastErrors.of(inputs), inputs.options.min_history_days
    what = f"days have {inputs.target.name} actuals and a {inputs.source.name} forecast"
    days = inputs.require_days(past.is_usable, what)
    lag = max(min(i - int(days[-1]), _LONGEST_HOLE_DAYS), i + 1 - inputs.known.finished_days)
    days = days[days - lag >= days[0]]  # the very first have no errors before them
    if len(days) < needed - _LONGEST_HOLE_DAYS:
        raise NoSignal("short_history", f"Too few earlier {what} to learn from actuals that are {lag} days old.")
    days = inputs.known.calendar.similar(i, days, SIMILAR_DAYS, 2 * needed)[-TRAINING_DAYS:]
    rows = design(inputs, past, days, lag)
    shift, residuals = ridge(rows.features, past.ratios[days] - rows.usual[:-1])
    return days, rows.usual[-1] + shift, _at_todays_size(residuals, rows.heat)


def _at_todays_size(residuals: Floats, heat: Floats) -> Floats:
    """Errors are smaller in some weeks and at some loads, so their size gets a regression of its own."""
    size = np.abs(residuals).mean(axis=1) + 1e-12
    size /= size.mean()
    size_before = np.append(np.nan, trailing_mean(size, np.full(len(size), True), SLOW_DAYS))
    todays_size, misses = ridge(np.column_stack([size_before, heat])[None], size[:, None])
    return residuals * (np.clip(todays_size, 0.5, 2) / np.clip(size[:, None] - misses, 0.5, 2))


def _monthly_penalty(inputs: DayInputs, errors: Floats) -> float:
    """Chosen on the month's first day that has a fit of this vintage, since the choice costs several lassos."""
    known, day = inputs.known, inputs.known.calendar.days[inputs.i]
    for i in range(max(inputs.i - day.day + 1, 0), inputs.i):
        closes_at = local_time(known.calendar.days[i], known.calendar.program.timezone, VINTAGES[inputs.vintage])
        forecast = inputs.source.forecast(i, before=closes_at.timestamp())
        if forecast and vintage_of_issue(known.calendar, i, forecast.issued_at) == inputs.vintage:
            time = min(time_of_issue(known.calendar, i, forecast.issued_at), known.time)
            key = ("penalty", inputs.source.name, i, time, inputs.options.min_history_days)
            if penalty := known.remember(key, partial(_penalty_as_of, inputs, i, time)):
                return penalty
    return _best_penalty(errors)


def _penalty_as_of(inputs: DayInputs, i: int, time: float) -> float | None:
    earlier = DayInputs.find(inputs.known.as_of(time), i, inputs.source.name, inputs.options)
    try:
        return _best_penalty(_errors(earlier)[2]) if earlier else None
    except NoSignal:
        return None


def _best_penalty(errors: Floats) -> float:
    return choose_penalty(Marginals.fit(errors).to_scores(errors))
