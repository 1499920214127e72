"""From a day's scenarios, set against the period's other days, to its probabilities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cp_assets.config.options import Options
from cp_assets.model.arrays import Floats
from cp_assets.model.day.fit import seed_for
from cp_assets.model.history.known import Known
from cp_assets.model.history.vintages import DAY_AHEAD
from cp_assets.model.season.earlier_days import EarlierDays, earlier_days, past_percentiles
from cp_assets.model.season.final_chance import Contest, FinalChance, final_chance
from cp_assets.model.season.intervals import interval_shares
from cp_assets.model.season.later_days import LaterDays, history_years
from cp_assets.model.season.peak_scenarios import PeakScenarios
from cp_assets.model.season.usual_hours import UsualHours
from cp_assets.model.season.week import coming_week, week_version


@dataclass(frozen=True)
class Chances:
    """`final` is None for a model that does not look past the day. `percentiles` are of past years' daily peaks.

    `interval_shares` is None unless the program settles on less than an hour, and the day has some chance.
    """

    peaks: PeakScenarios
    earlier: EarlierDays
    final: FinalChance | None
    percentiles: Floats
    days_left: int
    history_years: float
    interval_shares: Floats | None = None

    @property
    def lowest_running(self) -> Floats:
        return self.earlier.running[:, -1]

    @cached_property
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
    calendar, uplift, hourly = known.calendar, 1.0, scenarios
    if calendar.program.interval_minutes < 60:
        uplift, highs = known.peaks.uplift(), known.zones[0].interval_highs(i, calendar.program.interval_minutes)
        scenarios = np.where(np.isnan(highs), scenarios * uplift, highs)
    peaks = PeakScenarios.of(scenarios, UsualHours.of(known, i) if options.model == "adaptive" else None)
    seed = seed_for(calendar.program.name, calendar.days[i], DAY_AHEAD)
    earlier = earlier_days(known, i, peaks.loads, uplift, options, seed)
    final = None
    if options.model == "adaptive":
        # If no scenario can stay, a tenth of the paths give the load to beat well enough.
        count = len(peaks.loads) // (1 if peaks.share_above(earlier.running[:, -1]) else 10)
        later, contest = _against_later_days(known, i, uplift, count, earlier.rival_peak, options, seed)
        final = final_chance(peaks, earlier.running, later, contest)
    has_intervals = calendar.program.interval_minutes < 60 and final is not None and final.probability > 0
    return Chances(
        peaks=peaks,
        earlier=earlier,
        final=final,
        percentiles=past_percentiles(known, i),
        days_left=int((calendar.eligible_in(calendar.period(i)) > i).sum()),
        history_years=history_years(known, i),
        interval_shares=interval_shares(known, i, hourly, seed) if has_intervals else None,
    )


def _against_later_days(
    known: Known, i: int, uplift: float, count: int, rival_peak: float, options: Options, seed: int
) -> tuple[Floats, Contest | None]:
    """The n highest loads that day i needs against the later days of its list, and the contest of windows, if any."""
    calendar, program = known.calendar, known.calendar.program

    def simulate() -> tuple[Floats, Contest | None]:
        week, rng = coming_week(known, i, options), np.random.default_rng([seed, 1])
        later = LaterDays(known, history_years(known, i)).peaks(i, week, uplift, count, rng)
        if program.per != "peak_window":
            return later.highest_levels(program.peaks), None
        is_own = calendar.shares_list(i, later.days)
        own = later.where(is_own)
        return own.highest_levels(program.peaks), Contest.of(own, later.where(~is_own), rival_peak)

    before_today = known.as_of(known.time, actuals_until=known.todays_start)
    key = (i, count, rival_peak, options, week_version(known, i))
    return before_today.remember_lately("later days", key, simulate)
