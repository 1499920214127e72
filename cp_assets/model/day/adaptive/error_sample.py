"""The adaptive model's view of a day: an expected curve, and the errors that it would have made on past days."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cp_assets.model.arrays import Floats, Ints

_BLEND = 0.3


@dataclass(frozen=True)
class ErrorSample:
    """In log load, by clock hour. An hour that nothing tells of is NaN, and one that is a fact has no error.

    `center` is (24,). `residuals` are the leave-one-out errors on the training `days`, (days, 24), and `sizes` (days,)
    bring each to the size expected of this day. `revisions`, (days + 1,) with this day last, is how far a same-day
    issue had moved the forecast in its first hour, `revised_from`.
    """

    days: Ints
    center: Floats
    residuals: Floats
    sizes: Floats
    revisions: Floats | None = None
    revised_from: int = 0

    @property
    def errors(self) -> Floats:
        return self.residuals * self.sizes[:, None]

    @property
    def log_peaks(self) -> Floats:
        """The day's peak under each training day's errors."""
        return np.asarray(np.fmax.reduce(self.center + self.errors, axis=1))

    @property
    def first_open_hour(self) -> int:
        """The hour after the last that is a fact or unknown. The day's last hour always counts as open."""
        is_closed = np.isnan(self.center) | ~self.residuals.any(axis=0)
        return int(np.flatnonzero(is_closed[:23]).max(initial=-1)) + 1

    def draw(self, count: int, seed: int) -> Floats:
        """Load curves, (count, 24). One seed picks the same days at each update, so only news moves a chance."""
        main, minor, main_weights, minor_weights = _blends(count, len(self.days), seed)
        is_open = self.residuals.any(axis=0)
        errors, loads = self.errors.T[is_open].astype(np.float32), np.exp(self.center).astype(np.float32)
        curves = np.repeat(loads[:, None], count, axis=1)
        curves[is_open] *= np.exp(errors.take(main, axis=1) * main_weights + errors.take(minor, axis=1) * minor_weights)
        return curves.T


@lru_cache(maxsize=4)
def _blends(count: int, days: int, seed: int) -> tuple[Ints, Ints, Floats, Floats]:
    """Each scenario blends two days' errors, which fills the gaps between them and keeps their covariance.

    A Student factor allows for a spread that is known from few days only.
    """
    rng, freedom = np.random.default_rng([seed, 3]), days / 2
    main, minor = rng.permutation(np.resize(rng.permutation(days), count)), rng.integers(days, size=count)
    doubt = np.sqrt(freedom / rng.chisquare(freedom, count))
    main_weights, minor_weights = np.sqrt(1 - _BLEND**2) * doubt, _BLEND * rng.choice([-1, 1], count) * doubt
    return main, minor, main_weights.astype(np.float32), minor_weights.astype(np.float32)
