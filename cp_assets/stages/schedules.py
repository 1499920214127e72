"""The `battery_schedules` stage."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from cp_assets.decisions.battery import FIRST_HOUR, LIKELY, Plan, Prospects, peak_chances, replan
from cp_assets.home import Home
from cp_assets.ingest.files.hints import Hints
from cp_assets.ingest.importing import read_file
from cp_assets.ingest.site_load import SiteLoad
from cp_assets.model.arrays import Floats, Ints
from cp_assets.programs.calendar import ONE_DAY, peaks_per_year
from cp_assets.programs.clock import local_time
from cp_assets.programs.options import CALL_OFF_SHARE
from cp_assets.programs.rules import VINTAGES, Program
from cp_assets.programs.sites import Site
from cp_assets.stages.task import Metadata, Task
from cp_assets.store import blocks, sites
from cp_assets.store.blocks import Block
from cp_assets.store.queries import Row
from cp_assets.store.schema import BATTERY_SCHEDULES, SITE_RATES
from cp_assets.store.scope import Scope


@dataclass(frozen=True)
class Planner:
    """A site, ready to plan days. A signal here has program, p_strategy, and hourly `probability` and `p_final`."""

    site: Site
    programs: dict[str, Program]
    load: SiteLoad | None

    @classmethod
    def of(cls, home: Home, site: Site) -> "Planner":
        catalogue, load = home.settings().catalogue, None
        programs = {name: catalogue.program(name) for name in site.rates}
        timezone = next(iter(programs.values())).timezone
        if site.load_file:
            hints = Hints(catalogue, zone="site", timezone=site.load_timezone or timezone, unit="kw")
            load = SiteLoad.of(read_file(home.path / site.load_file, hints), site.load_timezone or timezone)
        return cls(site, programs, load)

    @property
    def timezone(self) -> str:
        return next(iter(self.programs.values())).timezone

    def instant(self, day: date, hour: int) -> int:
        return int(local_time(day, self.timezone, hour).timestamp())

    def starts(self, day: date) -> Ints:
        return np.arange(self.instant(day, FIRST_HOUR), self.instant(day + ONE_DAY, FIRST_HOUR), 3600)

    def loads(self, day: date) -> Floats:
        starts = self.starts(day)
        return self.load.at(starts) if self.load else np.full(len(starts), np.inf)

    def first_index(self, day: date, vintage: str) -> int:
        return max(self.instant(day, VINTAGES[vintage]) - self.instant(day, FIRST_HOUR), 0) // 3600

    def prospects(self, day: date, signals: list[Row]) -> Prospects:
        hours, early = len(self.starts(day)), (self.instant(day, FIRST_HOUR) - self.instant(day, 0)) // 3600
        value, is_likely = np.zeros(hours), np.zeros(hours, dtype=bool)
        for signal in signals:
            shares, final = (np.array(signal[name], dtype=float) for name in ("probability", "p_final"))
            chances = peak_chances(signal["p_strategy"], shares, final if np.isfinite(final).all() else None)[early:]
            name = signal["program"]
            value[: len(chances)] += self.site.rates[name] / peaks_per_year(self.programs[name]) * chances
            is_likely[: len(chances)] |= shares[early:] >= LIKELY
        return Prospects(value, is_likely, self.loads(day))

    def plans(self, day: date, signals: list[Row]) -> Iterator[tuple[str, Prospects, Plan]]:
        """A plan for each vintage from the first alert on. Each keeps the hours before its own."""
        plan: Plan | None = None
        latest: dict[str, Row] = {}
        for vintage in VINTAGES:
            if not (new := {signal["program"]: signal for signal in signals if signal["vintage"] == vintage}):
                continue
            latest |= new
            share = CALL_OFF_SHARE if plan else 1
            is_alert = any(signal["p_strategy"] >= share * signal["cutoff"] for signal in latest.values())
            if is_alert or plan:
                prospects = self.prospects(day, list(latest.values()))
                prospects.value[:] *= is_alert
                earlier = plan or Plan.idle(len(prospects.value))
                plan = replan(self.site.means, prospects, earlier, self.first_index(day, vintage))
                yield vintage, prospects, plan


def store_schedules(task: Task) -> Metadata:
    """A site with two programs is planned by both their runs, from whatever signals are stored by then."""
    settings, rows, days = task.home.settings(), 0, set()
    own = {name: site for name, site in settings.sites.items() if task.program.name in site.rates}
    for name, site in own.items():
        planner = Planner.of(task.home, site)
        models = {program: settings.options[program].model for program in site.rates} | {
            task.program.name: task.options.model
        }
        for chunk in task.chunks():
            # Under the one lock, so that the other program's run cannot slip a newer plan in between.
            with task.warehouse.write() as con:
                by_day = defaultdict(list)
                for program, model in models.items():
                    for signal in sites.hourly_signals(con, Scope(program, chunk.first, chunk.last, model)):
                        by_day[signal["day"]].append(signal)
                found = [block for day, signals in by_day.items() for block in _blocks(name, planner, day, signals)]
                rows += blocks.replace(
                    con, BATTERY_SCHEDULES, Scope(task.program.name, chunk.first, chunk.last, site=name), found
                )
            days |= {(name, block["day"]) for block in found}
    with task.warehouse.write() as con:
        rates = [
            {
                "site": name,
                "program": task.program.name,
                "dollars_per_kw_year": site.rates[task.program.name],
                "peaks_per_year": peaks_per_year(task.program),
            }
            for name, site in own.items()
        ]
        blocks.replace(con, SITE_RATES, task.scope, rates)
    return {"sites": len(own), "days_planned": len(days), "rows": rows}


def _blocks(name: str, planner: Planner, day: date, signals: list[Row]) -> Iterator[Block]:
    battery = planner.site.battery
    for vintage, prospects, plan in planner.plans(day, signals):
        yield {
            "site": name,
            "day": day,
            "vintage": vintage,
            "interval_start": planner.starts(day),
            "charge_kw": plan.charge,
            "discharge_kw": plan.discharge,
            "energy_kwh": plan.energy(battery) if battery else np.nan,
            "value_per_kw": prospects.value,
        }
