"""From a day's scenarios, set against the period's other days, to its probabilities."""

from dataclasses import dataclass

import numpy as np

from cp_assets.model.arrays import Floats
from cp_assets.model.day.fit import seed_for
from cp_assets.model.history.known import Known
from cp_assets.model.history.vintages import DAY_AHEAD
from cp_assets.model.season.earlier_days import EarlierDays, earlier_days, past_percentiles
from cp_assets.model.season.later_days import LaterDays, history_years
from cp_assets.model.season.peak_scenarios import PeakScenarios
from cp_assets.model.season.week import coming_week, week_version
from cp_assets.programs.options import Options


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
    history_years: float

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


def chances_of(known: Known, i: int, scenarios: Floats, options: Options) -> Chances:
    """`scenarios` has a column for each of the day's 23, 24 or 25 hours."""
    calendar, uplift = known.calendar, 1.0
    if calendar.program.interval_minutes < 60:
        uplift, highs = known.peaks.uplift(), known.zones[0].interval_highs(i, calendar.program.interval_minutes)
        scenarios = np.where(np.isnan(highs), scenarios * uplift, highs)
    peaks, seed = PeakScenarios.of(scenarios), seed_for(calendar.program.name, calendar.days[i], DAY_AHEAD)
    earlier = earlier_days(known, i, peaks.loads, uplift, options, seed)
    final = None
    if options.model == "adaptive":
        # If no scenario can stay, a tenth of the paths give the load to beat well enough.
        count = len(peaks.loads) // (1 if peaks.share_above(earlier.running[:, -1]) else 10)
        final = _final_chance(peaks, earlier.running, _later_levels(known, i, uplift, count, options, seed))
    return Chances(
        peaks=peaks,
        earlier=earlier,
        final=final,
        percentiles=past_percentiles(known, i),
        days_left=int((calendar.eligible_in(calendar.period(i)) > i).sum()),
        history_years=history_years(known, i),
    )


def _later_levels(known: Known, i: int, uplift: float, count: int, options: Options, seed: int) -> Floats:
    """The n highest of the loads that day i needs against the later days: (paths, n), in descending order."""
    places = known.calendar.program.peaks

    def simulate() -> Floats:
        week = coming_week(known, i, options)
        levels = LaterDays(known, history_years(known, i)).levels(
            i, week, uplift, count, np.random.default_rng([seed, 1])
        )
        padded = np.vstack([levels, np.full((places, count), -np.inf)]).T
        return np.exp(-np.sort(np.partition(-padded, places - 1, axis=1)[:, :places], axis=1))

    return known.remember_lately("later levels", (i, count, options, week_version(known, i)), simulate, 4)


def _final_chance(peaks: PeakScenarios, running: Floats, later: Floats) -> FinalChance:
    """The day stays on the list if fewer than n other days beat it. Each scenario is set against every path."""
    places = running.shape[1]
    beaten_by = np.count_nonzero(running >= peaks.loads[:, None], axis=1)
    staying = np.zeros(len(peaks.loads))
    for earlier_ones in np.unique(beaten_by[beaten_by < places]):
        levels, rows = np.sort(later[:, places - 1 - earlier_ones]), beaten_by == earlier_ones
        staying[rows] = np.searchsorted(levels, peaks.loads[rows])
    pairs = len(staying) * len(later)
    by_hour = np.bincount(peaks.hours, staying, len(peaks.hour_probabilities)) / pairs
    # Of two descending lists of n, the nth highest of all is the lowest of each one's higher, paired head to tail.
    paired = running[:: max(len(running) // len(later), 1)][: len(later), ::-1]
    return FinalChance(float(staying.sum() / pairs), by_hour, float(np.median(np.maximum(paired, later).min(axis=1))))
