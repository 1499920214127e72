"""A site as the policy sees it: its resources, its notice, its state on a day, and what a kW less is worth to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np

from cp_assets.config.options import CALL_OFF_SHARE
from cp_assets.config.settings import Settings
from cp_assets.config.sites import SiteSettings
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.log import log_failure
from cp_assets.model.arrays import Bools, Floats
from cp_assets.now import now
from cp_assets.planning.baseline import CutSize
from cp_assets.planning.expected_load import ExpectedLoad
from cp_assets.planning.ledger import Ledger
from cp_assets.planning.limits import scheduled_steps
from cp_assets.planning.portfolio import Portfolio
from cp_assets.planning.problem import Prospects, SiteState
from cp_assets.planning.steps import FIRST_HOUR, Plan, StepGrid
from cp_assets.programs.calendar import ONE_DAY, latest_period, peaks_per_year, periods_of_year, year_of, year_start
from cp_assets.programs.clock import SECONDS_PER_HOUR
from cp_assets.programs.rules import Program
from cp_assets.signals.signal import HourlySignal
from cp_assets.signals.strategies import hour_cutoff
from cp_assets.store.schema.results import SiteRateRow

if TYPE_CHECKING:
    from cp_assets.ingest.meters.site_load import SiteLoad

# No charging in an hour with this chance of being the day's peak.
_LIKELY = 0.01
# A notice within this many minutes of a day reaches into the day after tomorrow.
_LONG_NOTICE_SLACK = 6 * 60


@dataclass(frozen=True)
class _Meter:
    """A site's load on one day's steps, as in `SiteState`."""

    load_kw: Floats
    highest_kw: Floats | None = None
    month_peak_kw: Floats | None = None


@dataclass(frozen=True)
class Site:
    """A site, ready to be planned. `hour_cutoffs` has each program's least chance that is worth an hour."""

    name: str
    settings: SiteSettings
    programs: dict[str, Program]
    hour_cutoffs: dict[str, float]
    load: "SiteLoad | None" = None
    _days: dict[tuple[StepGrid, date], tuple[_Meter, Bools]] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @classmethod
    def of(
        cls, settings: Settings, name: str, load: "SiteLoad | None" = None, *, imported: "SiteLoad | None" = None
    ) -> "Site":
        """The site of that name. Unless its `load` is at hand, that is the `imported` one, over its load file's."""
        own = settings.sites[name]
        programs = {program: settings.catalogue.program(program) for program in own.rates}
        cutoffs = {program.name: hour_cutoff(program, settings.options[program.name]) for program in programs.values()}
        if own.load_file and load is None:
            from cp_assets.ingest.meters.site_load import SiteLoad  # it needs pandas, and most sites have no file

            clock = own.timezone or next(iter(programs.values())).timezone
            load = SiteLoad.read(settings.folder / own.load_file, own, settings.catalogue, clock)
            load = imported.over(load) if imported else load
        return cls(name, own, programs, cutoffs, load or imported)

    @cached_property
    def portfolio(self) -> Portfolio:
        latest_rates = (self.settings.rate(name, date.max.year) / count for name, count in self._peaks_per_year.items())
        return Portfolio.of(self.settings, min(latest_rates))

    @cached_property
    def first_program(self) -> Program:
        """The program whose clock the site's days follow, and whose year its budgets do."""
        return next(iter(self.programs.values()))

    @property
    def timezone(self) -> str:
        return self.first_program.timezone

    @property
    def clock(self) -> str:
        """The time zone of the site itself."""
        return self.settings.timezone or self.timezone

    @property
    def near_days(self) -> int:
        """How many days ahead the site may have to be told: tomorrow, or later if its notice is long."""
        return 1 + (self.settings.notice_minutes + _LONG_NOTICE_SLACK) // (24 * 60)

    def rate(self, program: str, day: date) -> float:
        """Dollars per kW-year, for the period that the day lies in."""
        rates = self.settings.rates[program]
        if not isinstance(rates, dict):
            return rates
        return self.settings.rate(program, latest_period(self.programs[program], day).start.year)

    def peak_dollars_per_kw(self, program: str, day: date) -> float:
        """What a kW less in one of the program's peaks saves."""
        return self.rate(program, day) / self._peaks_per_year[program]

    @cached_property
    def _peaks_per_year(self) -> dict[str, int]:
        return {name: peaks_per_year(program) for name, program in self.programs.items()}

    def years_start(self, day: date) -> date:
        return year_start(self.first_program, year_of(self.first_program, day))

    def steps(self, day: date, *, from_midnight: bool = False) -> StepGrid:
        return StepGrid.of_day(day, self.timezone, self.settings.step_minutes, 0 if from_midnight else FIRST_HOUR)

    def steps_for(self, day: date, signals: list[HourlySignal], standing: Plan) -> StepGrid:
        """The day's steps. They start at midnight if the standing plan's do, or if a peak before 06:00 is possible."""
        usual = self.steps(day)
        early_hours = (usual.first_start - self._midnight(day)) // SECONDS_PER_HOUR
        is_early = standing.steps.first_start < usual.first_start or any(
            signal.hour_chances[:early_hours].sum() >= CALL_OFF_SHARE * self.hour_cutoffs[signal.program]
            for signal in signals
        )
        return self.steps(day, from_midnight=True) if is_early else usual

    def _midnight(self, day: date) -> int:
        return self.steps(day, from_midnight=True).first_start

    def first_open(self, steps: StepGrid, time: datetime) -> int:
        """The first step that starts late enough for the site's notice."""
        return steps.count_before(time.timestamp() + 60 * self.settings.notice_minutes)

    def state(
        self,
        day: date,
        steps: StepGrid,
        ledger: Ledger | None = None,
        *,
        has_new_settings: bool = False,
        as_of: float | None = None,
    ) -> SiteState:
        """The load is the baseline from the days that were over `as_of` an instant or, by default, before the day."""
        known_before = day
        if as_of is not None and self.load is not None:
            known_before = min(day, datetime.fromtimestamp(as_of, ZoneInfo(self.timezone)).date())
        if (key := (steps, known_before)) not in self._days:
            self._days[key] = (self._meter(steps, known_before), scheduled_steps(self.settings, self.clock, day, steps))
        (meter, is_scheduled), ledger = self._days[key], ledger or Ledger()

        is_withdrawn = ledger.withdrawn_steps(steps)
        is_available = is_scheduled & ~is_withdrawn
        if (eve := ledger.plans.get(day - ONE_DAY)) and steps.first_start < eve.steps.ends[-1]:
            is_available &= steps.starts >= eve.steps.ends[eve.is_busy][-1]  # the two plans share the early hours

        used = {}
        for resource in (each for each in self.portfolio.stops if each.has_budget):
            first = self.years_start(day)
            others = (other for other in ledger.plans if other != day and self.years_start(other) == first)
            used[resource.name] = ledger.used(resource.name, others)
        battery = self.portfolio.battery
        return SiteState(
            steps=steps,
            load_kw=meter.load_kw,
            is_available=is_available,
            is_withdrawn=is_withdrawn,
            highest_kw=meter.highest_kw,
            month_peak_kw=meter.month_peak_kw,
            used=used,
            stored=ledger.stored(battery, day, steps.first_start, steps.ends[-1]) if battery else None,
            has_new_settings=has_new_settings,
        )

    @cached_property
    def _expected_load(self) -> ExpectedLoad | None:
        return None if self.load is None else ExpectedLoad(self.load, CutSize.of(self.settings))

    def _meter(self, steps: StepGrid, known_before: date) -> _Meter:
        if self._expected_load is None:
            return _Meter(np.full(steps.count, np.inf))
        hours = self._expected_load.hours(steps.hour_starts, known_before)
        load_kw = hours.low_kw.repeat(steps.per_hour)
        if self.portfolio.battery is None:
            return _Meter(load_kw)
        return _Meter(load_kw, hours.high_kw.repeat(steps.per_hour), hours.month_peak_kw.repeat(steps.per_hour))

    def load_warnings(self, days: list[date]) -> list[str]:
        """Why the site's load may not do for judging those days."""
        if self.load is None:
            return []
        return self.load.warnings([self.steps(day).hour_starts for day in days], self.portfolio.power_kw)

    def step_chances(self, day: date, steps: StepGrid, signal: HourlySignal, hourly: Floats | None = None) -> Floats:
        """Each step's chance of holding a coincident peak, or its share of some other `hourly` chances of the day.

        An hour's chance is shared evenly among its steps, unless the program settles on shorter intervals.
        """
        chances = signal.hour_chances if hourly is None else hourly
        if steps.minutes == 60 or signal.interval_shares is None:
            return steps.means_of(chances, self._midnight(day), 60) / steps.per_hour
        per_hour = len(signal.interval_shares) // len(chances)
        as_hours = per_hour * chances.repeat(per_hour) * signal.interval_shares
        return steps.means_of(as_hours, self._midnight(day), 60 // per_hour) / steps.per_hour

    def _dollars_per_kw(self, day: date, steps: StepGrid, signal: HourlySignal) -> Floats:
        chances = self.step_chances(day, steps, signal, signal.smoothed_hour_chances)
        return self.peak_dollars_per_kw(signal.program, day) * chances

    def _is_likely(self, day: date, steps: StepGrid, signal: HourlySignal) -> Bools:
        return np.asarray(steps.means_of(signal.hour_probabilities, self._midnight(day), 60) >= _LIKELY)

    def prospects(
        self, day: date, steps: StepGrid, signals: list[HourlySignal], next_days: list[HourlySignal] | None = None
    ) -> Prospects:
        """The `next_days` signals only keep a recharge out of the next morning's likely hours."""
        dollars_per_kw, is_likely = np.zeros(steps.count), np.zeros(steps.count, dtype=bool)
        for signal in signals:
            dollars_per_kw += self._dollars_per_kw(day, steps, signal)
            is_likely |= self._is_likely(day, steps, signal)
        for signal in next_days or ():
            chances = self.step_chances(day + ONE_DAY, steps, signal)
            is_likely |= chances * steps.per_hour >= CALL_OFF_SHARE * self.hour_cutoffs[signal.program]
        has_budget = any(each.has_budget for each in self.portfolio.stops)
        return Prospects(dollars_per_kw, is_likely, self._peaks_to_come(day, signals) if has_budget else ())

    def _peaks_to_come(self, day: date, signals: list[HourlySignal]) -> tuple[tuple[float, float], ...]:
        """Until the site's year ends. Where no signal tells, a period's peaks are spread evenly over its days."""
        told = {signal.program: signal.peaks_to_come for signal in signals}
        years_end, found = year_start(self.first_program, year_of(self.first_program, day) + 1), []
        for name, program in self.programs.items():
            year, count = year_of(program, day), 0.0
            for period in periods_of_year(program, year) + periods_of_year(program, year + 1):
                if period.start <= day <= period.end and (expected := told.get(name)) is not None:
                    count += expected
                elif period.eligible_days:
                    count += program.peaks * np.mean([day < each < years_end for each in period.eligible_days])
            found.append((self.peak_dollars_per_kw(name, day), float(count)))
        return tuple(found)

    def chief_program(self, day: date, steps: StepGrid, signals: list[HourlySignal]) -> str:
        """The program with the most dollars in prospect."""
        return max(signals, key=lambda signal: self._dollars_per_kw(day, steps, signal).sum()).program


def sites_of(settings: Settings, program: Program | None = None) -> list[Site]:
    """The sites of a program or, by default, all. Their load files and their imported meter data are read."""
    names = list(settings.sites_of(program) if program else settings.sites)
    imported = imported_loads(settings, names)
    return [Site.of(settings, name, imported=imported.get(name)) for name in names]


def imported_loads(settings: Settings, names: list[str]) -> Mapping[str, "SiteLoad"]:
    """By site, from the warehouse of the home that the settings are of. The caller must not hold its lock."""
    from cp_assets.ingest.meters.site_load import stored_loads

    warehouse = Home(settings.folder).warehouse
    if not (names and warehouse.path.exists()):
        return {}
    with warehouse.read() as con:
        return stored_loads(con, settings, names)


def readable_sites(
    settings: Settings, names: list[str], imported: Mapping[str, "SiteLoad"]
) -> tuple[list[Site], dict[str, str]]:
    """Those of the sites whose load can be read, and for each of the others the reason."""
    sites, unreadable = [], {}
    for name in names:
        try:
            sites.append(Site.of(settings, name, imported=imported.get(name)))
        except Exception as error:  # whatever one site's file does to a reader, the others must still be planned
            cause = error if isinstance(error, UserError) else log_failure(f"Reading the load of {name}", error)
            unreadable[name] = f"The site's load cannot be read: {cause}"
    return sites, unreadable


def site_rates(settings: Settings, program: Program) -> list[SiteRateRow]:
    rows = list[SiteRateRow]()
    for name, site in settings.sites_of(program).items():
        by_year = site.rates[program.name]
        years = range(min(by_year), max(by_year) + 1) if isinstance(by_year, dict) else range(1990, 1991)
        rows.append(
            {
                "site": name,
                "program": program.name,
                "dollars_per_kw_year": site.rate(program.name, now().year),
                "peaks_per_year": peaks_per_year(program),
                "cost_per_kwh": Portfolio.of(site).cost_per_kwh,
                "first_rate_year": years[0],
                "yearly_rates": [site.rate(program.name, year) for year in years],
            }
        )
    return rows
