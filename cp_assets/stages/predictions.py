"""The model's stages: `marginals`, `precision_matrices` and `scenario_batches`."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from cp_assets.errors import UserError
from cp_assets.model.arrays import Floats, Ints
from cp_assets.model.day.fit import Fit, NoSignal, PrecisionSolver
from cp_assets.model.day.scenarios import draw_scenarios
from cp_assets.model.day.sources import fit_day
from cp_assets.model.history.known import History
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import hour_starts, local_time
from cp_assets.programs.options import Options
from cp_assets.programs.rules import VINTAGES
from cp_assets.stages import fit_rows
from cp_assets.stages.fit_rows import DayKey
from cp_assets.stages.loads import read_history
from cp_assets.stages.task import Metadata, Task
from cp_assets.staleness import mark_overtaken
from cp_assets.store import blocks
from cp_assets.store.schema import FITS, MARGINALS, PRECISION_MATRICES, SCENARIO_BATCHES, SKIPPED_DAYS
from cp_assets.store.scope import Scope
from cp_assets.store.warehouse import Connection


def require(table: str, missing: Iterable[tuple[date, str]]) -> None:
    """Fail if an earlier stage has not stored what this one reads."""
    for day, vintage in missing:
        raise UserError(f"{table} is missing or out of date for {day}, vintage {vintage}. Materialize it first.")


def _fit_days(shared: tuple[History, Options], days: list[date]) -> dict[DayKey, Fit | tuple[str, str]]:
    """Each fit, or the reason and detail of why there is none."""
    history, options = shared
    found: dict[DayKey, Fit | tuple[str, str]] = {}
    for day in days:
        i = history.calendar.index(day)
        for vintage in history.vintages_expected(i):
            try:
                fit = fit_day(history, i, vintage, options)
                found[day, vintage] = replace(
                    fit, parts={name: replace(part, sample=None) for name, part in fit.parts.items()}
                )
            except NoSignal as skip:
                found[day, vintage] = skip.reason, str(skip)
    return found


def store_marginals(task: Task) -> Metadata:
    counts = Counter({"rows": 0, "fits": 0})
    for chunk, found in task.by_chunk(lambda chunk: chunk.eligible_days, _fit_days, (read_history(task), task.options)):
        fits = {key: fit for key, fit in found.items() if isinstance(fit, Fit)}
        skipped = [
            task.key(day, vintage) | {"reason": why[0], "detail": why[1]}
            for (day, vintage), why in found.items()
            if isinstance(why, tuple)
            if vintage == "da" or now() >= local_time(day, task.program.timezone, VINTAGES[vintage])  # else not due yet
        ]
        counts.update(f"skipped_{row['reason']}" for row in skipped)
        marginals = [block for key, fit in fits.items() for block in fit_rows.marginal_blocks(task.key(*key), fit)]
        with task.warehouse.write() as con:
            counts["fits"] += blocks.replace(
                con, FITS, chunk.scope, [fit_rows.fit_block(task.key(*k), f) for k, f in fits.items()]
            )
            counts["rows"] += blocks.replace(con, MARGINALS, chunk.scope, marginals)
            blocks.replace(con, SKIPPED_DAYS, chunk.scope, skipped)
            mark_overtaken(con, chunk)
    return dict(counts)


def _read_fits(chunk: Task) -> dict[DayKey, Fit]:
    with chunk.warehouse.read() as con:
        return fit_rows.read_fits(con, chunk.scope)


def _solve(solver: PrecisionSolver, fits: dict[DayKey, Fit]) -> dict[DayKey, dict[str, Floats]]:
    return {key: solver.solve(fit) for key, fit in fits.items()}


def store_precisions(task: Task) -> Metadata:
    rows, zero_shares = 0, []
    for chunk, solved in task.by_chunk(_read_fits, _solve, PrecisionSolver()):
        found = [
            block for key, matrices in solved.items() for block in fit_rows.precision_blocks(task.key(*key), matrices)
        ]
        zero_shares += [np.mean(block["entries"] == 0) for block in found]
        with task.warehouse.write() as con:
            rows += blocks.replace(con, PRECISION_MATRICES, chunk.scope, found)
    zeros = round(float(np.mean(zero_shares)), 3) if zero_shares else None
    return {"rows": rows, "matrices": len(zero_shares), "share_of_zero_entries": zeros}


@dataclass(frozen=True)
class Draw:
    """All that a batch of scenarios comes from."""

    fit: Fit
    precisions: dict[str, Floats]
    count: int
    clock: Ints

    def scenarios(self) -> Floats:
        return draw_scenarios(self.fit, self.precisions, self.count, self.clock)


def read_draws(con: Connection, chunk: Task, fits: dict[DayKey, Fit]) -> dict[DayKey, Draw]:
    precisions = fit_rows.read_precisions(con, chunk.scope) if fits else {}
    require("precision_matrices", (k for k, fit in fits.items() if fit.parts.keys() != precisions.get(k, {}).keys()))
    clocks = {day: np.array([start.hour for start in hour_starts(day, chunk.program.timezone)]) for day, _ in fits}
    return {key: Draw(fit, precisions[key], chunk.options.scenarios, clocks[key[0]]) for key, fit in fits.items()}


def _draw(_: None, draws: dict[DayKey, Draw]) -> dict[DayKey, Floats]:
    return {key: draw.scenarios() for key, draw in draws.items()}


def store_scenarios(task: Task) -> Metadata:
    rows, count, oldest = 0, task.options.scenarios, task.oldest_batch()

    def read(chunk: Task) -> dict[DayKey, Draw]:
        with task.warehouse.read() as con:
            return read_draws(con, chunk, fit_rows.read_fits(con, replace(chunk.scope, first=max(chunk.first, oldest))))

    for chunk, batches in task.by_chunk(read, _draw, None):
        found = [task.key(*key) | {"scenario": np.arange(count), "load_mw": loads} for key, loads in batches.items()]
        with task.warehouse.write() as con:
            rows += blocks.replace(con, SCENARIO_BATCHES, chunk.scope, found)
    if oldest > date.min:
        with task.warehouse.write() as con:
            blocks.replace(con, SCENARIO_BATCHES, Scope(task.program.name, last=oldest - ONE_DAY), [])
    return {"rows": rows, "batches": rows // count, "scenarios_per_batch": count}
