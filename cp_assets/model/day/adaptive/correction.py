"""Correcting a forecast by regression, on past days' forecasts that were made as far ahead."""

import numpy as np

from cp_assets.model.arrays import Floats, Ints
from cp_assets.model.day.adaptive.error_sample import ErrorSample, likeness
from cp_assets.model.day.adaptive.features import SLOW_DAYS, PastErrors, design, own_forecast
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.day.inputs import DayInputs
from cp_assets.model.history.program_days import Calendar
from cp_assets.model.stats.regression import ridge, trailing_mean

# Errors are learned from the latest TRAINING_DAYS days that lie within SIMILAR_DAYS of today in the year.
SIMILAR_DAYS = 60
TRAINING_DAYS = 500
# Following weighs about this many of them most: those whose expected peak was nearest today's.
_LIKE_DAYS = 100
# Where a lead has no history, a shorter one's errors stand in. Each day of lead adds this share of a day-ahead error.
ERROR_GROWTH = 0.18
# After a longer hole in the history, such as a winter between stored summers, the last errors count as this old.
_LONGEST_HOLE_DAYS = 7


def training_days(calendar: Calendar, i: int, usable: Ints, least: int) -> Ints:
    return calendar.similar(i, usable, SIMILAR_DAYS, 2 * least)[-TRAINING_DAYS:]


def learn(inputs: DayInputs) -> ErrorSample:
    """It uses none of the day's own actuals."""
    i, needed, (past, lead_days) = inputs.i, inputs.options.min_history_days, _past_errors(inputs)
    what = f"days have {inputs.target.name} actuals and a {inputs.source.name} forecast"
    days = inputs.require_days(past.is_usable, what)
    lag = max(min(i - int(days[-1]), _LONGEST_HOLE_DAYS), i + 1 - inputs.known.finished_days)
    days = days[days - lag >= days[0]]  # the very first have no errors before them
    if len(days) < needed - _LONGEST_HOLE_DAYS:
        raise NoSignal("short_history", f"Too few earlier {what} to learn from actuals that are {lag} days old.")
    days = training_days(inputs.known.calendar, i, days, needed)
    rows = design(inputs, past, days, lag)
    center, residuals = np.full(24, np.nan), np.full((len(days), 24), np.nan)
    shift, residuals[:, past.start :] = ridge(rows.features, past.ratios[days] - rows.usual[:-1])
    center[past.start :] = np.log(own_forecast(inputs)[past.start :]) + rows.usual[-1] + shift
    growth = (1 + ERROR_GROWTH * inputs.lead_days) / (1 + ERROR_GROWTH * lead_days)
    sizes = growth * _to_todays_size(residuals[:, past.start :], rows.heat)
    expected_peaks = (np.log(inputs.target.actual[days]) - residuals)[:, past.start :].max(axis=1)
    weights = likeness(expected_peaks, np.nanmax(center), _LIKE_DAYS)
    return ErrorSample(days, center, residuals, sizes, weights, rows.revisions, inputs.first_hour)


def _past_errors(inputs: DayInputs) -> tuple[PastErrors, int]:
    """With as many of the day's hours, and as long a lead, as there is history for. Also that lead."""
    calendar, needed = inputs.known.calendar, inputs.options.min_history_days
    earliest = int(np.flatnonzero(np.isnan(own_forecast(inputs))).max(initial=-1)) + 1
    choices = [(earliest, lead) for lead in range(min(inputs.lead_days, _LONGEST_HOLE_DAYS), -1, -1)]
    choices += [(inputs.first_hour, 0)] * (earliest < inputs.first_hour)
    for start, lead_days in choices:
        past = PastErrors.of(inputs, start, lead_days)
        days = np.flatnonzero(past.is_usable)
        if lead_days:
            days = days[calendar.season_distance(inputs.i, days) <= SIMILAR_DAYS]
        if len(days) >= needed + 2 * lead_days:
            break
    return past, lead_days


def _to_todays_size(residuals: Floats, heat: Floats) -> Floats:
    """Errors are smaller in some weeks and at some loads, so their size gets a regression of its own."""
    size = np.abs(residuals).mean(axis=1) + 1e-12
    size /= size.mean()
    size_before = np.append(np.nan, trailing_mean(size, np.full(len(size), True), SLOW_DAYS))
    todays_size, misses = ridge(np.vstack([size_before, heat.T])[None], size[:, None])
    return np.asarray(np.clip(todays_size, 0.5, 2) / np.clip(size - misses[:, 0], 0.5, 2))
