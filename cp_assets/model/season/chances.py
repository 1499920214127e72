"""From a day's scenarios, set against the period's other days, to its probabilities."""

from dataclasses import dataclass

import numpy as np

from cp_assets.model.arrays import Floats
from cp_assets.model.day.fit import Fit
from cp_assets.model.history.known import Known
from cp_assets.model.season.earlier_days import EarlierDays, earlier_days, past_percentiles
from cp_assets.model.season.later_days import LaterDays
from cp_assets.model.season.peak_scenarios import PeakScenarios


@dataclass(frozen=True)
class FinalChance:
    """The chance that the day, and each of its hours, is a peak when the period ends, and the median load to beat."""

    probability: float
    hour_probabilities: Floats
    load_to_beat: float


@dataclass(frozen=True)
class Chances:
    """`final` is None for a model that does not look past the day. `percentiles` are of past years' daily peaks."""

    peaks: PeakScenarios
    earlier: EarlierDays
    final: FinalChance | None
    percentiles: Floats
    days_left: int

    @property
    def lowest_running(self) -> Floats:
        return self.earlier.running[:, -1]

    @property
    def median_lowest_running(self) -> float:
        return float(np.median(self.lowest_running))

    @property
    def p_running(self) -> float:
        return self.peaks.share_above(self.lowest_running)

    @property
    def rank_probabilities(self) -> Floats:
        return self.peaks.rank_probabilities(self.earlier.running)


def chances_of(known: Known, i: int, fit: Fit, scenarios: Floats, *, to_period_end: bool) -> Chances:
    """`scenarios` has a column for each of the day's 23, 24 or 25 hours."""
    calendar = known.calendar
    uplift = known.peaks.uplift() if calendar.program.interval_minutes < 60 else 1.0
    peaks = PeakScenarios.of(scenarios * uplift)
    earlier = earlier_days(known, i, fit, peaks.loads, uplift)
    return Chances(
        peaks=peaks,
        earlier=earlier,
        final=_final_chance(known, i, fit, peaks, earlier.running) if to_period_end else None,
        percentiles=past_percentiles(known, i),
        days_left=int((calendar.eligible_in(calendar.period(i)) > i).sum()),
    )


def _final_chance(known: Known, i: int, fit: Fit, peaks: PeakScenarios, running: Floats) -> FinalChance:
    """The day stays on the list if it beats the nth highest of all the period's other days."""
    places = running.shape[1]
    loads, running = peaks.loads, np.broadcast_to(running, (len(peaks.loads), places))
    if not peaks.share_above(running[:, -1]):  # no scenario can stay, and a tenth give the load to beat well enough
        loads, running = loads[::10], running[::10]
    later = LaterDays(known).draw(i, loads, fit.coming_ratios, np.random.default_rng([fit.seed, 1]))
    to_beat = np.partition(np.hstack([running, later.T]), -places, axis=1)[:, -places]
    staying = np.flatnonzero(loads > to_beat)
    by_hour = np.bincount(peaks.hours[staying], minlength=len(peaks.hour_probabilities)) / len(loads)
    return FinalChance(len(staying) / len(loads), by_hour, float(np.median(to_beat)))
