"""What the adaptive model regresses on.

It works on r = log(the zone's actual / the forecast). With a parent's forecast, r also carries the ratio of
the two zones, so the same regression follows their drift and is not bounded by the zone's record.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.day.inputs import DayInputs
from cp_assets.model.history.known import Known
from cp_assets.model.history.vintages import DAY_AHEAD
from cp_assets.model.history.zones import ForecastRecord
from cp_assets.model.stats.regression import rows_at, trailing_mean

# Memories, in days: of the usual bias and load level, and of the current spell of errors.
SLOW_DAYS = 20
FAST_DAYS = 4
# The memory of the usual curve of the load.
CURVE_DAYS = 5


def _whole_day(newest: Floats, day_ahead: Floats, first_hour: int) -> Floats:
    """The hours before the first keep their day-ahead forecast, since a later issue may only repeat their actuals."""
    return np.where((np.arange(24) < first_hour) & np.isfinite(day_ahead), day_ahead, newest)


def usual_curves(known: Known, memory: int = CURVE_DAYS) -> Floats:
    """For each finished day, the trailing mean of the zone's log load: (days, 24)."""

    def compute(whole: Known) -> Floats:
        return trailing_mean(np.log(whole.zones[0].actual), whole.zones[0].is_complete, memory)

    return known.by_day(("usual curve", memory), compute)


def own_forecast(inputs: DayInputs) -> Floats:
    """(24,). What the model corrects."""
    return _whole_day(inputs.forecast.load, _own_day_ahead(inputs, inputs.i), inputs.first_hour)


@dataclass(frozen=True)
class PastErrors:
    """For the finished days, and the hours from `start` on. Unknown values are NaN.

    `forecast` is what was judged and `ratios` is r. `slow_mean` and `fast_mean` are its trailing means. All these are
    (days, hours). `slow_peak` is the trailing mean of the log of the forecast's peak: (days,).
    """

    start: int
    is_usable: Bools
    forecast: Floats
    ratios: Floats
    slow_mean: Floats
    fast_mean: Floats
    slow_peak: Floats

    @classmethod
    def of(cls, inputs: DayInputs, start: int, lead_days: int) -> "PastErrors":
        known, zone = inputs.known, inputs.source.name
        hours = (inputs.issued_before_hour, inputs.first_hour, start, lead_days)

        def record(whole: Known) -> ForecastRecord:
            return whole.zone(zone).record(inputs.issued_before_hour, start, lead_days)

        def judged(whole: Known) -> Floats:
            return _whole_day(record(whole).forecast, whole.zone(zone).record(0, 0).forecast, inputs.first_hour)[
                :, start:
            ]

        def believable_ratios(whole: Known) -> Floats:
            ratios = np.log(whole.zones[0].actual[:, start:] / judged(whole))
            is_believable = np.isfinite(ratios).all(axis=1) & ~record(whole).is_broken
            return np.where(is_believable[:, None], ratios, np.nan)

        def believable(cut: Known) -> Floats:
            return cut.by_day((zone, hours, "believable"), believable_ratios)

        same_day_only = inputs.wants_same_day_issues(np.isfinite(believable(known)[:, 0]))

        def is_usable(cut: Known) -> Bools:
            return np.isfinite(believable(cut)[:, 0]) & (record(cut).is_same_day | (not same_day_only))

        def log_peaks(whole: Known) -> Floats:
            return np.log(judged(whole)).max(axis=1)

        def shared(name: str, compute: Callable[[Known], Floats]) -> Floats:
            return known.by_day((zone, hours, same_day_only, name), compute)

        def trailing(name: str, values: Callable[[Known], Floats], memory: int) -> Floats:
            return shared(name, lambda whole: trailing_mean(values(whole), is_usable(whole), memory))

        return cls(
            start=start,
            is_usable=is_usable(known),
            forecast=shared("forecast", judged),
            ratios=shared("ratios", lambda whole: np.where(is_usable(whole)[:, None], believable(whole), np.nan)),
            slow_mean=trailing("slow mean", believable, SLOW_DAYS),
            fast_mean=trailing("fast mean", believable, FAST_DAYS),
            slow_peak=trailing("slow peak", log_peaks, SLOW_DAYS),
        )


@dataclass(frozen=True)
class Design:
    """A row for each training day, and a last one for the day to predict.

    `usual` is the recent mean of r: (rows, hours). `features`, (hours, features, rows), predict how far r is from it,
    and `heat`, (rows, features), the size of that error. `revisions`, (rows,), are as in `ErrorSample`.
    """

    usual: Floats
    features: Floats
    heat: Floats
    revisions: Floats | None


def design(inputs: DayInputs, past: PastErrors, training_days: Ints, lag: int) -> Design:
    """Every day is described as the one to predict is: by its forecast, and by errors that are `lag` days old."""
    is_weekend = inputs.known.calendar.is_weekend[:, None]
    days = np.append(training_days, inputs.i)
    forecast = np.log(np.vstack([past.forecast[training_days], own_forecast(inputs)[past.start :]]))
    usual = rows_at(past.slow_mean, days - lag)
    latest_error = rows_at(past.ratios, days - lag) - usual
    peak = forecast.max(axis=1, keepdims=True)
    level = peak - rows_at(past.slow_peak, days - lag)[:, None]
    last_load = np.log(rows_at(inputs.target.actual, days - lag))
    last_heat = last_load - rows_at(usual_curves(inputs.known), days - lag)
    season = inputs.known.calendar.season_angle[days, None]
    features = {
        "peak over the recent peaks": level,
        "its square": level**2,
        "hour over the peak": forecast - peak,
        "trough over the peak": forecast.min(axis=1, keepdims=True) - peak,
        "change since the last known day": forecast - np.log(rows_at(past.forecast, days - lag)),
        "usual error": usual,
        "current spell of errors": rows_at(past.fast_mean, days - lag) - usual,
        "last known day's error in this hour": latest_error,
        "and in its last hour": latest_error[:, -1:],
        "how that day ended, against the usual": last_heat[:, -1:] - last_heat.mean(axis=1, keepdims=True),
        "its last load over the forecast's first": last_load[:, -1:] - forecast[:, :1] - usual[:, :1],
        "time of year": np.sin(season),
        "a quarter later": np.cos(season),
        "weekend": is_weekend[days],
        "day after a weekend day": rows_at(is_weekend, days - 1),
    }
    features |= _eve_so_far(inputs, training_days, usual)
    revisions = None
    if inputs.vintage != DAY_AHEAD:
        revised = forecast - _day_ahead(inputs, training_days, inputs.i)[:, past.start :]
        features["revision since the day-ahead forecast"] = revised
        revisions = np.nan_to_num(revised[:, inputs.first_hour - past.start])
    stacked = np.empty((forecast.shape[1], len(features), len(days)), np.float32)
    for number, feature in enumerate(features.values()):
        stacked[:, number] = feature.T
    return Design(usual, stacked, np.hstack([peak, level, level**2]), revisions)


def _eve_so_far(inputs: DayInputs, training_days: Ints, usual: Floats) -> dict[str, Floats]:
    """The features of tomorrow, from the hours of today that are over."""
    eve = inputs.i - 1
    if inputs.known.finished_days != eve or np.isnan(observed := inputs.target.observed(eve)).all():
        return {}
    actual = np.vstack([rows_at(inputs.target.actual, training_days - 1), observed])
    errors = np.log(actual) - _day_ahead(inputs, training_days - 1, eve) - usual
    last_hour = np.flatnonzero(np.isfinite(observed))[-1]
    return {"the eve's error in this hour": errors, "and in its last hour so far": errors[:, [last_hour]]}


def _day_ahead(inputs: DayInputs, finished_days: Ints, last: int) -> Floats:
    """The log of the day-ahead forecast, (days + 1, 24), for some finished days and one more."""
    past = rows_at(inputs.source.record(0, 0).forecast, finished_days)
    return np.log(np.vstack([past, _own_day_ahead(inputs, last)]))


def _own_day_ahead(inputs: DayInputs, day: int) -> Floats:
    forecast = inputs.source.forecast(day, before=inputs.known.calendar.midnights[day])
    return forecast.load if forecast else np.full(24, np.nan)
