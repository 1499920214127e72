"""Following a day: what its actuals so far say about its other hours.

For the hours that have been seen, whichever they are, a ridge regression learns from past days how the errors went
on. So it needs no same-day forecast in the history, and serves any time of day, late actuals and gaps alike.
"""

from dataclasses import replace
from itertools import chain

import numpy as np

from cp_assets.model.arrays import Floats, Ints
from cp_assets.model.day.adaptive import surprises
from cp_assets.model.day.adaptive.error_sample import ErrorSample
from cp_assets.model.day.adaptive.features import usual_curves
from cp_assets.model.day.adaptive.hour_under_way import with_readings
from cp_assets.model.history.known import Known
from cp_assets.model.stats.regression import rows_at, shared_ridge

# Until the history says otherwise, each hour keeps this share of the error of the hour before.
HOURLY_PERSISTENCE = 0.95
# The ridges of the errors' regression, and of their size's.
RIDGE_DAYS, SIZE_RIDGE_DAYS = 10, 60
_HOURS_AHEAD = (1, 2, 4)
# An error's size is taken over this many hours ahead, and the day's roughness over as many behind.
_SIZE_HOURS = 6
# A day lies outside what was seen if it passes this share of the past days. Its doubt grows by up to this factor.
_SEEN_SHARE, _MOST_WIDENING = 0.99, 2


class Follower:
    """Day i's sample, with what all its updates share. The arrays are (24, training days + 1), with day i last."""

    def __init__(self, known: Known, i: int, sample: ErrorSample) -> None:
        """`known` is what the sample was learned from."""
        self.i, self.sample = i, sample
        actual, lag = np.log(known.zones[0].actual[sample.days]), i + 1 - min(known.finished_days, i)
        days = np.append(sample.days, i)
        usual, season = rows_at(usual_curves(known), days - lag).T, known.calendar.season_angle[days]
        self._size_features = [np.append(-np.log(sample.sizes), 0), np.sin(season), np.cos(season), days * 1.0]
        self._expected = np.ascontiguousarray(np.vstack([actual - sample.residuals, sample.center]).T)
        self._errors = np.ascontiguousarray(np.vstack([sample.residuals, np.zeros(24)]).T)
        # Forecasts often have the level right and the shape wrong, where the recent days have the shape right.
        self._usual_over_expected = np.ascontiguousarray(usual - self._expected)

    def follow(self, known: Known) -> ErrorSample:
        """The sample given the day's actuals in `known`, each weighed by how likely it is to be right."""
        observed = np.log(known.zones[0].observed(self.i))
        # Against the usual curve, since the errors themselves jump where a same-day issue begins.
        departures = self._errors - self._usual_over_expected
        departures[:, -1] += observed - self.sample.center
        doubted = surprises.lone_spikes(known, self.i, departures, np.flatnonzero(np.isfinite(departures[:, -1])))
        observed[[each.clock_hour for each in doubted]] = np.nan
        seen, if_wrong = np.flatnonzero(np.isfinite(observed - self.sample.center)), None
        if surprises.is_worth_testing(departures, seen):
            hour = int(seen[-1])
            without = self._given(np.where(np.arange(24) == hour, np.nan, observed))
            if latest := surprises.doubt_of_latest(known, self.i, hour, without.center, without.residuals[:, hour]):
                doubted.append(latest)
                if_wrong = with_readings(known, self.i, without)
        return replace(with_readings(known, self.i, self._given(observed)), doubted=tuple(doubted), if_wrong=if_wrong)

    def _given(self, observed: Floats) -> ErrorSample:
        """The sample if those log loads are right."""
        sample, is_fact = self.sample, np.isfinite(observed)
        center, residuals = np.where(is_fact, observed, sample.center), np.zeros((24, len(sample.days)))
        is_modelled = np.isfinite(sample.center)
        seen, unseen = np.flatnonzero(is_modelled & is_fact), np.flatnonzero(is_modelled & ~is_fact)
        sizes = sample.sizes
        if len(seen) and len(unseen):
            errors = self._errors.copy()
            errors[:, -1] = observed - sample.center
            shift, residuals[unseen] = self._regress(errors.copy(), seen, unseen)
            center[unseen] += shift
            coming = unseen[unseen > seen[-1]] if unseen[-1] > seen[-1] else unseen
            sizes = self._sizes(errors, seen, residuals[coming[:_SIZE_HOURS]])
        else:
            residuals[unseen] = self._errors[unseen, :-1]
        return ErrorSample(sample.days, center, residuals.T, sizes, sample.weights)

    def _regress(self, errors: Floats, seen: Ints, unseen: Ints) -> tuple[Floats, Floats]:
        features = self._load_features(errors, seen)
        features += self._allow_for_revision(errors, seen)
        features += _error_features(errors, seen, unseen)
        nearest = seen[np.abs(unseen[:, None] - seen).argmin(axis=1)]
        carried = errors[nearest] * HOURLY_PERSISTENCE ** np.abs(unseen - nearest)[:, None]
        shift, residuals = shared_ridge(np.array(features), (errors[unseen] - carried)[:, :-1], RIDGE_DAYS)
        return carried[:, -1] + shift, residuals

    def _sizes(self, errors: Floats, seen: Ints, coming_residuals: Floats) -> Floats:
        """What is left to chance is larger on some days than on others, such as those that have been rough so far."""
        last, size = seen[-1], np.abs(coming_residuals).mean(axis=0) + 1e-12
        size /= size.mean()
        features = {
            "roughness": np.abs(np.diff(errors[seen[-_SIZE_HOURS:]], axis=0)).sum(axis=0),
            "the last load": self._expected[last] + errors[last],
            "over the usual": errors[last] - self._usual_over_expected[last],
            "the last error's size": np.abs(errors[last]),
        }
        today, misses = shared_ridge(np.array([*features.values(), *self._size_features]), size[None], SIZE_RIDGE_DAYS)
        novelty = _novelty(np.ptp(errors[seen], axis=0), np.abs(errors[last]), features["the last load"])
        widening = min(max(novelty, 1) ** 2, _MOST_WIDENING)
        return np.asarray(widening * today.clip(0.4, 2.5) / (size - misses[0]).clip(0.4, 2.5))

    def _load_features(self, errors: Floats, seen: Ints) -> list[Floats]:
        (last, before, third), expected, usual = _last_three(seen), self._expected, self._usual_over_expected
        ahead, load = [min(last + hours, 23) for hours in _HOURS_AHEAD], expected[last] + errors[last]
        features = {
            "the last load over the usual": [errors[last] - usual[last]],
            "its rise": [load - expected[hour] - errors[hour] for hour in (before, third)],
            "the expected rise": [expected[hour] - expected[last] for hour in ahead],
            "the usual rise, over that": [usual[hour] - usual[last] for hour in (before, *ahead)],
        }
        return list(chain(*features.values()))

    def _allow_for_revision(self, errors: Floats, seen: Ints) -> list[Floats]:
        """A same-day issue has seen the morning too. What it took up of the morning's error must not count twice."""
        revisions, earlier = self.sample.revisions, seen[seen < self.sample.revised_from]
        if revisions is None or not len(earlier):
            return []
        error = errors[earlier[-1]]
        errors[earlier] -= np.clip(revisions, np.minimum(error, 0), np.maximum(error, 0))
        return [revisions]


def _novelty(*measures: Floats) -> float:
    """How far today, the last of each measure, lies above the past days' mean. It is 1 at the edge of theirs."""
    values = np.array(measures)
    past, mean = np.sort(values[:, :-1], axis=1), values[:, :-1].mean(axis=1)
    edge = past[:, int(_SEEN_SHARE * past.shape[1])]
    return float(np.max((values[:, -1] - mean) / np.maximum(edge - mean, 1e-9)))


def _last_three(seen: Ints) -> list[int]:
    return [int(seen[max(len(seen) - back, 0)]) for back in (1, 2, 3)]


def _error_features(errors: Floats, seen: Ints, unseen: Ints) -> list[Floats]:
    (last, before, third), gaps = _last_three(seen), set(unseen.tolist())
    features = {
        "the last error": [errors[last]],
        "its last two changes": [errors[last] - errors[before], errors[before] - errors[third]],
        "the day's mean error, over it": [errors[seen].mean(axis=0) - errors[last]],
        "errors beside a gap": [errors[hour] for hour in seen[:-1].tolist() if gaps & {hour - 1, hour + 1}],
    }
    return list(chain(*features.values()))
