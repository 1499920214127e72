"""What a model learns for one day as of one time: all that is needed to draw its scenarios."""

import hashlib
import math
from dataclasses import dataclass
from datetime import date

from cp_assets.model.arrays import Floats, Ints
from cp_assets.model.stats.lasso import correlation, graphical_lasso
from cp_assets.model.stats.marginals import Marginals

ERROR = "error"  # the forecast's deviation in each hour from the fit's first
JOINT = "joint"  # the parent's 24 hourly loads, then the zone's
_MOST_STARTS = 16


class NoSignal(Exception):
    """A day that cannot be modelled. `reason` is a code; the message is for people."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


@dataclass(frozen=True)
class Copula:
    """Marginals, and the correlation of their normal scores. The sample is for plots, and is not stored."""

    marginals: Marginals
    correlation: Floats
    sample: Floats | None = None

    @classmethod
    def fit(cls, sample: Floats) -> "Copula":
        marginals = Marginals.fit(sample)
        return cls(marginals, correlation(marginals.to_scores(sample)), sample)


@dataclass(frozen=True)
class Fit:
    """The arrays are (24,), by clock hour.

    Errors are modelled from `first_hour` on, and added to `center`. `issued_at` is the newest issue's time, or NaN.
    `observed` holds the program zone's hours that were over at the time `as_of`, and
    `forecast_zone_observed` the same for the zone that was forecast. `forecast_peak` is the operator's
    own figure for the day's peak; a parent's is scaled to the zone. `coming_ratios` are the next days'
    forecast peaks over this day's, kept for the table `fits`.
    """

    as_of: float
    forecast_zone: str
    issued_at: float
    first_hour: int
    training_days: int
    penalty: float
    seed: int
    forecast_peak: float
    center: Floats
    coming_ratios: Floats
    observed: Floats
    forecast_zone_observed: Floats
    note: str
    parts: dict[str, Copula]

    @property
    def has_forecast(self) -> bool:
        return not math.isnan(self.issued_at)


@dataclass(frozen=True)
class Learned:
    """A model's own part of a fit. `days` are those it learned the errors from."""

    days: Ints
    first_hour: int
    center: Floats
    parts: dict[str, Copula]
    penalty: float


def seed_for(program: str, day: date, vintage: str) -> int:
    return int.from_bytes(hashlib.sha256(f"{program}/{day}/{vintage}".encode()).digest()[:7])


class PrecisionSolver:
    """Solves fits one after another, starting each matrix from the last of its kind, and of its day if it can."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, int], Floats] = {}
        self._of_seed: dict[tuple[str, int, int], Floats] = {}

    def solve(self, fit: Fit) -> dict[str, Floats]:
        precisions = {}
        for name, part in fit.parts.items():
            kind = (name, len(part.correlation))
            start = self._of_seed.pop((*kind, fit.seed), self._latest.get(kind))
            precisions[name] = graphical_lasso(part.correlation, fit.penalty, start)
            self._latest[kind] = self._of_seed[*kind, fit.seed] = precisions[name]
        while len(self._of_seed) > _MOST_STARTS:
            del self._of_seed[next(iter(self._of_seed))]
        return precisions
