"""What a battery or a curtailable load would have taken off the true peaks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cp_assets.decisions.battery import FIRST_HOUR, Plan, Prospects, cost_per_kwh, replan
from cp_assets.errors import UserError
from cp_assets.evaluation.backtest import Backtest
from cp_assets.evaluation.day_scores import WINDOW_HOURS, DayScore
from cp_assets.evaluation.season_figures import Figures, Season
from cp_assets.home import Home
from cp_assets.programs.sites import Battery, Curtailment, Site
from cp_assets.stages.schedules import Planner

# The fixed window is centred on this clock time.
FIXED_CENTRE = 17
_CERTAIN = 1e4  # dollars a kW: more than any wear


@dataclass(frozen=True)
class Replay:
    """A site on a backtest's signals. Without `has_rate`, the site's rate is a stand-in and no dollars are given."""

    backtest: Backtest
    scores: dict[int, DayScore]
    seasons: list[Season]
    planner: Planner
    has_rate: bool = True

    @cached_property
    def _alert_days(self) -> dict[int, Prospects]:
        calendar, found = self.backtest.judge.calendar, {}
        for i in (int(i) for season in self.seasons for i in season.days):
            if (score := self.scores.get(i)) and score["is_alert"]:
                hourly = {"probability": score["hour_probabilities"], "p_final": score["hour_p_final"]}
                found[i] = self.planner.prospects(
                    calendar.days[i], [score | hourly | {"program": calendar.program.name}]
                )
        return found

    @cached_property
    def _peak_hours(self) -> dict[int, int]:
        """Each true peak's place in its day's plan. It is negative for a peak before the plan begins."""
        judge = self.backtest.judge
        peaks = (i for season in self.seasons for i in season.ranks)
        return {
            i: int(judge.peaks.true_start(i) - self.planner.starts(judge.calendar.days[i])[0]) // 3600 for i in peaks
        }

    def _outcome(self, means: Battery | Curtailment, days: dict[int, Prospects]) -> Figures:
        calendar, plans = self.backtest.judge.calendar, {}
        for i, prospects in days.items():
            first = self.planner.first_index(calendar.days[i], self.backtest.vintage)
            plans[i] = replan(means, prospects, Plan.idle(len(prospects.value)), first)
        cuts = [
            plans[i].discharge[hour] - plans[i].charge[hour] if i in plans and hour >= 0 else 0
            for i, hour in self._peak_hours.items()
        ]
        kw, kwh = float(np.mean(cuts)), sum(plan.discharge.sum() for plan in plans.values()) / len(self.seasons)
        usable = means.usable_kwh if isinstance(means, Battery) else means.power_kw * means.max_hours
        dollars = kw * self.planner.site.rates[calendar.program.name] - kwh * cost_per_kwh(means)
        return {
            "peak_reduction_share": round(kw / means.power_kw, 4),
            "tag_reduction_kw": round(kw, 2),
            "dollars_per_season": round(float(dollars)) if self.has_rate else None,
            "cycles_per_season": round(float(kwh / usable), 2),
        }

    def figures(self, means: Battery | Curtailment) -> Figures:
        """Following the signals, beside a fixed window on the same days and beside perfect foresight."""
        days, calendar, known = self._alert_days, self.backtest.judge.calendar, {}
        for i, hour in self._peak_hours.items():
            loads = self.planner.loads(calendar.days[i])
            is_peak = np.arange(len(loads)) == hour
            known[i] = Prospects(is_peak * _CERTAIN, is_peak, loads)
        ours, perfect = self._outcome(means, days), self._outcome(means, known)
        basis = "dollars_per_season" if self.has_rate else "tag_reduction_kw"
        return ours | {
            "share_of_perfect_foresight": round(ours[basis] / perfect[basis], 4) if perfect[basis] > 0 else None,
            "alert_days_per_season": round(len(days) / len(self.seasons), 2),
            "fixed_window": self._outcome(means, {i: _fixed(prospects) for i, prospects in days.items()}),
            "perfect_foresight": perfect,
        }

    def sizing(self, battery: Battery) -> list[Figures]:
        sizes = {hours: battery.model_copy(update={"energy_kwh": hours * battery.power_kw}) for hours in WINDOW_HOURS}
        return [{"hours": hours, "energy_kwh": size.energy_kwh} | self.figures(size) for hours, size in sizes.items()]


def battery_backtest(
    home: Home, backtest: Backtest, scores: dict[int, DayScore], site: Site, has_rate: bool
) -> Figures:
    if not (seasons := backtest.scored_seasons):
        raise UserError("No season in those years has enough actuals to know its peaks. Change the years.")
    replay, totals = Replay(backtest, scores, seasons, Planner.of(home, site), has_rate), backtest.figures(scores)
    return {
        **{
            key: totals[key]
            for key in ("program", "model", "vintage", "is_simulated", "seasons", "true_peaks", "warnings")
        },
        **site.means.model_dump(),
        "dollars_per_kw_year": site.rates[totals["program"]] if has_rate else None,
        **replay.figures(site.means),
        "sizing": replay.sizing(site.battery) if site.battery else [],
    }


def _fixed(prospects: Prospects) -> Prospects:
    """Worth most at the centre and nothing outside 11:00-23:00, so the energy goes in one block around it."""
    distance = np.abs(np.arange(len(prospects.value)) + FIRST_HOUR + 0.55 - FIXED_CENTRE)
    return replace(prospects, value=_CERTAIN * np.maximum(6 - distance, 0), is_likely=distance < 6)
