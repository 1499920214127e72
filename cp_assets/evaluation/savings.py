"""What a battery or a curtailable load would have taken off the true peaks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cp_assets.decisions.battery import FIRST_HOUR, Plan, Prospects, cost_per_kwh, replan
from cp_assets.decisions.planner import Planner
from cp_assets.errors import UserError
from cp_assets.evaluation.backtest import Backtest, ScoredDay, Walk
from cp_assets.evaluation.day_scores import WINDOW_HOURS
from cp_assets.evaluation.figures import BatteryFigures, Outcome, SiteFigures, SizeFigures
from cp_assets.evaluation.truth import Season
from cp_assets.programs.clock import SECONDS_PER_HOUR
from cp_assets.programs.rules import VINTAGES
from cp_assets.programs.sites import Battery, Curtailment

# The fixed window is centred on this clock time.
FIXED_CENTRE = 17
_CERTAIN = 1e4  # dollars a kW: more than any wear


@dataclass(frozen=True)
class Replay:
    """A site on a backtest's signals. Without `has_rate`, the site's rate is a stand-in and no dollars are given."""

    backtest: Backtest
    scored: dict[int, ScoredDay]
    seasons: list[Season]
    planner: Planner
    has_rate: bool = True

    @cached_property
    def _alert_days(self) -> dict[int, Prospects]:
        days = (int(i) for season in self.seasons for i in season.days)
        return {
            i: self.planner.prospects(self.backtest.truth.calendar.days[i], [self.scored[i].signal])
            for i in days
            if i in self.scored and self.scored[i].score.is_alert
        }

    @cached_property
    def _peak_hours(self) -> dict[int, int]:
        """Each true peak's place in its day's plan. It is negative for a peak before the plan begins."""
        truth = self.backtest.truth
        return {
            i: int(truth.peak_start(i) - self.planner.starts(truth.calendar.days[i])[0]) // SECONDS_PER_HOUR
            for season in self.seasons
            for i in season.ranks
        }

    def _hours_begun(self, i: int) -> int:
        """When the day's signal came or, for a peak that had none, when it was due."""
        day = self.backtest.truth.calendar.days[i]
        due = self.planner.instant(day, VINTAGES[self.backtest.vintage]) - 1
        return self.planner.hours_begun(day, self.scored[i].signal.as_of if i in self.scored else due)

    def _outcome(self, means: Battery | Curtailment, days: dict[int, Prospects]) -> Outcome:
        calendar = self.backtest.truth.calendar
        plans = {i: replan(means, day, Plan.idle(len(day.value)), self._hours_begun(i)) for i, day in days.items()}
        cuts = [
            plans[i].discharge[hour] - plans[i].charge[hour] if i in plans and hour >= 0 else 0
            for i, hour in self._peak_hours.items()
        ]
        kw, kwh = (
            float(np.mean(cuts)) if cuts else 0.0,
            sum(plan.discharge.sum() for plan in plans.values()) / len(self.seasons),
        )
        usable = means.usable_kwh if isinstance(means, Battery) else means.power_kw * means.max_hours
        dollars = kw * self.planner.site.rates[calendar.program.name] - kwh * cost_per_kwh(means)
        return {
            "peak_reduction_share": round(kw / means.power_kw, 4),
            "tag_reduction_kw": round(kw, 2),
            "dollars_per_season": round(float(dollars)) if self.has_rate else None,
            "cycles_per_season": round(float(kwh / usable), 2),
        }

    def figures(self, means: Battery | Curtailment) -> SiteFigures:
        """Following the signals, beside a fixed window on the same days and beside perfect foresight."""
        days, calendar, known = self._alert_days, self.backtest.truth.calendar, {}
        for i, hour in self._peak_hours.items():
            loads = self.planner.loads(calendar.days[i])
            is_peak = np.arange(len(loads)) == hour
            known[i] = Prospects(is_peak * _CERTAIN, is_peak, loads)
        ours, perfect = self._outcome(means, days), self._outcome(means, known)
        gained, possible = (
            (outcome["dollars_per_season"] or 0) if self.has_rate else outcome["tag_reduction_kw"]
            for outcome in (ours, perfect)
        )
        return {
            **ours,
            "share_of_perfect_foresight": round(gained / possible, 4) if possible > 0 else None,
            "alert_days_per_season": round(len(days) / len(self.seasons), 2),
            "fixed_window": self._outcome(means, {i: _fixed(prospects) for i, prospects in days.items()}),
            "perfect_foresight": perfect,
        }

    def load_warnings(self) -> list[str]:
        days = self.backtest.truth.calendar.days
        return self.planner.load_warnings([days[i] for season in self.seasons for i in season.days])

    def sizing(self, battery: Battery) -> list[SizeFigures]:
        sizes = {hours: battery.model_copy(update={"energy_kwh": hours * battery.power_kw}) for hours in WINDOW_HOURS}
        return [{"hours": hours, "energy_kwh": size.energy_kwh, **self.figures(size)} for hours, size in sizes.items()]


def battery_backtest(backtest: Backtest, walk: Walk, planner: Planner, has_rate: bool) -> BatteryFigures:
    if not (seasons := backtest.scored_seasons):
        raise UserError("No season in those years has enough actuals to know its peaks. Change the years.")
    site, replay = planner.site, Replay(backtest, walk.days, seasons, planner, has_rate)
    heading = backtest.heading(backtest.by_season(walk))
    return {
        **heading,
        "warnings": heading["warnings"] + replay.load_warnings(),
        "true_peaks": sum(len(season.ranks) for season in seasons),
        "dollars_per_kw_year": site.rates[heading["program"]] if has_rate else None,
        **replay.figures(site.means),
        "sizing": replay.sizing(site.battery) if site.battery else [],
    }


def _fixed(prospects: Prospects) -> Prospects:
    """Worth most at the centre and nothing outside 11:00-23:00, so the energy goes in one block around it."""
    distance = np.abs(np.arange(len(prospects.value)) + FIRST_HOUR + 0.55 - FIXED_CENTRE)
    return replace(prospects, value=_CERTAIN * np.maximum(6 - distance, 0), is_likely=distance < 6)
