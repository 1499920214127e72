"""Drawing load scenarios from a fit."""

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.day.fit import ERROR, JOINT, Fit


def conditional_gaussian(covariance: Floats, given: Bools, wanted: Bools) -> tuple[Floats, Floats]:
    """B and C such that, given values x, the wanted variables are normal with mean B x and covariance C."""
    cross = covariance[np.ix_(given, wanted)]
    slopes = np.linalg.solve(covariance[np.ix_(given, given)], cross).T
    return slopes, covariance[np.ix_(wanted, wanted)] - slopes @ cross


def _normals(rng: np.random.Generator, covariance: Floats, count: int) -> Floats:
    return (np.linalg.cholesky(covariance) @ rng.standard_normal((len(covariance), count))).T


def draw_scenarios(fit: Fit, precisions: dict[str, Floats], count: int, clock: Ints) -> Floats:
    """Loads of the program's zone in the day's `clock` hours, (count, hours), in single precision as they are stored.

    Hours before the fit's first take their actual if it is known. Otherwise they take their forecast plus the
    scenario's first deviation, or stay NaN if there is none.
    """
    rng = np.random.default_rng(fit.seed)
    errors = fit.parts[ERROR].marginals.from_scores(_normals(rng, np.linalg.inv(precisions[ERROR]), count))
    loads = fit.center + errors[:, np.maximum(np.arange(24) - fit.first_hour, 0)]
    if JOINT in fit.parts:
        _keep_observed(loads, fit.forecast_zone_observed)
        marginals, is_known = fit.parts[JOINT].marginals, np.isfinite(loads[0])
        given, wanted = np.append(is_known, np.zeros(24, dtype=bool)), np.arange(48) >= 24
        slopes, covariance = conditional_gaussian(np.linalg.inv(precisions[JOINT]), given, wanted)
        parent_scores = marginals.select(given).to_scores(loads[:, is_known])
        loads = marginals.select(wanted).from_scores(parent_scores @ slopes.T + _normals(rng, covariance, count))
    _keep_observed(loads, fit.observed)
    return loads[:, clock].astype(np.float32)


def _keep_observed(loads: Floats, observed: Floats) -> None:
    is_observed = np.isfinite(observed)
    loads[:, is_observed] = observed[is_observed]
