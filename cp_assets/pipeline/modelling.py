"""The model's stages: `marginals`, `precision_matrices` and `scenario_batches`."""

from collections import Counter
from collections.abc import Iterable
from datetime import date

import numpy as np

from cp_assets.errors import UserError
from cp_assets.model.fit import NoSignal, PrecisionSolver
from cp_assets.model.fitting import fit_day
from cp_assets.model.scenarios import draw_scenarios
from cp_assets.now import now
from cp_assets.pipeline import records
from cp_assets.pipeline.inputs import read_history
from cp_assets.pipeline.staleness import mark_overtaken
from cp_assets.pipeline.task import Metadata, Task
from cp_assets.programs.clock import hour_starts, local_time
from cp_assets.programs.rules import VINTAGES
from cp_assets.store import blocks
from cp_assets.store.blocks import Block
from cp_assets.store.schema import FITS, MARGINALS, PRECISION_MATRICES, SCENARIO_BATCHES, SKIPPED_DAYS


def require(table: str, missing: Iterable[tuple[date, str]]) -> None:
    """Fail if an earlier stage has not stored what this one reads."""
    for day, vintage in missing:
        raise UserError(f"{table} is missing or out of date for {day}, vintage {vintage}. Materialize it first.")


def store_marginals(task: Task) -> Metadata:
    history = read_history(task)
    counts = Counter({"rows": 0, "fits": 0})
    for chunk in task.chunks():
        fits: list[Block] = []
        marginals: list[Block] = []
        skipped: list[Block] = []
        for day in chunk.eligible_days:
            i = history.calendar.index(day)
            for vintage in history.vintages_expected(i):
                key = task.key(day, vintage)
                try:
                    fit = fit_day(history, i, vintage, task.options)
                except NoSignal as skip:
                    if vintage != "da" and now() < local_time(day, task.program.timezone, VINTAGES[vintage]):
                        continue  # it is not due yet
                    skipped.append(key | {"reason": skip.reason, "detail": str(skip)})
                    counts[f"skipped_{skip.reason}"] += 1
                else:
                    fits.append(records.fit_block(key, fit))
                    marginals += records.marginal_blocks(key, fit)
        with task.warehouse.write() as con:
            counts["fits"] += blocks.replace(con, FITS, chunk.scope, fits)
            counts["rows"] += blocks.replace(con, MARGINALS, chunk.scope, marginals)
            blocks.replace(con, SKIPPED_DAYS, chunk.scope, skipped)
            mark_overtaken(con, chunk)
    return dict(counts)


def store_precisions(task: Task) -> Metadata:
    solver, rows, zero_shares = PrecisionSolver(), 0, []
    for chunk in task.chunks():
        with task.warehouse.read() as con:
            fits = records.read_fits(con, chunk.scope)
        found = [b for key, fit in fits.items() for b in records.precision_blocks(task.key(*key), solver.solve(fit))]
        zero_shares += [np.mean(block["entries"] == 0) for block in found]
        with task.warehouse.write() as con:
            rows += blocks.replace(con, PRECISION_MATRICES, chunk.scope, found)
    zeros = round(float(np.mean(zero_shares)), 3) if zero_shares else None
    return {"rows": rows, "matrices": len(zero_shares), "share_of_zero_entries": zeros}


def store_scenarios(task: Task) -> Metadata:
    rows, count = 0, task.options.scenarios
    for chunk in task.chunks():
        with task.warehouse.read() as con:
            fits, precisions = records.read_fits(con, chunk.scope), records.read_precisions(con, chunk.scope)
        require(
            "precision_matrices",
            (k for k, fit in fits.items() if fit.parts.keys() != precisions.get(k, {}).keys()),
        )
        found = []
        for (day, vintage), fit in fits.items():
            clock = np.array([start.hour for start in hour_starts(day, task.program.timezone)])
            loads = draw_scenarios(fit, precisions[day, vintage], count, clock)
            found.append(task.key(day, vintage) | {"scenario": np.arange(count), "load_mw": loads})
        with task.warehouse.write() as con:
            rows += blocks.replace(con, SCENARIO_BATCHES, chunk.scope, found)
    return {"rows": rows, "batches": rows // count, "scenarios_per_batch": count}
