"""A site as the policy sees it: its resource, its notice, and what a kW less is worth to it."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cp_assets.config.settings import Settings
from cp_assets.config.sites import SiteSettings
from cp_assets.model.arrays import Floats
from cp_assets.planning.resources import Prospects, Resource, resource_of
from cp_assets.planning.steps import StepGrid
from cp_assets.programs.calendar import peaks_per_year
from cp_assets.programs.clock import local_time
from cp_assets.programs.rules import Program
from cp_assets.signals.signal import HourlySignal
from cp_assets.signals.strategies import hour_cutoff
from cp_assets.store.schema.results import SiteRateRow

if TYPE_CHECKING:
    from cp_assets.ingest.meters.site_load import SiteLoad

# No charging in an hour with this chance of being the day's peak.
_LIKELY = 0.01


@dataclass(frozen=True)
class SiteState:
    """What is known of a site for one day, apart from its settings. `load_kw` is infinite where it is not known.

    If it `has_new_settings`, the standing plan may no longer be possible.
    """

    load_kw: Floats
    has_new_settings: bool = False


@dataclass(frozen=True)
class Site:
    """A site, ready to be planned. `hour_cutoffs` has each program's least chance that is worth an hour."""

    name: str
    settings: SiteSettings
    programs: dict[str, Program]
    hour_cutoffs: dict[str, float]
    load: "SiteLoad | None" = None
    step_minutes: int = 60

    @classmethod
    def of(cls, settings: Settings, name: str, load: "SiteLoad | None" = None) -> "Site":
        """The site of that name. Its load file is read, unless its `load` is at hand."""
        own = settings.sites[name]
        programs = {program: settings.catalogue.program(program) for program in own.rates}
        cutoffs = {program.name: hour_cutoff(program, settings.options[program.name]) for program in programs.values()}
        if own.load_file and load is None:
            from cp_assets.ingest.meters.site_load import SiteLoad  # it needs pandas, and most sites have no file

            timezone = next(iter(programs.values())).timezone
            load = SiteLoad.read(settings.folder / own.load_file, own, settings.catalogue, timezone)
        return cls(name, own, programs, cutoffs, load)

    @cached_property
    def resource(self) -> Resource:
        return resource_of(self.settings)

    @cached_property
    def timezone(self) -> str:
        return next(iter(self.programs.values())).timezone

    @cached_property
    def peak_dollars_per_kw(self) -> dict[str, float]:
        """By program, what a kW less in one of its peaks saves."""
        return {name: self.settings.rates[name] / peaks_per_year(program) for name, program in self.programs.items()}

    def steps(self, day: date) -> StepGrid:
        return StepGrid.of_day(day, self.timezone, self.step_minutes)

    def first_open(self, day: date, time: datetime) -> int:
        """The first of the day's steps that starts late enough for the site's notice."""
        return self.steps(day).count_before(time.timestamp() + 60 * self.settings.notice_minutes)

    def state(self, day: date, *, has_new_settings: bool = False) -> SiteState:
        steps = self.steps(day)
        load_kw = self.load.at(steps.hour_starts).repeat(steps.per_hour) if self.load else np.full(steps.count, np.inf)
        return SiteState(load_kw, has_new_settings)

    def load_warnings(self, days: list[date]) -> list[str]:
        """Why the site's load may not do for judging those days."""
        if self.load is None:
            return []
        return self.load.warnings([self.steps(day).hour_starts for day in days], self.resource.power_kw)

    def step_chances(self, day: date, hourly: Floats) -> Floats:
        """Chances for the day's hours from midnight, each shared evenly among its steps."""
        steps = self.steps(day)
        return steps.from_hours(hourly, local_time(day, self.timezone).timestamp()) / steps.per_hour

    def _dollars_per_kw(self, day: date, signal: HourlySignal) -> Floats:
        return self.peak_dollars_per_kw[signal.program] * self.step_chances(day, signal.smoothed_hour_chances)

    def prospects(self, day: date, state: SiteState, signals: list[HourlySignal]) -> Prospects:
        steps = self.steps(day)
        dollars_per_kw, is_likely = np.zeros(steps.count), np.zeros(steps.count, dtype=bool)
        for signal in signals:
            dollars_per_kw += self._dollars_per_kw(day, signal)
            is_likely |= self.step_chances(day, signal.hour_probabilities) >= _LIKELY / steps.per_hour
        return Prospects(dollars_per_kw, is_likely, state.load_kw)

    def chief_program(self, day: date, signals: list[HourlySignal]) -> str:
        """The program with the most dollars in prospect."""
        return max(signals, key=lambda signal: self._dollars_per_kw(day, signal).sum()).program


def sites_of(settings: Settings, program: Program | None = None) -> list[Site]:
    """The sites of a program or, by default, all. Their load files are read."""
    return [Site.of(settings, name) for name in (settings.sites_of(program) if program else settings.sites)]


def site_rates(settings: Settings, program: Program) -> list[SiteRateRow]:
    return [
        {
            "site": name,
            "program": program.name,
            "dollars_per_kw_year": site.rates[program.name],
            "peaks_per_year": peaks_per_year(program),
            "cost_per_kwh": resource_of(site).cost_per_kwh,
        }
        for name, site in settings.sites_of(program).items()
    ]
