"""What a battery or a curtailable load would have taken off the true peaks, beside a fixed window and foresight."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from cp_assets.config.sites import Battery
from cp_assets.errors import UserError
from cp_assets.evaluation.backtest import Backtest, Walk
from cp_assets.evaluation.day_scores import WINDOW_HOURS
from cp_assets.evaluation.figures import BatteryFigures, Outcome, SiteFigures
from cp_assets.evaluation.savings import Booked, Earnings, earnings
from cp_assets.evaluation.truth import Season
from cp_assets.planning.resources import FIRST_HOUR, Plan, Prospects, replan
from cp_assets.planning.site import Planner
from cp_assets.programs.calendar import days_between, periods_of_year
from cp_assets.programs.clock import SECONDS_PER_HOUR
from cp_assets.programs.rules import VINTAGES

# The fixed window is centred on this clock time.
FIXED_CENTRE = 17
_CERTAIN = 1e4  # dollars a kW: more than any wear

Plans = Mapping[date, Booked]
# Makes the plans of several sizes of one site at once, since they share their signals.
Planning = Callable[[list[Planner]], list[Plans]]


@dataclass(frozen=True)
class Replay:
    """Some seasons of a backtest. Without `has_rate`, a site's rate is a stand-in and no dollars are given."""

    backtest: Backtest
    walk: Walk
    seasons: list[Season]
    has_rate: bool = True

    @property
    def program(self) -> str:
        return self.backtest.truth.calendar.program.name

    @cached_property
    def days(self) -> list[date]:
        """Those of the seasons, eligible or not."""
        program = self.backtest.truth.calendar.program
        periods = (period for season in self.seasons for period in periods_of_year(program, season.year))
        return [day for period in periods for day in days_between(period.start, period.end)]

    @cached_property
    def _peaks(self) -> dict[date, float]:
        truth = self.backtest.truth
        return {truth.calendar.days[i]: truth.peak_start(i) for season in self.seasons for i in season.ranks}

    def _planned(self, planner: Planner, day: date, prospects: Prospects) -> Plan:
        """From when the day's signal came or, if it had none, was due."""
        scored = self.walk.days.get(self.backtest.truth.calendar.index(day))
        time = scored.signal.as_of if scored else planner.instant(day, VINTAGES[self.backtest.vintage]) - 1
        return replan(planner.site.means, prospects, Plan.idle(len(prospects.value)), planner.hours_begun(day, time))

    def at_vintage(self, planners: list[Planner]) -> list[Plans]:
        """One plan for each alert, from the backtest's own signal."""
        days = self.backtest.truth.calendar.days
        alerts = {days[i]: scored.signal for i, scored in self.walk.days.items() if scored.score.is_alert}
        return [
            {
                day: Booked(self.program, self._planned(planner, day, planner.prospects(day, [signal])))
                for day, signal in alerts.items()
            }
            for planner in planners
        ]

    def earnings(self, planner: Planner, plans: Plans) -> Earnings:
        return earnings(planner, self.program, self._peaks, plans)

    def _outcome(self, planner: Planner, plans: Plans) -> Outcome:
        earned, means, seasons = self.earnings(planner, plans), planner.site.means, len(self.seasons)
        usable = means.usable_kwh if isinstance(means, Battery) else means.power_kw * means.max_hours

        def dollars(total: float) -> int | None:
            return round(total / seasons) if self.has_rate else None

        return {
            "peak_reduction_share": round(earned.tag_reduction_kw / seasons / means.power_kw, 4),
            "tag_reduction_kw": round(earned.tag_reduction_kw / seasons, 2),
            "dollars_per_season": dollars(earned.net_dollars),
            "cycles_per_season": round(earned.kwh / seasons / usable, 2),
            "gross_dollars": dollars(earned.gross_dollars),
            "cost_dollars": dollars(earned.cost_dollars),
            "net_dollars": dollars(earned.net_dollars),
        }

    def figures(self, planner: Planner, plans: Plans) -> SiteFigures:
        """The plans, beside a fixed window on the same days and beside perfect foresight."""
        plans = {day: plans[day] for day in self.days if day in plans}
        fixed = {day: replace(plans[day], plan=self._planned(planner, day, _fixed(planner, day))) for day in plans}
        foreseen = {
            day: Booked(self.program, self._planned(planner, day, _foreseen(planner, day, start)))
            for day, start in self._peaks.items()
        }
        ours, perfect = self._outcome(planner, plans), self._outcome(planner, foreseen)
        gained, possible = (
            (outcome["net_dollars"] or 0) if self.has_rate else outcome["tag_reduction_kw"]
            for outcome in (ours, perfect)
        )
        return {
            **ours,
            "share_of_perfect_foresight": round(gained / possible, 4) if possible > 0 else None,
            "alert_days_per_season": round(len(plans) / len(self.seasons), 2),
            "fixed_window": self._outcome(planner, fixed),
            "perfect_foresight": perfect,
        }

    def load_warnings(self, planner: Planner) -> list[str]:
        days = self.backtest.truth.calendar.days
        return planner.load_warnings([days[i] for season in self.seasons for i in season.days])


def scored_replay(backtest: Backtest, walk: Walk, has_rate: bool) -> Replay:
    if not (seasons := backtest.scored_seasons):
        raise UserError("No season in those years has enough actuals to know its peaks. Change the years.")
    return Replay(backtest, walk, seasons, has_rate)


def battery_backtest(replay: Replay, planner: Planner, planning: Planning, planned_by: str) -> BatteryFigures:
    site, heading = planner.site, replay.backtest.heading(replay.backtest.by_season(replay.walk))
    sizes = {hours: _resized(planner, site.battery, hours) for hours in WINDOW_HOURS} if site.battery else {}
    own, *sized = planning([planner, *sizes.values()])
    return {
        **heading,
        "warnings": heading["warnings"] + replay.load_warnings(planner),
        "basis": "replay",
        "planned_by": planned_by,
        "true_peaks": sum(len(season.ranks) for season in replay.seasons),
        "dollars_per_kw_year": site.rates[heading["program"]] if replay.has_rate else None,
        **replay.figures(planner, own),
        "sizing": [
            {"hours": hours, "energy_kwh": hours * site.means.power_kw, **replay.figures(size, plans)}
            for (hours, size), plans in zip(sizes.items(), sized, strict=True)
        ],
    }


def _resized(planner: Planner, battery: Battery, hours: int) -> Planner:
    resized = battery.model_copy(update={"energy_kwh": hours * battery.power_kw})
    return replace(planner, site=planner.site.model_copy(update={"battery": resized}))


def _fixed(planner: Planner, day: date) -> Prospects:
    """Worth most at the centre and nothing outside 11:00-23:00, so the energy goes in one block around it."""
    loads = planner.loads(day)
    distance = np.abs(np.arange(len(loads)) + FIRST_HOUR + 0.55 - FIXED_CENTRE)
    return Prospects(_CERTAIN * np.maximum(6 - distance, 0), distance < 6, loads)


def _foreseen(planner: Planner, day: date, peak_start: float) -> Prospects:
    starts = planner.starts(day)
    is_peak = (starts <= peak_start) & (peak_start < starts + SECONDS_PER_HOUR)
    return Prospects(is_peak * _CERTAIN, is_peak, planner.loads(day))
