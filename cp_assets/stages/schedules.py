"""The `battery_schedules` stage."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from cp_assets.log import log_failure
from cp_assets.planning.ledger import Ledger
from cp_assets.planning.rows import plan_from_steps, step_cells
from cp_assets.planning.site import Site, readable_sites, site_rates
from cp_assets.planning.steps import StepGrid
from cp_assets.planning.vintage_plans import VintagePlan, revise_at_vintages
from cp_assets.programs.calendar import ONE_DAY, why_ineligible
from cp_assets.programs.rules import Program
from cp_assets.signals.signal import HourlySignal
from cp_assets.stages.stored_steps import STEP_STAGES, require, require_fits
from cp_assets.stages.task import Metadata, Task
from cp_assets.store import blocks, signals
from cp_assets.store.blocks import Block
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import BATTERY_SCHEDULES, CP_SIGNALS, PEAK_HOUR_PROBABILITIES, SCHEDULE_STEPS, SITE_RATES
from cp_assets.store.scope import Scope
from cp_assets.store.sites import last_schedule_steps
from cp_assets.store.staleness import Claim

# So that no transaction keeps the live loop waiting for long.
_SITES_PER_WRITE = 20


def store_schedules(task: Task) -> tuple[Metadata, list[str]]:
    """Sites follow the configured models, so a run of another model leaves their schedules alone.

    A site with two programs is planned by both their runs, from whatever signals are stored by then. A site that
    cannot be read or planned gets no schedule, and the second result says why.
    """
    from cp_assets.ingest.meters.site_load import stored_loads  # the sensors do without pandas

    settings = task.settings
    is_configured = task.options.model == settings.options[task.program.name].model
    names = list(settings.sites_of(task.program)) if is_configured else []
    with task.warehouse.read() as con:
        imported = stored_loads(con, settings, names)
    sites, unreadable = readable_sites(settings, names, imported)
    rows = 0
    days = set()
    faults = dict[str, str]()
    for chunk in task.chunks() if names else [task]:
        with task.warehouse.write() as con:
            claim = Claim.begin(con, settings, chunk.scope, chunk.eligible_days)
            _require_signals(con, chunk)
        for first in range(0, len(sites), _SITES_PER_WRITE):
            for schedule in _plan_and_store(chunk, sites[first : first + _SITES_PER_WRITE]):
                rows += len(schedule.hours)
                days |= {(schedule.site, day) for day in schedule.days}
                if schedule.fault:
                    faults[schedule.site] = schedule.fault
        with task.warehouse.write() as con:
            for name in unreadable:
                _store(con, chunk, _Schedule(name))
            blocks.replace(con, SITE_RATES, task.scope, site_rates(settings, task.program))
            claim.stored(con, chunk.scope, ["battery_schedules"])
    problems = [f"{name}: {reason}" for name, reason in (unreadable | faults).items()]
    return {"sites": len(sites), "days_planned": len(days), "rows": rows}, problems


@dataclass(frozen=True)
class _Schedule:
    """A site's rows for some days, ready to write. With a `fault` it has none."""

    site: str
    hours: pa.Table = field(default_factory=lambda: pa.table({}))
    steps: pa.Table = field(default_factory=lambda: pa.table({}))
    days: frozenset[date] = frozenset()
    fault: str | None = None


def _plan_and_store(task: Task, sites: list[Site]) -> list[_Schedule]:
    """The plans are solved with no lock held. If another program's run stores signals meanwhile, that is redone."""
    programs = {name: program for site in sites for name, program in site.programs.items()}
    while True:
        with task.warehouse.read() as con:
            rows = _signal_rows(con, task, programs)
            ledgers = [_ledger(con, site, task.first) for site in sites]
        stored = {name: [(row["day"], HourlySignal.stored(row)) for row in own] for name, own in rows.items()}
        schedules = [_schedule(site, stored, ledger) for site, ledger in zip(sites, ledgers, strict=True)]
        with task.warehouse.write() as con:
            if len(programs) == 1 or repr(_signal_rows(con, task, programs)) == repr(rows):
                for schedule in schedules:
                    _store(con, task, schedule)
                return schedules


def _schedule(site: Site, stored: Mapping[str, list[tuple[date, HourlySignal]]], ledger: Ledger) -> _Schedule:
    by_day = defaultdict(list)
    for day, signal in (each for name in site.programs for each in stored[name]):
        by_day[day].append(signal)
    try:
        made = [each for day in sorted(by_day) for each in revise_at_vintages(site, day, by_day[day], ledger)]
    except Exception as error:  # one site's fault must not stop the others
        return _Schedule(site.name, fault=f"It cannot be planned ({log_failure(f'Planning {site.name}', error)}).")
    hours = blocks.pack(BATTERY_SCHEDULES, [_hours(site, each) for each in made])
    steps = blocks.pack(SCHEDULE_STEPS, [step for each in made for step in _steps(site, each)])
    return _Schedule(site.name, hours, steps, frozenset(each.standing.day for each in made))


def _store(con: Connection, task: Task, schedule: _Schedule) -> None:
    scope = replace(task.scope, site=schedule.site)
    blocks.replace_packed(con, BATTERY_SCHEDULES, scope, schedule.hours)
    blocks.replace_packed(con, SCHEDULE_STEPS, scope, schedule.steps)


def _require_signals(con: Connection, task: Task) -> None:
    tables = (PEAK_HOUR_PROBABILITIES, CP_SIGNALS)
    fitted = require_fits(con, task, [*STEP_STAGES, *(table.name for table in tables)])
    for table in tables:
        require(task, [table.name], {day for day, _ in fitted - signals.keys(con, table, task.scope)})


def _signal_rows(con: Connection, task: Task, programs: Mapping[str, Program]) -> dict[str, list[Any]]:
    """By program, its configured model's signals for its eligible days, with their hours."""
    found = {}
    for name, program in programs.items():
        rows = signals.with_hours(con, Scope(name, task.first, task.last, task.settings.options[name].model))
        found[name] = [row for row in rows if not why_ineligible(program, row["day"])]
    return found


def _ledger(con: Connection, site: Site, first: date) -> Ledger:
    """The stored plans of the days before `first`: all the year's if the site looks back, or else the eve's."""
    ledger, since = Ledger(), site.years_start(first) if site.portfolio.looks_back else first - ONE_DAY
    for day, rows in groupby(last_schedule_steps(con, site.name, since, first), lambda row: row["day"]):
        ledger.note(day, plan_from_steps(StepGrid.of_day(day, site.timezone, first_hour=0), rows))
    return ledger


def _hours(site: Site, made: VintagePlan) -> Block:
    plan, battery = made.standing.plan, site.portfolio.battery
    hourly, by_hour = plan.hourly(), plan.steps.by_hour
    return {
        "site": site.name,
        "day": made.standing.day,
        "vintage": made.vintage,
        "interval_start": hourly.steps.starts,
        "charge_kw": hourly.charge_kw,
        "discharge_kw": hourly.discharge_kw,
        "energy_kwh": by_hour(battery.stored_kwh(plan, made.state.stored))[:, -1] if battery else np.nan,
        "value_per_kw": by_hour(made.prospects.dollars_per_kw).sum(axis=1),
        "program": made.standing.program,
        "step_minutes": plan.steps.minutes,
        "cost_dollars": by_hour(site.portfolio.step_costs(plan)).sum(axis=1),
    }


def _steps(site: Site, made: VintagePlan) -> Iterator[Block]:
    for cells in step_cells(site.name, made.standing.day, made.standing.plan, site.portfolio):
        yield {**cells, "interval_start": cells["interval_start"].timestamp(), "vintage": made.vintage}
