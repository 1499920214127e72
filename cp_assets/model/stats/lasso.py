"""The graphical lasso, for the nearly singular correlation matrices of hourly load.

Minimises  trace(S P) - log det P + penalty * sum of |P_ij| over i != j.

Newton's method on the non-zero entries converges in a few steps from the previous day's answer. From a cold
start it follows the path of answers down from a penalty of 1. Either way the result meets the optimality
conditions to TOLERANCE, so the start does not show in it.
"""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from cp_assets.model.arrays import Floats, Ints

TOLERANCE = 1e-11
PENALTIES = (0.08, 0.04, 0.02, 0.01)
_NEWTON_STEPS = 200
_BOLD_STEPS = 8
_STEP_LENGTHS = 0.5 ** np.arange(20)
_PATH_RATIO = 0.5


class NotConverged(ArithmeticError):
    pass


def correlation(scores: Floats) -> Floats:
    """The correlation of the columns of `scores` (n, variables). A constant column is uncorrelated."""
    centred = scores - scores.mean(axis=0)
    products = centred.T @ centred
    norms = np.sqrt(np.maximum(products.diagonal(), 1e-12))
    result = products / np.outer(norms, norms)
    np.fill_diagonal(result, 1)
    return result


def optimality_gap(sample: Floats, precision: Floats, penalty: float) -> float:
    """The largest violation of the optimality conditions; zero at the exact answer."""
    gradient = sample - np.linalg.inv(precision)
    weights = penalty * (1 - np.eye(len(sample)))
    gaps = np.where(precision != 0, np.abs(gradient + weights * np.sign(precision)), np.abs(gradient) - weights)
    return float(gaps.max())


def graphical_lasso(sample: Floats, penalty: float, start: Floats | None = None) -> Floats:
    """The sparse precision matrix for the correlation matrix `sample`. `start` only affects the speed."""
    precision = None
    if start is not None and start.shape == sample.shape:
        precision = _newton(sample, penalty, start, TOLERANCE)
    if precision is None:
        precision = _follow_path(sample, penalty)
    # Answers from different starts agree to about nine decimals, so they almost always round alike, and
    # solving once more from the rounded one gives the same bits.
    settled = _newton(sample, penalty, precision.round(3), TOLERANCE)
    return precision if settled is None else settled


def choose_penalty(scores: Floats) -> float:
    """The penalty whose fit to the earlier days gives the latest quarter of them the highest likelihood."""
    split = 3 * len(scores) // 4
    sample, held_out = correlation(scores[:split]), correlation(scores[split:])
    precision, losses = None, []
    for penalty in PENALTIES:
        precision = graphical_lasso(sample, penalty, precision)
        losses.append(np.sum(held_out * precision) - np.linalg.slogdet(precision)[1])
    return PENALTIES[int(np.argmin(losses))]


def _follow_path(sample: Floats, penalty: float) -> Floats:
    precision: Floats = np.eye(len(sample))  # the exact answer for a penalty of 1 or more
    level = 1.0
    while level > penalty:
        level = max(level * _PATH_RATIO, penalty)
        closer = _newton(sample, level, precision, TOLERANCE if level == penalty else level / 4)
        if closer is None:
            raise NotConverged(f"the graphical lasso did not converge with a penalty of {penalty}")
        precision = closer
    return precision


@cache
def _upper_triangle(size: int) -> tuple[Ints, Ints]:
    rows, columns = np.triu_indices(size)
    return rows, columns


def _newton(sample: Floats, penalty: float, start: Floats, tolerance: float) -> Floats | None:
    """The optimum, or None if `start` is too far from it. Works on the upper triangle, as a vector."""
    rows, columns = _upper_triangle(len(sample))
    is_off = rows != columns
    weights, copies, target = penalty * is_off, 1.0 + is_off, sample[rows, columns]

    def evaluate(entries: Floats) -> tuple[float, Floats, Floats]:
        matrix = np.empty_like(sample)
        matrix[rows, columns] = matrix[columns, rows] = entries
        factor, failed = lapack.dpotrf(matrix, lower=True)
        if failed:
            return np.inf, matrix, factor
        fit = copies @ (target * entries + weights * np.abs(entries))
        return float(fit - 2 * np.log(factor.diagonal()).sum()), matrix, factor

    entries = start[rows, columns]
    loss, precision, factor = evaluate(entries)
    if loss == np.inf:
        return None
    hessian: Floats = np.empty(0)
    factored, last_gap = np.empty(0, dtype=int), np.inf
    for number in range(_NEWTON_STEPS):
        root = lapack.dtrtri(factor, lower=True)[0]
        covariance = root.T @ root
        gradient = target - covariance[rows, columns]
        # Let in only the zeros that want to move most: with all of them, most would be pinned again.
        urge = np.where(entries == 0, np.abs(gradient) - weights, 0)
        free = np.flatnonzero((entries != 0) | (urge >= max(np.sort(urge)[-len(sample)], tolerance)))
        signs = np.where(entries[free] != 0, np.sign(entries[free]), -np.sign(gradient[free]))
        slope = gradient[free] + weights[free] * signs
        gap = np.abs(slope).max()
        if gap < tolerance:
            return precision
        # Factoring the Hessian is most of the cost, so keep it while it still gains a digit a step.
        if gap > 0.1 * last_gap or not np.array_equal(free, factored):
            factored, hessian = free, _factor_hessian(covariance, rows[free], columns[free])
        last_gap = gap
        problem = (hessian, slope, entries[free], signs * is_off[free], 2 / copies[free])
        step = _step_within_signs(*problem, is_bold=number < _BOLD_STEPS)
        if (copies[free] * slope) @ step >= 0:
            step = _step_within_signs(*problem, is_bold=False)
        for length in _STEP_LENGTHS:
            trial = entries.copy()
            trial[free] += length * step
            trial_loss, precision, factor = evaluate(trial)
            if trial_loss < loss + 1e-9:
                entries, loss = trial, trial_loss
                break
        else:
            return None
    return None


def _factor_hessian(covariance: Floats, rows: Ints, columns: Ints) -> Floats:
    by_row, by_column = covariance.take(rows, axis=1), covariance.take(columns, axis=1)
    hessian = by_row.take(rows, axis=0)
    hessian *= by_column.take(columns, axis=0)
    crossed = by_row.take(columns, axis=0)
    crossed *= by_column.take(rows, axis=0)
    hessian += crossed
    return lapack.dpotrf(hessian.T, lower=True, overwrite_a=True, clean=False)[0]


def _step_within_signs(
    hessian: Floats, slope: Floats, entries: Floats, signs: Floats, units: Floats, *, is_bold: bool
) -> Floats:
    """Head for the Newton point, pinning each entry that reaches zero on the way, which is always downhill.

    A bold step pins all that would cross at once. That is quicker, and nearly always downhill too.
    """
    free_step = lapack.dpotrs(hessian, -slope, lower=True)[0]
    step, goal = np.zeros_like(slope), free_step * units
    pinned, responses = np.empty(0, dtype=int), np.empty((len(slope), 0))
    while len(crossing := np.flatnonzero((entries + goal) * signs < 0)):
        first = crossing
        if not is_bold:
            reach = (entries + step)[crossing] / (step - goal)[crossing]
            step += reach.min() * (goal - step)
            first = crossing[reach <= reach.min()]
        pushes = np.zeros((len(slope), len(first)), order="F")
        pushes[first, np.arange(len(first))] = 1
        responses = np.hstack([responses, lapack.dpotrs(hessian, pushes, lower=True)[0]])
        pinned = np.concatenate([pinned, first])
        forces = np.linalg.solve(responses[pinned], -entries[pinned] - free_step[pinned])
        goal = (free_step + responses @ forces) * units
        goal[pinned] = -entries[pinned]
    return goal
