"""Small tools for learning from the days before: lags, trailing means and ridge regression."""

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints

# The pull of every slope toward zero, as a number of imaginary days on which the feature had no effect.
RIDGE_DAYS = 40
# A feature counts up to this many standard deviations, so one odd value cannot swing a prediction.
_CLIP = 3.0
_SHARED_CLIP = 4.0


def rows_at(values: Floats, days: Ints) -> Floats:
    """The rows of those days, with NaN for a day before the first."""
    rows = values[np.maximum(days, 0)].astype(float, copy=False)
    rows[days < 0] = np.nan
    return rows


def trailing_mean(values: Floats, is_usable: Bools, memory: int) -> Floats:
    """For each day, a mean of the usable rows up to and including its own; NaN while there is none.

    The first `memory` rows count alike. After them the weights fall by a factor of e every `memory` rows.
    """
    rows = values[is_usable]
    means = np.full((len(rows) + 1, *values.shape[1:]), np.nan)
    mean = 0.0
    for count, row in enumerate(rows.tolist() if rows.ndim == 1 else rows, start=1):
        means[count] = mean = mean + (row - mean) / min(count, memory)
    return means[np.cumsum(is_usable)]


def standardized(features: Floats) -> Floats:
    """(features, days + 1), in standard deviations of the training days. Unknown values are treated as in `ridge`."""
    is_unknown = np.isnan(features)
    is_unknown |= is_unknown[:, -1:]
    counts = np.maximum(features.shape[1] - 1 - np.count_nonzero(is_unknown[:, :-1], axis=1), 1)
    x = features.copy()
    x[is_unknown] = 0
    x -= (x[:, :-1].sum(axis=1) / counts)[:, None]
    x[is_unknown] = 0
    spread = np.sqrt(np.vecdot(x[:, :-1], x[:, :-1]) / counts)
    x *= 1 / np.where(spread > 1e-9, spread, np.inf)[:, None]
    return x.clip(-_SHARED_CLIP, _SHARED_CLIP, out=x)


def shared_ridge(features: Floats, targets: Floats, ridge_days: float) -> tuple[Floats, Floats]:
    """As `ridge`, for regressions that share their `features`, (features, days + 1). The days run along the rows."""
    x, mean = standardized(features), targets.mean(axis=1)
    x -= x[:, :-1].mean(axis=1, keepdims=True)
    x, today = x[:, :-1], x[:, -1]
    weights = np.linalg.inv(x @ x.T + ridge_days * np.eye(len(today))) @ x
    slopes = targets @ weights.T
    leverage = np.einsum("fd,fd->d", weights, x) + 1 / x.shape[1]
    return mean + slopes @ today, (targets - mean[:, None] - slopes @ x) / (1 - leverage)


def ridge(features: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Several regressions at once. Returns today's predictions, and leave-one-out residuals (days, regressions).

    `targets` is (days, regressions). `features` is (regressions, days + 1, features), with today last. An
    unknown feature takes its mean, and one that today lacks is left out for every day.
    """
    is_known = np.isfinite(features)
    is_known &= is_known[:, -1:]
    weights, ones = is_known.astype(features.dtype), np.ones(features.shape[1], features.dtype)
    x, counts = np.where(is_known, features, 0), np.maximum(ones @ weights, 1)[:, None]
    x -= (ones @ x)[:, None] / counts
    x *= weights
    x /= np.sqrt((ones @ (x * x))[:, None] / counts) + 1e-5
    np.clip(x, -_CLIP, _CLIP, out=x)
    x, today, mean = x[:, :-1], x[:, -1], targets.mean(axis=0)
    y = np.ascontiguousarray((targets - mean).T[:, :, None], x.dtype)
    inverse = np.linalg.inv(x.mT @ x + RIDGE_DAYS * np.eye(x.shape[2], dtype=x.dtype))
    slopes = inverse @ (x.mT @ y)
    leverage = np.einsum("rdf,rdf->rd", x @ inverse, x) + 1 / len(targets)
    return mean + (today * slopes[..., 0]).sum(axis=1), ((y - x @ slopes)[..., 0] / (1 - leverage)).T.astype(float)
