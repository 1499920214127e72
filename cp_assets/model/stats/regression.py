"""Small tools for learning from the days before: lags, trailing means and ridge regression."""

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints

# The pull of every slope toward zero, as a number of imaginary days on which the feature had no effect.
RIDGE_DAYS = 40
# A feature counts up to this many standard deviations, so one odd value cannot swing a prediction.
_CLIP = 3.0
_SHARED_CLIP = 4.0
# A trailing mean is worked out for this many rows at once. Its weights would underflow over many more.
_BLOCK_ROWS = 256


def rows_at(values: Floats, days: Ints) -> Floats:
    """The rows of those days, with NaN for a day before the first."""
    rows = values[np.maximum(days, 0)].astype(float, copy=False)
    rows[days < 0] = np.nan
    return rows


def trailing_mean(values: Floats, is_usable: Bools, memory: int) -> Floats:
    """For each day, a mean of the usable rows up to and including its own; NaN while there is none.

    The first `memory` rows count alike. After them the weights fall by a factor of e every `memory` rows.
    """
    rows = values[is_usable].astype(float)
    means = np.full((len(rows) + 1, *rows.shape[1:]), np.nan)
    first = rows[:memory]
    means[1 : len(first) + 1] = (np.cumsum(first, axis=0).T / np.arange(1, len(first) + 1)).T
    for start in range(memory, len(rows), _BLOCK_ROWS):
        block = rows[start : start + _BLOCK_ROWS]
        kept = (1 - 1 / memory) ** np.arange(1, len(block) + 1).reshape(-1, *[1] * (rows.ndim - 1))
        means[start + 1 : start + 1 + len(block)] = kept * (means[start] + np.cumsum(block / kept, axis=0) / memory)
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

    `targets` is (days, regressions). `features` is (regressions, features, days + 1), with today last. An
    unknown feature takes its mean, and one that today lacks is left out for every day.
    """
    regressions, count, _ = features.shape
    x = _clipped_scores(features.reshape(regressions * count, -1)).reshape(features.shape)
    x, today, mean = x[..., :-1], x[..., -1], targets.mean(axis=0)
    y = np.ascontiguousarray((targets - mean).T[:, :, None], x.dtype)
    products = x @ x.copy().mT  # with no copy numpy takes BLAS's symmetric routine, which is slower at this size
    inverse = np.linalg.inv(products + RIDGE_DAYS * np.eye(count, dtype=x.dtype))
    slopes = (inverse @ (x @ y)).mT
    leverage = np.einsum("rfd,rfd->rd", inverse @ x, x) + 1 / len(targets)
    residuals = (y.mT - slopes @ x)[:, 0] / (1 - leverage)
    return mean + (today * slopes[:, 0]).sum(axis=1), residuals.T.astype(float)


def _clipped_scores(rows: Floats) -> Floats:
    """Each row in its own standard deviations. Unknown values are zero, as is a row whose last is unknown."""
    is_unknown = ~np.isfinite(rows)
    is_unknown[is_unknown[:, -1]] = True
    unknown, length = np.flatnonzero(is_unknown), rows.shape[1]
    counts = np.maximum(length - np.bincount(unknown // length, minlength=len(rows)), 1).astype(rows.dtype)
    x = rows.copy()
    x.put(unknown, 0)
    x -= (x @ np.ones(length, x.dtype) / counts)[:, None]
    x.put(unknown, 0)
    x *= 1 / (np.sqrt(np.vecdot(x, x) / counts) + 1e-5)[:, None]
    return x.clip(-_CLIP, _CLIP, out=x)
