"""A site's plans for a day, from its programs' signals."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from cp_assets.config.options import CALL_OFF_SHARE
from cp_assets.config.settings import Settings
from cp_assets.config.sites import Site
from cp_assets.ingest.meters.site_load import SiteLoad
from cp_assets.model.arrays import Floats, Ints
from cp_assets.planning.resources import FIRST_HOUR, LIKELY, Plan, Prospects, cost_per_kwh, replan
from cp_assets.programs.calendar import ONE_DAY, peaks_per_year
from cp_assets.programs.clock import SECONDS_PER_HOUR, local_time
from cp_assets.programs.rules import VINTAGES, Program
from cp_assets.signals.signal import HourlySignal
from cp_assets.store.schema.results import SiteRateRow


@dataclass(frozen=True)
class VintagePlan:
    """`program` is the one that the day's first plan was chiefly made for."""

    vintage: str
    program: str
    prospects: Prospects
    plan: Plan


@dataclass(frozen=True)
class Planner:
    """A site, ready to plan days."""

    site: Site
    programs: dict[str, Program]
    load: SiteLoad | None

    @classmethod
    def of(cls, settings: Settings, site: Site) -> "Planner":
        programs, load = {name: settings.catalogue.program(name) for name in site.rates}, None
        if site.load_file:
            timezone = next(iter(programs.values())).timezone
            load = SiteLoad.read(settings.folder / site.load_file, site, settings.catalogue, timezone)
        return cls(site, programs, load)

    @property
    def timezone(self) -> str:
        return next(iter(self.programs.values())).timezone

    def instant(self, day: date, hour: int) -> int:
        return int(local_time(day, self.timezone, hour).timestamp())

    def starts(self, day: date) -> Ints:
        return np.arange(self.instant(day, FIRST_HOUR), self.instant(day + ONE_DAY, FIRST_HOUR), SECONDS_PER_HOUR)

    def loads(self, day: date) -> Floats:
        starts = self.starts(day)
        return self.load.at(starts) if self.load else np.full(len(starts), np.inf)

    def load_warnings(self, days: list[date]) -> list[str]:
        """Why the site's load may not do for judging those days."""
        return self.load.warnings([self.starts(day) for day in days], self.site.means.power_kw) if self.load else []

    def hours_begun(self, day: date, time: float) -> int:
        """How many of the plan's hours can no longer be changed."""
        return int(np.count_nonzero(self.starts(day) <= time))

    def hours_fixed(self, day: date, now: datetime) -> int:
        """How many start too soon for the site's notice."""
        return int(np.count_nonzero(self.starts(day) < now.timestamp() + 60 * self.site.notice_minutes))

    def peak_dollars_per_kw(self, program: str) -> float:
        """What a kW less in one of the program's peaks saves."""
        return self.site.rates[program] / peaks_per_year(self.programs[program])

    def by_plan_hour(self, day: date, by_day_hour: Floats) -> Floats:
        """Values for a day's hours from midnight, laid on the plan's hours. Those of the next morning get zero."""
        early = (self.instant(day, FIRST_HOUR) - self.instant(day, 0)) // SECONDS_PER_HOUR
        return np.pad(by_day_hour[early:], (0, len(self.starts(day)) - len(by_day_hour[early:])))

    def _value(self, day: date, signal: HourlySignal) -> Floats:
        return self.peak_dollars_per_kw(signal.program) * self.by_plan_hour(day, peak_chances(signal))

    def prospects(self, day: date, signals: list[HourlySignal]) -> Prospects:
        value, is_likely = np.zeros(len(self.starts(day))), np.zeros(len(self.starts(day)), dtype=bool)
        for signal in signals:
            value += self._value(day, signal)
            is_likely |= self.by_plan_hour(day, signal.hour_probabilities) >= LIKELY
        return Prospects(value, is_likely, self.loads(day))

    def chief_program(self, day: date, signals: list[HourlySignal]) -> str:
        """The one with the most dollars in prospect."""
        return max(signals, key=lambda signal: self._value(day, signal).sum()).program

    def plans(self, day: date, signals: list[HourlySignal]) -> Iterator[VintagePlan]:
        """A plan for each vintage from the first alert on. Each keeps the hours that had begun when it was made."""
        plan: Plan | None = None
        program = ""
        latest: dict[str, HourlySignal] = {}
        for vintage in VINTAGES:
            if not (new := {signal.program: signal for signal in signals if signal.vintage == vintage}):
                continue
            latest |= new
            share = CALL_OFF_SHARE if plan else 1
            is_alert = any(signal.probability >= share * signal.cutoff for signal in latest.values())
            if is_alert or plan:
                prospects = self.prospects(day, list(latest.values()))
                prospects.value[:] *= is_alert
                begun = self.hours_begun(day, max(signal.as_of for signal in new.values()))
                plan = replan(self.site.means, prospects, plan or Plan.idle(len(prospects.value)), begun)
                program = program or self.chief_program(day, list(latest.values()))
                yield VintagePlan(vintage, program, prospects, plan)


def site_rates(settings: Settings, program: Program) -> list[SiteRateRow]:
    return [
        {
            "site": name,
            "program": program.name,
            "dollars_per_kw_year": site.rates[program.name],
            "peaks_per_year": peaks_per_year(program),
            "cost_per_kwh": cost_per_kwh(site.means),
        }
        for name, site in settings.sites_of(program).items()
    ]


def peak_chances(signal: HourlySignal) -> Floats:
    """Each hour's chance of being a coincident peak.

    A thousand scenarios leave most hours at exactly zero. A little is spread to the hours nearby, so that
    energy to spare goes where it is likeliest to help.
    """
    nearby = np.convolve(signal.hour_probabilities, 0.3 ** np.abs(np.arange(-4, 5)), "same")
    return np.asarray(0.98 * signal.hour_chances + 0.02 * signal.probability * nearby / nearby.sum())
