"""What a site would have earned on past seasons, beside a fixed window and perfect foresight, and at other sizes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError

from cp_assets.config.advice import doubtful_rates
from cp_assets.config.settings import Settings
from cp_assets.config.sites import READING_OPTIONS, SiteSettings
from cp_assets.errors import UserError, suggest
from cp_assets.evaluation.backtest import Backtest, Walk
from cp_assets.evaluation.day_scores import WINDOW_HOURS
from cp_assets.evaluation.figures import BatteryFigures, Outcome, SiteFigures
from cp_assets.evaluation.rehearsal import Rehearsal, last_plans
from cp_assets.evaluation.replay import replayed_plans, vintage_signals
from cp_assets.evaluation.savings import BookedPlan, Plans, savings_of
from cp_assets.evaluation.truth import Peak, Season
from cp_assets.home import Home
from cp_assets.planning.ledger import Ledger
from cp_assets.planning.portfolio import Portfolio
from cp_assets.planning.problem import DayProblem, Prospects
from cp_assets.planning.site import Site, imported_loads
from cp_assets.planning.steps import FIRST_HOUR, Plan, StepGrid
from cp_assets.programs.calendar import days_between, periods_of_year

# The fixed window is centred on this clock time, and reaches this many hours to each side.
FIXED_CENTRE = 17
_FIXED_REACH = 6
# Of two hours that lie equally far from the centre, the earlier one is taken first.
_EARLIER_FIRST = 0.05
_CERTAIN = 1e4  # dollars a kW: more than any wear
_SAME_DAY_NOTICE = 720

# When the policy is called: at one vintage, at each vintage, or at every step of a rehearsal.
PlannedBy = Literal["vintage", "all_vintages", "follow"]
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Yardstick:
    """Some seasons of a backtest to judge plans on. Without `has_rate`, a rate is a stand-in and gives no dollars."""

    backtest: Backtest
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
    def peaks(self) -> list[Peak]:
        return [self.backtest.truth.peak(i) for season in self.seasons for i in season.ranks]

    def load_warnings(self, site: Site) -> list[str]:
        days = self.backtest.truth.calendar.days
        return site.load_warnings([days[i] for season in self.seasons for i in season.days])

    def figures(self, site: Site, plans: Plans) -> SiteFigures:
        """The plans, beside a fixed window on the same days and beside perfect foresight."""
        plans = {day: plans[day] for day in self.days if day in plans}
        ours, perfect = self._outcome(site, plans), self._outcome(site, self._foreseen(site))
        gained, possible = self._gain(ours), self._gain(perfect)
        return {
            **ours,
            "share_of_perfect_foresight": round(gained / possible, 4) if possible > 0 else None,
            "alert_days_per_season": round(len(plans) / len(self.seasons), 2),
            "fixed_window": self._outcome(site, self._fixed(site, plans)),
            "perfect_foresight": perfect,
        }

    def _gain(self, outcome: Outcome) -> float:
        return (outcome["net_dollars"] or 0) if self.has_rate else outcome["tag_reduction_kw"]

    def _best_for(self, site: Site, day: date, steps: StepGrid, prospects: Prospects, ledger: Ledger) -> Plan:
        """A plan to compare with, within all the site's limits. It is made when the day's signal came or was due."""
        due_at = datetime.fromtimestamp(self.backtest.due_at(self.backtest.truth.calendar.index(day)), UTC)
        # A notice that is longer than the signal allows would leave nothing to compare with.
        first_open = site.first_open(steps, due_at) if site.settings.notice_minutes <= _SAME_DAY_NOTICE else 0
        problem = DayProblem(site.state(day, steps, ledger), prospects, Plan.idle(steps), first_open)
        plan = site.portfolio.best_plan(problem)
        ledger.note(day, plan)
        return plan

    def _fixed(self, site: Site, plans: Plans) -> Plans:
        ledger, fixed = Ledger(), {}
        for day in sorted(plans):
            steps = site.steps(day)
            fixed[day] = replace(plans[day], plan=self._best_for(site, day, steps, _fixed_window(steps), ledger))
        return fixed

    def _foreseen(self, site: Site) -> Plans:
        ledger, foreseen = Ledger(), {}
        for peak in sorted(self.peaks, key=lambda peak: peak.day):
            steps = site.steps(peak.day, from_midnight=peak.start < site.steps(peak.day).first_start)
            shares = steps.overlaps(peak.start, peak.minutes)
            plan = self._best_for(site, peak.day, steps, Prospects(_CERTAIN * shares, shares > 0), ledger)
            foreseen[peak.day] = BookedPlan(self.program, plan)
        return foreseen

    def _outcome(self, site: Site, plans: Plans) -> Outcome:
        earned, seasons = savings_of(site, self.program, self.peaks, plans), len(self.seasons)
        kwh = sum(booked.plan.discharged_kwh for booked in plans.values())

        def dollars(total: float) -> int | None:
            return round(total / seasons) if self.has_rate else None

        return {
            "peak_reduction_share": round(earned.tag_reduction_kw / seasons / site.portfolio.power_kw, 4),
            "tag_reduction_kw": round(earned.tag_reduction_kw / seasons, 2),
            "dollars_per_season": dollars(earned.net_dollars),
            "cycles_per_season": round(kwh / seasons / site.portfolio.kwh_per_use, 2),
            "gross_dollars": dollars(earned.gross_dollars),
            "cost_dollars": dollars(earned.cost_dollars),
            "net_dollars": dollars(earned.net_dollars),
        }


def _fixed_window(steps: StepGrid) -> Prospects:
    """Worth most at the centre and nothing outside 11:00-23:00, so the energy goes in one block around it."""
    middles = FIRST_HOUR + steps.step_hours * (np.arange(steps.count) + 0.5)
    nearness = _FIXED_REACH - np.abs(middles + _EARLIER_FIRST - FIXED_CENTRE)
    return Prospects(_CERTAIN * steps.step_hours * nearness.clip(0), nearness > 0)


@dataclass(frozen=True)
class Trial:
    """A site to replay on a program: one from `config.toml` or a new battery, with the user's changes."""

    settings: Settings
    site: Site
    program: str
    has_rate: bool

    @classmethod
    def of(cls, home: Home, program: str, name: str | None, changes: dict[str, Any], planned_by: PlannedBy) -> "Trial":
        """`changes` are named as the options of `battery`. One vintage is one program's, so the others are left out."""
        settings = home.settings()
        settings.require_sound(name)
        sites = settings.sites | settings.unpriced_sites
        if name in settings.listening_sites:
            raise UserError(f"Site '{name}' has no battery, curtailment or generator. Give it one in {home.config}.")
        if name is not None and name not in sites:
            raise UserError(f"{home.config} has no site '{name}'. {suggest(name, sites) if sites else 'Add it.'}")
        values = sites[name].model_dump() if name else {"rates": {}, "battery": {}}
        given = {key: value for key, value in changes.items() if value is not None}
        rate = given.pop("rate", values["rates"].get(program))
        other_rates = values["rates"] if rate and planned_by != "vintage" else {}
        own = _changed(values | {"rates": other_rates | {program: rate or 1}}, given)
        portfolio = Portfolio.of(own)
        has_costs = portfolio.cost_per_kwh or any(each.settings.cost_per_start for each in portfolio.stops)
        if not rate and (has_costs or portfolio.demand_charge):
            raise UserError("A cost can only be weighed against a rate. Pass --rate.")
        has_own_meter = name and changes.get("load_file") is None
        imported = imported_loads(settings, [name]).get(name) if name and has_own_meter else None
        name = name or "battery"
        settings = replace(settings, sites={name: own}, active=tuple(map(settings.catalogue.program, own.rates)))
        return cls(settings, Site.of(settings, name, imported=imported), program, bool(rate))

    def run(self, home: Home, backtest: Backtest, planned_by: PlannedBy, progress: Progress) -> BatteryFigures:
        """The backtest's options take the place of the program's configured ones."""
        walk = backtest.run(partial(progress, "walking forward"))
        if not backtest.scored_seasons:
            raise UserError("No season in those years has enough actuals to know its peaks. Change the years.")
        yardstick = Yardstick(backtest, backtest.scored_seasons, self.has_rate)
        settings = replace(self.settings, options=self.settings.options | {self.program: backtest.options})
        site = Site.of(settings, self.site.name, self.site.load)
        sizes = {hours: _resized(site, hours) for hours in WINDOW_HOURS} if site.settings.battery else {}

        progress("planning", 0, 1)
        own, *sized = _plans(home, settings, [site, *sizes.values()], yardstick, walk, planned_by, progress)
        rate_warnings = list(doubtful_rates(site.settings)) if self.has_rate else []
        heading = backtest.heading(backtest.by_season(walk))
        return {
            **heading,
            "warnings": heading["warnings"] + yardstick.load_warnings(site) + rate_warnings,
            "basis": "replay",
            "planned_by": planned_by,
            "true_peaks": len(yardstick.peaks),
            "dollars_per_kw_year": site.rate(self.program, yardstick.days[-1]) if self.has_rate else None,
            **yardstick.figures(site, own),
            "sizing": [
                {
                    "hours": hours,
                    "energy_kwh": hours * size.portfolio.resources[0].power_kw,
                    **yardstick.figures(size, plans),
                }
                for (hours, size), plans in zip(sizes.items(), sized, strict=True)
            ],
        }


def _changed(values: dict[str, Any], given: dict[str, Any]) -> SiteSettings:
    if "load_file" in given:
        values["load_file"] = str(given.pop("load_file").resolve())
    if "notice_minutes" in given:
        values["notice_minutes"] = given.pop("notice_minutes")
    values |= {f"load_{key}": given.pop(key) for key in READING_OPTIONS if key in given}
    values[next(name for name in ("battery", "curtailment", "generator") if values.get(name) is not None)] |= given
    try:
        return SiteSettings.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        raise UserError(f"--{str(problem['loc'][-1]).replace('_', '-')}: {problem['msg']}.") from None


def _resized(site: Site, hours: int) -> Site:
    battery = site.settings.battery
    assert battery, "only a battery is sized"
    resized = battery.model_copy(update={"energy_kwh": hours * battery.power_kw})
    return replace(site, name=f"{site.name}, {hours} h", settings=site.settings.model_copy(update={"battery": resized}))


def _plans(
    home: Home,
    settings: Settings,
    sizes: list[Site],
    yardstick: Yardstick,
    walk: Walk,
    planned_by: PlannedBy,
    progress: Progress,
) -> list[Plans]:
    """The plans of several sizes of one site, which share their predictions."""
    if planned_by == "follow":
        settings = replace(settings, sites={size.name: size.settings for size in sizes})
        sent = Rehearsal.prepare(home, settings, sizes, yardstick.days).run(partial(progress, "following"))
        return [last_plans(sent, size.name) for size in sizes]
    if planned_by == "all_vintages":
        signals = vintage_signals(home, settings, settings.active, yardstick.days)
    else:
        days = yardstick.backtest.truth.calendar.days
        signals = {days[i]: [scored.signal] for i, scored in walk.days.items()}
    return [replayed_plans(size, signals) for size in sizes]
