"""The `battery_schedules` stage."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import groupby

import numpy as np

from cp_assets.ingest.meters.site_load import stored_loads
from cp_assets.planning.ledger import Ledger
from cp_assets.planning.policy import VintagePlan, revise_at_vintages
from cp_assets.planning.rows import plan_from_steps, step_cells
from cp_assets.planning.site import Site, readable_sites, site_rates
from cp_assets.planning.steps import StepGrid
from cp_assets.programs.calendar import ONE_DAY, why_ineligible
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


def store_schedules(task: Task) -> tuple[Metadata, list[str]]:
    """Sites follow the configured models, so a run of another model leaves their schedules alone.

    A site with two programs is planned by both their runs, from whatever signals are stored by then. A site whose
    load cannot be read gets no schedule, and the second result says why.
    """
    settings = task.settings
    is_configured = task.options.model == settings.options[task.program.name].model
    names = list(settings.sites_of(task.program)) if is_configured else []
    with task.warehouse.read() as con:
        imported = stored_loads(con, settings, names)
    sites, unreadable = readable_sites(settings, names, imported)
    rows, days = 0, set()
    for chunk in task.chunks() if names else [task]:
        # Under the one lock, so that the other program's run cannot slip a newer plan in between.
        with task.warehouse.write() as con:
            claim = Claim.begin(con, settings, chunk.scope, chunk.eligible_days)
            _require_signals(con, chunk)
            for site in sites:
                by_day = _read_signals(con, chunk, site)
                ledger = _ledger(con, site, chunk.first)
                made = [each for day in sorted(by_day) for each in revise_at_vintages(site, day, by_day[day], ledger)]
                scope = replace(chunk.scope, site=site.name)
                rows += blocks.replace(con, BATTERY_SCHEDULES, scope, [_hours(site, each) for each in made])
                blocks.replace(con, SCHEDULE_STEPS, scope, [step for each in made for step in _steps(site, each)])
                days |= {(site.name, each.standing.day) for each in made}
            for name in unreadable:
                for table in (BATTERY_SCHEDULES, SCHEDULE_STEPS):
                    blocks.replace(con, table, replace(chunk.scope, site=name), [])
            blocks.replace(con, SITE_RATES, task.scope, site_rates(settings, task.program))
            claim.stored(con, chunk.scope, ["battery_schedules"])
    problems = [f"{name}: {reason}" for name, reason in unreadable.items()]
    return {"sites": len(sites), "days_planned": len(days), "rows": rows}, problems


def _require_signals(con: Connection, task: Task) -> None:
    tables = (PEAK_HOUR_PROBABILITIES, CP_SIGNALS)
    fitted = require_fits(con, task, [*STEP_STAGES, *(table.name for table in tables)])
    for table in tables:
        require(task, [table.name], {day for day, _ in fitted - signals.keys(con, table, task.scope)})


def _read_signals(con: Connection, task: Task, site: Site) -> dict[date, list[HourlySignal]]:
    by_day = defaultdict(list)
    for name, program in site.programs.items():
        for row in signals.with_hours(con, Scope(name, task.first, task.last, task.settings.options[name].model)):
            if not why_ineligible(program, row["day"]):
                by_day[row["day"]].append(HourlySignal.stored(row))
    return by_day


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
