"""Following a day: what its actuals so far say about its other hours.

For the hours that have been seen, whichever they are, a ridge regression learns from past days how the errors went
on. So it needs no same-day forecast in the history, and serves any time of day, late actuals and gaps alike.
"""

from dataclasses import replace

import numpy as np

from cp_assets.model.arrays import Floats, Ints
from cp_assets.model.day.adaptive.error_sample import ErrorSample
from cp_assets.model.day.adaptive.hour_under_way import with_readings
from cp_assets.model.history.known import Known
from cp_assets.model.stats.regression import rows_at, shared_ridge, trailing_mean

# Until the history says otherwise, each hour keeps this share of the error of the hour before.
HOURLY_PERSISTENCE = 0.95
RIDGE_DAYS = 15
# The memory, in days, of the usual curve of the load.
CURVE_DAYS = 7
_HOURS_AHEAD = (1, 2, 4)


class Follower:
    """Day i's sample, with what all its updates share. The arrays have a row a training day."""

    def __init__(self, known: Known, i: int, sample: ErrorSample) -> None:
        """`known` is what the sample was learned from."""
        self.i, self.sample = i, sample
        self._actual = np.log(known.zones[0].actual[sample.days])
        self._expected = np.vstack([self._actual - sample.residuals, sample.center])
        lag = i + 1 - min(known.finished_days, i)
        self._usual = rows_at(known.by_day("usual curve", _usual_curves), np.append(sample.days, i) - lag)

    def follow(self, known: Known) -> ErrorSample:
        """The sample given the day's actuals in `known`."""
        observed = np.log(known.zones[0].observed(self.i))
        sample, is_fact = self.sample, np.isfinite(observed)
        center, residuals = np.where(is_fact, observed, sample.center), np.where(is_fact, 0, sample.residuals)
        is_modelled = np.isfinite(sample.center)
        seen, unseen = np.flatnonzero(is_modelled & is_fact), np.flatnonzero(is_modelled & ~is_fact)
        if len(seen) and len(unseen):
            shift, residuals[:, unseen] = self._regress(observed, seen, unseen)
            center[unseen] += shift
        return with_readings(known, self.i, replace(sample, center=center, residuals=residuals))

    def _regress(self, observed: Floats, seen: Ints, unseen: Ints) -> tuple[Floats, Floats]:
        actual = np.vstack([self._actual, observed])
        errors = actual - self._expected
        features = [*self._allow_for_revision(errors, seen), *self._features(actual, errors, seen, unseen)]
        nearest = seen[np.abs(unseen[:, None] - seen).argmin(axis=1)]
        carried = errors[:, nearest] * HOURLY_PERSISTENCE ** np.abs(unseen - nearest)
        shift, residuals = shared_ridge(np.array(features).T, (errors[:, unseen] - carried)[:-1], RIDGE_DAYS)
        return carried[-1] + shift, residuals

    def _allow_for_revision(self, errors: Floats, seen: Ints) -> list[Floats]:
        """A same-day issue has seen the morning too. What it took up of the morning's error must not count twice."""
        revisions, earlier = self.sample.revisions, seen[seen < self.sample.revised_from]
        if revisions is None or not len(earlier):
            return []
        error = errors[:, earlier[-1]]
        errors[:, earlier] -= np.clip(revisions, np.minimum(error, 0), np.maximum(error, 0))[:, None]
        return [revisions]

    def _features(self, actual: Floats, errors: Floats, seen: Ints, unseen: Ints) -> list[Floats]:
        last, before, third = (seen[max(len(seen) - back, 0)] for back in (1, 2, 3))
        ahead = [min(last + hours, 23) for hours in _HOURS_AHEAD]
        # Forecasts often have the level right and the shape wrong, where the recent days have the shape right.
        misshape = self._usual - self._expected
        features = {
            "last error": [errors[:, last]],
            "its last two changes": [errors[:, last] - errors[:, before], errors[:, before] - errors[:, third]],
            "the day's mean error, over it": [errors[:, seen].mean(axis=1) - errors[:, last]],
            "last load over the usual": [actual[:, last] - self._usual[:, last]],
            "the load's rise": [actual[:, last] - actual[:, hour] for hour in (before, third)],
            "expected rise": [self._expected[:, hour] - self._expected[:, last] for hour in ahead],
            "usual rise, over it": [misshape[:, hour] - misshape[:, last] for hour in (before, *ahead)],
            "errors beside a gap": [errors[:, hour] for hour in seen[:-1] if hour + 1 in unseen or hour - 1 in unseen],
        }
        return [column for columns in features.values() for column in columns]


def _usual_curves(whole: Known) -> Floats:
    zone = whole.zones[0]
    return trailing_mean(np.log(zone.actual), zone.is_complete, CURVE_DAYS)
