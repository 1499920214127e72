"""The `battery_schedules` stage."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from cp_assets.planning.policy import revise_at_vintages
from cp_assets.planning.site import Site, site_rates, sites_of
from cp_assets.programs.calendar import why_ineligible
from cp_assets.signals.signal import HourlySignal
from cp_assets.stages.stored_steps import STEP_STAGES, require, require_fits
from cp_assets.stages.task import Metadata, Task
from cp_assets.store import blocks, signals
from cp_assets.store.blocks import Block
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import BATTERY_SCHEDULES, CP_SIGNALS, PEAK_HOUR_PROBABILITIES, SITE_RATES
from cp_assets.store.scope import Scope
from cp_assets.store.staleness import Claim


def store_schedules(task: Task) -> Metadata:
    """Sites follow the configured models, so a run of another model leaves their schedules alone.

    A site with two programs is planned by both their runs, from whatever signals are stored by then.
    """
    settings = task.settings
    is_configured = task.options.model == settings.options[task.program.name].model
    sites = sites_of(settings, task.program) if is_configured else []
    rows, days = 0, set()
    for chunk in task.chunks() if sites else [task]:
        # Under the one lock, so that the other program's run cannot slip a newer plan in between.
        with task.warehouse.write() as con:
            claim = Claim.begin(con, settings, chunk.scope, chunk.eligible_days)
            _require_signals(con, chunk)
            for site in sites:
                by_day = _read_signals(con, chunk, site)
                found = [block for day, own in by_day.items() for block in _blocks(site, day, own)]
                rows += blocks.replace(con, BATTERY_SCHEDULES, replace(chunk.scope, site=site.name), found)
                days |= {(site.name, block["day"]) for block in found}
            blocks.replace(con, SITE_RATES, task.scope, site_rates(settings, task.program))
            claim.stored(con, chunk.scope, ["battery_schedules"])
    return {"sites": len(sites), "days_planned": len(days), "rows": rows}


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


def _blocks(site: Site, day: date, own: list[HourlySignal]) -> Iterator[Block]:
    for made in revise_at_vintages(site, day, own):
        plan, hourly = made.standing.plan, made.standing.plan.hourly()
        yield {
            "site": site.name,
            "day": day,
            "vintage": made.vintage,
            "interval_start": hourly.steps.starts,
            "charge_kw": hourly.charge_kw,
            "discharge_kw": hourly.discharge_kw,
            "energy_kwh": plan.steps.by_hour(site.resource.stored_kwh(plan))[:, -1],
            "value_per_kw": plan.steps.by_hour(made.prospects.dollars_per_kw).sum(axis=1),
            "program": made.standing.program,
        }
