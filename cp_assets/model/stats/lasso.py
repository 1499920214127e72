"""The graphical lasso, for the nearly singular correlation matrices of hourly load.

Minimises  trace(S P) - log det P + penalty * sum of |P_ij| over i != j.

Newton's method on the non-zero entries converges in a few steps from the previous day's answer. From a cold
start it follows the path of answers down from a penalty of 1. Either way the result meets the optimality
conditions to TOLERANCE, so the start does not show in it.
"""

from functools import cache
from typing import Any

import numpy as np

from cp_assets.model.arrays import Floats, Ints

TOLERANCE = 1e-11
PENALTIES = (0.08, 0.04, 0.02, 0.01)
_NEWTON_STEPS = 200
_BOLD_STEPS = 8
_STEP_LENGTHS = 0.5 ** np.arange(20)
_PATH_RATIO = 0.5
_JOINING_SLOPE = 0.7


class NotConverged(ArithmeticError):
    pass


@cache
def _lapack() -> Any:
    from scipy.linalg import lapack  # slow to import, and commands such as `today` solve nothing

    return lapack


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
    precision = _solve(sample, penalty, start)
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
        precision = _solve(sample, penalty, precision)
        losses.append(np.sum(held_out * precision) - np.linalg.slogdet(precision)[1])
    return PENALTIES[int(np.argmin(losses))]


def _solve(sample: Floats, penalty: float, start: Floats | None) -> Floats:
    precision = None
    if start is not None and start.shape == sample.shape:
        precision = _newton(sample, penalty, start, TOLERANCE)
    return _follow_path(sample, penalty) if precision is None else precision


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


class _Triangle:
    """A symmetric matrix's upper triangle as a vector. `copies` counts each entry's places in the matrix."""

    def __init__(self, size: int) -> None:
        self.rows, self.columns = np.triu_indices(size)
        self.is_off = self.rows != self.columns
        self.copies = 1.0 + self.is_off
        self._cells = self.rows * size + self.columns
        self._entry_of_cell = np.empty((size, size), dtype=np.intp)
        for cells in ((self.rows, self.columns), (self.columns, self.rows)):
            self._entry_of_cell[cells] = np.arange(len(self.rows))

    def vector(self, matrix: Floats) -> Floats:
        return matrix.take(self._cells)

    def matrix(self, entries: Floats) -> Floats:
        return entries.take(self._entry_of_cell)


_triangle = cache(_Triangle)


def _newton(sample: Floats, penalty: float, start: Floats, tolerance: float) -> Floats | None:
    """The optimum, or None if `start` is too far from it. Works on the upper triangle, as a vector."""
    triangle = _triangle(len(sample))
    is_off, copies = triangle.is_off, triangle.copies
    weights, target = penalty * is_off, triangle.vector(sample)

    def evaluate(entries: Floats) -> tuple[float, Floats]:
        factor, failed = _lapack().dpotrf(triangle.matrix(entries).T, lower=True, overwrite_a=True)
        if failed:
            return np.inf, factor
        fit = copies @ (target * entries + weights * np.abs(entries))
        return float(fit - 2 * np.log(factor.diagonal()).sum()), factor

    entries = triangle.vector(start)
    loss, factor = evaluate(entries)
    if loss == np.inf:
        return None
    hessian: Floats = np.empty(0)
    factored, last_gap = np.empty(0, dtype=int), np.inf
    for number in range(_NEWTON_STEPS):
        root = _lapack().dtrtri(factor, lower=True)[0]
        covariance = root.T @ root
        free, signs, slope = _free_entries(entries, target - triangle.vector(covariance), weights, len(sample))
        gap = np.abs(slope).max()
        if gap < tolerance:
            return triangle.matrix(entries)
        # Factoring the Hessian is most of the cost, so keep it while it still gains a digit a step.
        if gap > 0.1 * last_gap or not np.array_equal(free, factored):
            factored, hessian = free, _factor_hessian(covariance, triangle.rows[free], triangle.columns[free])
        last_gap = gap
        problem = (hessian, slope, entries[free], signs * is_off[free], 2 / copies[free])
        step = _step_within_signs(*problem, is_bold=number < _BOLD_STEPS)
        if (copies[free] * slope) @ step >= 0:
            step = _step_within_signs(*problem, is_bold=False)
        for length in _STEP_LENGTHS:
            trial = entries.copy()
            trial[free] += length * step
            trial_loss, factor = evaluate(trial)
            if trial_loss < loss + 1e-9:
                entries, loss = trial, trial_loss
                break
        else:
            return None
    return None


def _free_entries(entries: Floats, gradient: Floats, weights: Floats, most_new: int) -> tuple[Ints, Floats, Floats]:
    """The entries that a step may move, the sign that each must keep, and the loss's slope along each.

    A zero joins them only if its slope is steep beside theirs. Most of the others would be pinned again at once.
    """
    is_free = entries != 0
    signs = np.sign(np.where(is_free, entries, -gradient))
    slope = gradient + weights * signs
    urge = np.where(is_free, 0, -signs * slope)
    least_urge = max(_JOINING_SLOPE * np.abs(slope[is_free]).max(), TOLERANCE)
    if urge.max() >= least_urge:
        is_free |= urge >= max(np.sort(urge)[-most_new], least_urge)
    free = is_free.nonzero()[0]
    return free, signs[free], slope[free]


def _factor_hessian(covariance: Floats, rows: Ints, columns: Ints) -> Floats:
    by_row, by_column = covariance.take(rows, axis=1), covariance.take(columns, axis=1)
    hessian = by_row.take(rows, axis=0)
    hessian *= by_column.take(columns, axis=0)
    crossed = by_row.take(columns, axis=0)
    crossed *= by_column.take(rows, axis=0)
    hessian += crossed
    return _lapack().dpotrf(hessian.T, lower=True, overwrite_a=True, clean=False)[0]


def _step_within_signs(
    hessian: Floats, slope: Floats, entries: Floats, signs: Floats, units: Floats, *, is_bold: bool
) -> Floats:
    """Head for the Newton point, pinning each entry that reaches zero on the way, which is always downhill.

    A bold step pins all that would cross at once. That is quicker, and nearly always downhill too.
    """
    free_step = _lapack().dpotrs(hessian, -slope, lower=True)[0]
    step, goal = np.zeros_like(slope), free_step * units
    pinned, responses = np.empty(0, dtype=int), np.empty((len(slope), 0))
    while len(crossing := ((entries + goal) * signs < 0).nonzero()[0]):
        first = crossing
        if not is_bold:
            reach = (entries + step)[crossing] / (step - goal)[crossing]
            step += reach.min() * (goal - step)
            first = crossing[reach <= reach.min()]
        pushes = np.zeros((len(slope), len(first)), order="F")
        pushes[first, np.arange(len(first))] = 1
        responses = np.hstack([responses, _lapack().dpotrs(hessian, pushes, lower=True)[0]])
        pinned = np.concatenate([pinned, first])
        forces = _lapack().dgesv(responses[pinned], -entries[pinned] - free_step[pinned])[2]
        goal = (free_step + responses @ forces) * units
        goal[pinned] = -entries[pinned]
    return goal
