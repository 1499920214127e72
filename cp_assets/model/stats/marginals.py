"""Marginal distributions with an empirical body and a generalized Pareto tail on each side."""

from dataclasses import dataclass, fields

import numpy as np

from cp_assets.model.arrays import Floats

TAIL = 0.15
# The body is linear between these quantiles, so a fit is a few dozen numbers however long the history is.
BODY = np.linspace(TAIL, 1 - TAIL, 36)
# Fitted shapes on real errors lie within 0.25 of zero. The bounds only tame very short histories.
MAX_SHAPE = 0.5
# Past the end of a bounded tail a normal score would be infinite.
MIN_PROBABILITY = 1e-6
_MIN_GAP = 1e-6
_GRID = 1 - np.sqrt(24 / (np.arange(24) + 0.5))


def fit_pareto(excesses: Floats) -> tuple[Floats, Floats]:
    """Shape and scale, in scipy's convention, for each ascending row of `excesses` (tails, n).

    The estimator of Zhang and Stephens (2009): the likelihood-weighted mean of -shape/scale over a grid,
    with the shape profiled out. It needs no iteration, so all the tails are fitted at once.
    """
    n = excesses.shape[1]
    largest = excesses[:, -1:]
    quartile = np.maximum(excesses[:, [max(int(n / 4 + 0.5) - 1, 0)]], 0.01 * largest)
    grid = 1 / largest + _GRID / (3 * quartile)
    grid[grid == 0] = 1e-12
    terms = -grid[:, :, None] * excesses[:, None, :]
    shapes = np.log1p(terms, out=terms).mean(axis=2)
    log_likelihood = n * (np.log(-grid / shapes) - shapes - 1)
    weights = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    ratio = (grid * weights).sum(axis=1) / weights.sum(axis=1)
    shape = np.log1p(-ratio[:, None] * excesses).mean(axis=1)
    return np.clip(shape, -MAX_SHAPE, MAX_SHAPE), -shape / ratio


@dataclass(frozen=True)
class Marginals:
    """One distribution a variable. `knots` is (variables, len(BODY)); the rest are (variables,)."""

    knots: Floats
    lower_shape: Floats
    lower_scale: Floats
    upper_shape: Floats
    upper_scale: Floats

    @classmethod
    def fit(cls, sample: Floats) -> "Marginals":
        """Fit each column of `sample` (observations, variables)."""
        ordered = np.sort(np.ascontiguousarray(sample.T), axis=1)
        n = ordered.shape[1]
        position = BODY * (n + 1) - 1
        below = position.astype(int)
        knots = ordered[:, below] + (position - below) * (ordered[:, below + 1] - ordered[:, below])
        knots += _MIN_GAP * np.arange(len(BODY))  # ties must not flatten the quantile function
        count = int(np.ceil(position[0]))
        excesses = np.vstack([knots[:, :1] - ordered[:, count - 1 :: -1], ordered[:, -count:] - knots[:, -1:]])
        shapes, scales = (np.split(values, 2) for values in fit_pareto(np.maximum(excesses, _MIN_GAP)))
        return cls(knots, shapes[0], scales[0], shapes[1], scales[1])

    def select(self, variables: slice | np.ndarray) -> "Marginals":
        return Marginals(*(getattr(self, field.name)[variables] for field in fields(self)))

    def cdf(self, values: Floats) -> Floats:
        """Probabilities of `values` (n, variables)."""
        columns = np.ascontiguousarray(values.T)
        result = np.array([np.interp(x, knots, BODY) for x, knots in zip(columns, self.knots, strict=True)])
        for sign, edge, shape, scale in self._tails():
            where = np.flatnonzero(columns < edge[:, None] if sign < 0 else columns > edge[:, None])
            row = where // columns.shape[1]
            growth = sign * (columns.take(where) - edge[row]) * (shape / scale)[row]
            beyond = TAIL * np.exp(-np.log1p(np.maximum(growth, -1 + 1e-15)) / shape[row])
            result.put(where, beyond if sign < 0 else 1 - beyond)
        return result.T

    def quantile(self, probabilities: Floats) -> Floats:
        """Values at `probabilities` (n, variables)."""
        columns = np.ascontiguousarray(probabilities.T)
        position = np.clip((columns - TAIL) / (BODY[1] - BODY[0]), 0, len(BODY) - 1 - 1e-12)
        below = position.astype(np.intp)
        position -= below
        below += np.arange(len(columns))[:, None] * len(BODY)
        knots = self.knots.ravel()
        result = knots.take(below) + position * np.diff(knots).take(below)
        for sign, edge, shape, scale in self._tails():
            where = np.flatnonzero(columns < TAIL if sign < 0 else columns > 1 - TAIL)
            row = where // columns.shape[1]
            beyond = np.maximum(columns.take(where) if sign < 0 else 1 - columns.take(where), MIN_PROBABILITY)
            excess = (scale / shape)[row] * np.expm1(-shape[row] * np.log(beyond / TAIL))
            result.put(where, edge[row] + sign * excess)
        return result.T

    def to_scores(self, values: Floats) -> Floats:
        from scipy.special import ndtri  # slow to import, and commands such as `today` fit nothing

        return ndtri(np.clip(self.cdf(values), MIN_PROBABILITY, 1 - MIN_PROBABILITY))

    def from_scores(self, scores: Floats) -> Floats:
        from scipy.special import ndtr

        return self.quantile(ndtr(scores))

    def _tails(self) -> list[tuple[int, Floats, Floats, Floats]]:
        """Direction, threshold, shape and scale of each side. A shape of zero is moved off the pole."""
        lower, upper = (np.where(shape == 0, 1e-12, shape) for shape in (self.lower_shape, self.upper_shape))
        return [
            (-1, self.knots[:, 0], lower, self.lower_scale),
            (1, self.knots[:, -1], upper, self.upper_scale),
        ]
