"""The adaptive model's view of a day: an expected curve, and the errors that it would have made on past days."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints

_BLEND = 0.3
# However unlike today a past day is, it keeps this share of the likest day's weight.
_LEAST_WEIGHT = 0.02


def likeness(expected_peaks: Floats, todays: float, days: int) -> Floats:
    """A weight for each past day, which falls by a factor of e for each `days` whose expected peak was nearer today's.

    Hot days err in their own way: cooling saturates, and customers curtail.
    """
    ranks = np.abs(expected_peaks - todays).argsort(kind="stable").argsort()
    return np.asarray(np.exp(-ranks / days) + _LEAST_WEIGHT)


@dataclass(frozen=True)
class DoubtedHour:
    """An hourly load that lies `surprise` from what was expected, in log load, and its chance of being a bad reading.

    It `is_settled` once a later load has contradicted it. The hour then counts as a gap.
    """

    clock_hour: int
    surprise: float
    p_wrong: float
    is_settled: bool


@dataclass(frozen=True)
class ErrorSample:
    """In log load, by clock hour. An hour that nothing tells of is NaN, and one that is a fact has no error.

    `center` is (24,). `residuals` are the leave-one-out errors on the training `days`, (days, 24), and `sizes` (days,)
    bring each to the size expected of this day. `revisions`, (days + 1,) with this day last, is how far a same-day
    issue had moved the forecast in its first hour, `revised_from`.

    `weights`, (days,), say how like this day each training day is.

    While the last of the `doubted` hours is not settled, `if_wrong` is the sample that does without it.
    """

    days: Ints
    center: Floats
    residuals: Floats
    sizes: Floats
    weights: Floats
    revisions: Floats | None = None
    revised_from: int = 0
    doubted: tuple[DoubtedHour, ...] = ()
    if_wrong: "ErrorSample | None" = None

    @property
    def errors(self) -> Floats:
        return self.residuals * self.sizes[:, None]

    def likest(self, count: int) -> Ints:
        """The rows of that many training days, those most like this day."""
        return np.sort(np.argsort(-self.weights, kind="stable")[:count])

    @property
    def log_peaks(self) -> Floats:
        """The day's peak under each training day's errors."""
        peaks = np.asarray(np.fmax.reduce(self.center + self.errors, axis=1))
        return np.where(self._is_wrong(len(peaks)), self.if_wrong.log_peaks, peaks) if self.if_wrong else peaks

    def _is_wrong(self, count: int) -> Bools:
        """Which of that many draws take the doubted reading to be wrong. They are spread evenly."""
        return np.asarray(np.diff(np.floor(self.doubted[-1].p_wrong * np.arange(count + 1) + 0.5)) > 0)

    @property
    def first_open_hour(self) -> int:
        """The hour after the last that is a fact or unknown. The day's last hour always counts as open."""
        is_closed = np.isnan(self.center) | ~self.residuals.any(axis=0)
        return int(np.flatnonzero(is_closed[:23]).max(initial=-1)) + 1

    def draw(self, count: int, seed: int) -> Floats:
        """Load curves, (count, 24). One seed picks the same days at each update, so only news moves a chance."""
        shares = np.cumsum(self.weights) / self.weights.sum()
        worth_days = round(self.weights.sum() ** 2 / (self.weights @ self.weights))
        *places, main_weights, minor_weights = _blends(count, worth_days, seed)
        main, minor = (shares.searchsorted(each) for each in places)
        is_open = self.residuals.any(axis=0)
        errors, loads = self.errors.T[is_open].astype(np.float32), np.exp(self.center).astype(np.float32)
        curves = np.repeat(loads[:, None], count, axis=1)
        curves[is_open] *= np.exp(errors.take(main, axis=1) * main_weights + errors.take(minor, axis=1) * minor_weights)
        if self.if_wrong:
            return np.where(self._is_wrong(count), self.if_wrong.draw(count, seed).T, curves).T
        return curves.T


@lru_cache(maxsize=4)
def _blends(count: int, days: int, seed: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Each scenario blends two days' errors, which fills the gaps between them and keeps their covariance.

    A Student factor allows for a spread that is known from few days only. A day is picked by a place from 0 to 1.
    """
    rng, freedom = np.random.default_rng([seed, 3]), days / 2
    main, minor = ((rng.permutation(count) + 0.5) / count for _ in range(2))
    doubt = np.sqrt(freedom / rng.chisquare(freedom, count))
    main_weights, minor_weights = np.sqrt(1 - _BLEND**2) * doubt, _BLEND * rng.choice([-1, 1], count) * doubt
    return main, minor, main_weights.astype(np.float32), minor_weights.astype(np.float32)
