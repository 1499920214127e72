"""Using the 5- or 15-minute readings of an hour that is not whole yet.

Within an hour, the load follows the parabola that has the means of that hour and of its two neighbours, plus noise. So
a reading is a noisy weighted sum of three hourly loads, and a Kalman step updates the sample. Only the noise is
learned, from the last days' readings, and no long history of them is needed.
"""

from dataclasses import replace

import numpy as np

from cp_assets.model.arrays import Floats
from cp_assets.model.day.adaptive.error_sample import ErrorSample
from cp_assets.model.history.known import Known
from cp_assets.model.history.telemetry import HourSoFar

# The noise of a quarter of an hour's mean, in log load, and the hours of readings that this guess is worth.
USUAL_NOISE = 0.003
_GUESS_HOURS = 3


def with_readings(known: Known, i: int, sample: ErrorSample) -> ErrorSample:
    if (so_far := known.zones[0].hour_so_far(i)) is None:
        return sample
    first = min(max(so_far.clock_hour - 1, 0), 21)
    hours = slice(first, first + 3)
    if np.isnan(sample.center[hours]).any():
        return sample
    weights = parabola_weights(so_far.spans + so_far.clock_hour - first)
    noise = _noise(so_far)
    errors = np.nan_to_num(sample.errors)
    errors -= errors.mean(axis=0)
    read = errors[:, hours] @ weights.T
    gain = np.linalg.solve(read.T @ read / len(read) + noise, read.T @ errors / len(read))
    center = sample.center + (np.log(so_far.loads) - weights @ sample.center[hours]) @ gain
    draws = np.random.default_rng(0).standard_normal(read.shape) @ np.linalg.cholesky(noise).T
    return replace(sample, center=center, residuals=sample.residuals - (read + draws) @ gain / sample.sizes[:, None])


def parabola_weights(spans: Floats) -> Floats:
    """(spans, 3): each span's mean as a weighted sum of three hours' means. `spans` are (start, end), from 0 to 3."""

    def mean_powers(edges: Floats) -> Floats:
        powers = np.arange(1, 4)
        return np.asarray((edges[:, 1:] ** powers - edges[:, :1] ** powers) / powers / np.diff(edges))

    return mean_powers(spans) @ np.linalg.inv(mean_powers(np.array([[0.0, 1], [1, 2], [2, 3]])))


def _noise(so_far: HourSoFar) -> Floats:
    """The covariance of the spans' departures from the parabola."""
    misses = np.log(so_far.past_loads) - np.log(so_far.past_hours) @ parabola_weights(so_far.spans + 1).T
    misses = misses[np.isfinite(misses).all(axis=1)]
    guess = _GUESS_HOURS * USUAL_NOISE**2 * np.eye(len(so_far.spans))
    return np.asarray((misses.T @ misses + guess) / (len(misses) + _GUESS_HOURS))
