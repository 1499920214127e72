"""What a stage that runs without the ones before it starts from. It fails if they have not stored it."""

from collections.abc import Collection
from datetime import date

from cp_assets.errors import UserError
from cp_assets.model.predict import Steps
from cp_assets.stages import fit_rows
from cp_assets.stages.fit_rows import DayKey
from cp_assets.stages.task import Task
from cp_assets.store import blocks, signals
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import FITS, SCENARIO_BATCHES, SKIPPED_DAYS

STEP_STAGES = ("marginals", "precision_matrices", "scenario_batches")


def require(task: Task, upstream: list[str], days: Collection[date]) -> None:
    """`days` lack the first of the `upstream` assets. The others follow from it."""
    if days:
        keys = ", ".join(f"{task.program.name}/{stage}" for stage in upstream)
        others = f" and {len(days) - 1} more day(s)" * (len(days) > 1)
        raise UserError(f"{upstream[0]} is missing for {min(days)}{others}. Materialize {keys} first.")


def require_fits(con: Connection, task: Task, upstream: list[str]) -> set[DayKey]:
    """Every eligible day must have a fit, or a recorded reason for having none. Returns the fits' keys."""
    fitted, eligible = signals.keys(con, FITS, task.scope), set(task.eligible_days)
    require(task, upstream, eligible - {day for day, _ in fitted | signals.keys(con, SKIPPED_DAYS, task.scope)})
    return {key for key in fitted if key[0] in eligible}


def read_steps(chunk: Task, stages: Collection[str]) -> dict[DayKey, Steps]:
    """The steps before the first of `stages`. Scenarios that are past their retention are left to be redrawn."""
    count = min((STEP_STAGES.index(stage) for stage in stages if stage in STEP_STAGES), default=len(STEP_STAGES))
    upstream, zones = list(STEP_STAGES[:count]), [zone.name for zone in chunk.zones]
    with chunk.warehouse.read() as con:
        keys, fits = require_fits(con, chunk, upstream), fit_rows.read_fits(con, chunk.scope)
        require(chunk, upstream, {k[0] for k in keys if not fits[k].parts or fits[k].forecast_zone not in zones})
        precisions, scenarios = {}, {}
        if "precision_matrices" in upstream:
            precisions = fit_rows.read_precisions(con, chunk.scope)
            require(chunk, upstream[1:], {k[0] for k in keys if fits[k].parts.keys() != precisions.get(k, {}).keys()})
        if "scenario_batches" in upstream:
            batches = blocks.grouped(blocks.fetch(con, SCENARIO_BATCHES, chunk.scope), "day", "vintage")
            scenarios = {key: batch["load_mw"] for key, batch in batches.items()}
            require(chunk, upstream[2:], {day for day, _ in keys - scenarios.keys() if day >= chunk.oldest_batch})
    return {key: Steps(fits[key], precisions.get(key), scenarios.get(key)) for key in fits if key in keys}
