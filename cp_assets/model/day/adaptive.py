"""The adaptive model's fit: a regression corrects the forecast, and a copula describes what is left.

It works on r = log(the zone's actual / the forecast). With a parent's forecast, r also carries the ratio of
the two zones, so the same regression follows their drift and is not bounded by the zone's record.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.day.fit import ERROR, Copula, Learned, NoSignal
from cp_assets.model.day.inputs import Request
from cp_assets.model.stats.lasso import choose_penalty
from cp_assets.model.stats.marginals import Marginals
from cp_assets.model.stats.regression import lagged, ridge, trailing_mean

# Errors are learned from the latest TRAINING_DAYS days that lie within SIMILAR_DAYS of today in the year.
SIMILAR_DAYS = 60
TRAINING_DAYS = 500
# Memories, in days: of the usual bias and load level, and of the current spell of errors.
SLOW_DAYS = 20
FAST_DAYS = 4
_MAX_LAG_DAYS = 7


@dataclass(frozen=True)
class _Design:
    """What the regressions use, for every day of the history. Unknown values are NaN.

    `usual` is the recent mean of r and `surprise` is r less that: (days, hours). `features`, (hours, days,
    features), predict the surprise, and `heat`, (days, features), its size.
    """

    usual: Floats
    surprise: Floats
    features: Floats
    heat: Floats


def _ratios(request: Request) -> tuple[Floats, Bools]:
    """r for the vintage's hours, and the days on which it is whole and believable."""
    vintage, hours = request.vintage, slice(request.vintage.first_hour, None)
    ratios = np.log(request.target.actual / vintage.forecast)[:, hours]
    return ratios, np.asarray(np.isfinite(ratios).all(axis=1) & ~vintage.is_broken)


def _design(request: Request, ratios: Floats, is_usable: Bools, lag: int, last_seen: int) -> _Design:
    """Every day is described as today is: with actuals `lag` days old, and its own hours up to `last_seen`."""
    first, is_weekend = request.vintage.first_hour, request.history.calendar.is_weekend[:, None] * 1.0
    forecast = np.log(request.vintage.forecast[:, first:])
    usual = trailing_mean(ratios, is_usable, SLOW_DAYS, lag)
    latest = lagged(np.where(is_usable[:, None], ratios, np.nan), lag) - usual
    peak = forecast.max(axis=1, keepdims=True)
    level = peak - trailing_mean(peak[:, 0], is_usable, SLOW_DAYS, lag)[:, None]
    columns = [
        *(level, level**2, forecast - peak, forecast.min(axis=1, keepdims=True) - peak),  # the forecast's shape
        forecast - lagged(forecast, lag),
        *(usual, trailing_mean(ratios, is_usable, FAST_DAYS, lag) - usual, latest, latest[:, -1:]),  # recent errors
        *(is_weekend, lagged(is_weekend, 1)),
    ]
    if last_seen >= 0:
        seen = np.log(request.target.actual[:, [last_seen]]) - usual[:, :1]
        day_ahead = np.log(request.source.vintages["da"].forecast)
        columns += [seen - forecast[:, :1], seen - day_ahead[:, [last_seen]], forecast - day_ahead[:, first:]]
    features = np.stack([np.broadcast_to(column, ratios.shape).T for column in columns], axis=2)
    return _Design(
        usual, ratios - usual, np.ascontiguousarray(features, np.float32), np.hstack([peak, level, level**2])
    )


def _errors(request: Request) -> tuple[Ints, Floats, Floats]:
    """The training days, today's expected r (hours,), and a sample of its errors at today's size (days, hours)."""
    history, i, key = request.history, request.i, (request.source.name, request.name)
    ratios, is_usable = history.remember(key, lambda: _ratios(request))
    what = f"days have {request.target.name} actuals and a {request.source.name} forecast of vintage {request.name}"
    days = request.earlier_days(is_usable, what)
    seen = np.flatnonzero(np.isfinite(request.observed(request.target)))
    view = (min(i - int(days[-1]), _MAX_LAG_DAYS), int(seen.max(initial=-1)))
    design = history.remember((key, view), lambda: _design(request, ratios, is_usable, *view))

    days = days[np.isfinite(design.usual[days, 0])]  # the very first have no errors before them
    days = history.calendar.similar(i, days, SIMILAR_DAYS, 2 * request.options.min_history_days)[-TRAINING_DAYS:]
    with_today = np.append(days, i)
    shift, residuals = ridge(design.features.take(with_today, axis=1), design.surprise[days])

    # Errors are smaller in some weeks and at some loads, so their size gets a regression of its own.
    size = np.abs(residuals).mean(axis=1) + 1e-12
    size /= size.mean()
    recent = trailing_mean(np.append(size, 0), np.full(len(with_today), True), SLOW_DAYS, 1)
    today, misses = ridge(np.column_stack([recent, design.heat[with_today]])[None], size[:, None])
    residuals *= np.clip(today, 0.5, 2) / np.clip(size[:, None] - misses, 0.5, 2)
    return days, design.usual[i] + shift, residuals


def _penalty(request: Request) -> float:
    """Chosen on the month's first day that has a fit, since the choice costs several lassos."""
    day = request.history.calendar.days[request.i]

    def choose() -> float:
        for i in range(max(request.i - day.day + 1, 0), request.i):
            if request.vintage.is_issued[i]:
                with suppress(NoSignal):
                    return from_errors(replace(request, i=i))
        return from_errors(request)

    def from_errors(first: Request) -> float:
        errors = _errors(first)[2]
        return choose_penalty(Marginals.fit(errors).to_scores(errors))

    return request.history.remember((request.source.name, request.name, day.year, day.month), choose)


def learn(request: Request) -> Learned:
    days, expected, errors = _errors(request)
    first = request.vintage.first_hour
    center = request.forecast * np.exp(expected)[np.maximum(np.arange(24) - first, 0)]
    parts = {ERROR: Copula.fit(center[first:] * np.expm1(errors))}
    return Learned(days, center, parts, request.options.penalty or _penalty(request))
