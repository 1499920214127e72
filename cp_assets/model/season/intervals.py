"""Where in its hour a peak falls, for a program that settles on 15 or 30 minutes."""

import numpy as np

from cp_assets.model.arrays import Floats
from cp_assets.model.day.adaptive.hour_under_way import USUAL_NOISE, parabola_weights
from cp_assets.model.history.known import Known

# Each hour's shares start from this many imaginary scenarios, spread evenly over the intervals that are still open.
_PRIOR_SCENARIOS = 4


def interval_shares(known: Known, i: int, scenarios: Floats, seed: int) -> Floats:
    """For each of day i's intervals, its chance of being the day's peak if its hour holds that.

    `scenarios` has the hourly loads. Within an hour, the load follows the parabola that has the means of that hour and
    its neighbours, plus noise. An interval that has been read is a fact.
    """
    per_hour = 60 // known.calendar.program.interval_minutes
    hourly = np.where(np.isnan(scenarios[0]), np.nanmin(scenarios), scenarios)
    peak_hours, rows = hourly.argmax(axis=1), np.arange(len(hourly))[:, None]
    around = np.pad(hourly, ((0, 0), (1, 1)), "edge")[rows, peak_hours[:, None] + np.arange(3)]
    edges = 1 + np.arange(per_hour + 1) / per_hour
    loads = around @ parabola_weights(np.column_stack([edges[:-1], edges[1:]])).T
    loads *= 1 + USUAL_NOISE * np.random.default_rng([seed, 4]).standard_normal(loads.shape)

    read = known.zones[0].intervals(i, 60 // per_hour).reshape(-1, per_hour)
    loads = np.where(np.isnan(read[peak_hours]), loads, read[peak_hours])
    counts = np.bincount(peak_hours * per_hour + loads.argmax(axis=1), minlength=read.size).reshape(read.shape)
    is_beaten = read < np.fmax.reduce(read, axis=1, keepdims=True)
    weights = counts + _PRIOR_SCENARIOS * ~is_beaten / np.count_nonzero(~is_beaten, axis=1, keepdims=True)
    return np.asarray((weights / weights.sum(axis=1, keepdims=True)).ravel())
