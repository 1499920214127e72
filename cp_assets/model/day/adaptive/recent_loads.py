"""Predicting a day that has no forecast, from the last days' loads alone. It knows nothing of the coming weather."""

import numpy as np

from cp_assets.config.options import Options
from cp_assets.model.arrays import Floats, Ints
from cp_assets.model.day.adaptive import correction
from cp_assets.model.day.adaptive.error_sample import ErrorSample, likeness
from cp_assets.model.day.adaptive.features import SLOW_DAYS, usual_curves
from cp_assets.model.history.known import Known
from cp_assets.model.stats.regression import rows_at, standardized

# Actuals count as flowing while the last whole day is at most this many days back.
OLDEST_DAYS = 3
# With no word of the weather, the errors depend much on the heat: after a record, the load mostly falls. So they are
# drawn from about this many days, those whose expected peak was nearest today's.
LIKE_DAYS = 80
_RIDGES = (1, 3, 10, 30, 100)
_HOURS_SHOWN = [3, 7, 12, 17, 20, 23]


def learn(known: Known, i: int, options: Options) -> ErrorSample | None:
    """None unless actuals flow, and have for long enough."""
    whole = np.flatnonzero(known.zones[0].is_complete[:i])
    if not len(whole) or (lag := i - int(whole[-1])) > OLDEST_DAYS:
        return None
    usable, least = whole[np.isin(whole - lag, whole)], options.min_history_days
    return (
        _regress(known, i, correction.training_days(known.calendar, i, usable, least), lag)
        if len(usable) >= least
        else None
    )


def _regress(known: Known, i: int, training_days: Ints, lag: int) -> ErrorSample:
    """A ridge regression of each hour's change since the last whole day, with its penalty chosen by leave-one-out."""
    from sklearn.linear_model import RidgeCV  # slow to import, and most days have a forecast

    actual, days = known.zones[0].actual, np.append(training_days, i)
    last = np.log(actual[days - lag])
    x = standardized(_features(known, days, lag, last).T).T
    changes = np.log(actual[training_days]) - last[:-1]
    model = RidgeCV(alphas=_RIDGES, scoring="neg_mean_squared_error", store_cv_results=True).fit(x[:-1], changes)
    left_out = model.cv_results_[:, :, _RIDGES.index(model.alpha_)]
    center = last[-1] + model.predict(x[-1:])[0]
    weights = likeness((last[:-1] + left_out).max(axis=1), center.max(), LIKE_DAYS * 2 // 3)
    return ErrorSample(training_days, center, changes - left_out, np.ones(len(changes)), weights)


def _features(known: Known, days: Ints, lag: int, last: Floats) -> Floats:
    zone, calendar = known.zones[0], known.calendar
    usual = usual_curves(known, SLOW_DAYS)[days - lag]
    angle, is_weekend = calendar.season_angle[days], calendar.is_weekend
    features = {
        "the last day over the usual": (last - usual)[:, _HOURS_SHOWN],
        "and over the day before it": (last - np.log(rows_at(zone.actual, days - lag - 1)))[:, _HOURS_SHOWN],
        "its shape": last[:, _HOURS_SHOWN] - last.mean(axis=1, keepdims=True),
        "weekends": np.column_stack([rows_at(is_weekend, days - back) for back in (0, lag, lag + 1)]),
        "time of year": np.column_stack([np.cos(angle), np.sin(angle)]),
    }
    return np.hstack(list(features.values()))
