"""Checks on what the stages stored. Each returns its problems in words; none means it passed."""

import numpy as np
import pyarrow as pa

from cp_assets.model.history.alignment import shift_warnings
from cp_assets.model.history.grid import Grid
from cp_assets.model.stats.lasso import optimality_gap
from cp_assets.now import now
from cp_assets.programs.clock import format_time, local_day
from cp_assets.programs.rules import NEAR_ZONES
from cp_assets.stages import fit_rows
from cp_assets.stages.task import Task
from cp_assets.standing import data_health
from cp_assets.store import blocks, queries, readings, signals
from cp_assets.store.model_inputs import read_actuals
from cp_assets.store.schema import FITS, MARGINALS, PRECISION_MATRICES, SKIPPED_DAYS

_TOLERANCE = 1e-6


def actual_gaps(task: Task, zone: str) -> list[str]:
    """Eligible days, over by now, that lack some hour."""
    grid = Grid(task.first, task.last, task.program.timezone)
    with task.warehouse.read() as con:
        actuals = read_actuals(con, zone)
    if not len(actuals.load) and zone in (far.name for far in task.zones[NEAR_ZONES:]):
        return []  # it only fills in, and is not in use
    missing = np.isnan(grid.by_day(grid.resample(actuals))).sum(axis=1)
    today = local_day(task.now, task.program.timezone)
    hours = {day: missing[grid.index(day)] for day in task.eligible_days if day < today}
    return [f"{day}: {count} hour(s) have no actual." for day, count in hours.items() if count]


def flagged_values(task: Task, zone: str, kind: str) -> list[str]:
    with task.warehouse.read() as con:
        rows = readings.flagged(con, zone, task.start, task.end, kind)
    return [
        f"{format_time(row['interval_start'], task.program.timezone)}: {row['load_mw']:,} MW ({row['reason']})."
        for row in rows
    ]


def shifted_forecasts(task: Task) -> list[str]:
    history = task.history
    first, last = history.calendar.index(task.first) - 60, history.calendar.index(task.last)
    return [text for zone in history.zones for text in shift_warnings(history.calendar, zone, first, last)]


def _skipped(task: Task, reason: str) -> list[str]:
    with task.warehouse.read() as con:
        rows = queries.rows(con, SKIPPED_DAYS, task.scope)
    return [f"{row['day']}: {row['detail']}" for row in rows if row["reason"] == reason]


def forecast_gaps(task: Task) -> list[str]:
    return _skipped(task, "no_forecast")


def short_history(task: Task) -> list[str]:
    return _skipped(task, "short_history")


def bad_precisions(task: Task) -> list[str]:
    def read(chunk: Task) -> list[pa.Table]:
        with task.warehouse.read() as con:
            return [blocks.fetch(con, table, chunk.scope) for table in (FITS, MARGINALS, PRECISION_MATRICES)]

    return [problem for _, found in task.by_chunk(read, _precision_problems, _TOLERANCE) for problem in found]


def _precision_problems(tolerance: float, stored: list[pa.Table]) -> list[str]:
    fits, marginals, matrices = stored
    problems, precisions = [], fit_rows.precisions_of(matrices)
    for (day, vintage), fit in fit_rows.fits_of(fits, marginals).items():
        for name, part in fit.parts.items():
            matrix, where = precisions.get((day, vintage), {}).get(name), f"{day}, vintage {vintage}, {name}"
            if matrix is None or not np.isfinite(matrix).all() or np.linalg.eigvalsh(matrix)[0] <= 0:
                problems.append(f"{where}: missing or not positive definite.")
            elif (gap := optimality_gap(part.correlation, matrix, fit.penalty)) > tolerance:
                problems.append(f"{where}: {gap:.1e} from the lasso's optimum.")
    return problems


def bad_probabilities(task: Task) -> list[str]:
    with task.warehouse.read() as con:
        rows = signals.probability_totals(con, task.scope)
    return [
        f"{row['day']}, vintage {row['vintage']}: the hours add up to {row['over_hours']}, and the ranks to "
        f"{row['over_ranks']} against a p_running of {row['p_running']}. p_final is {row['p_final']}, and "
        f"{row['final_over_hours']} over the hours."
        for row in rows
        if abs((row["over_hours"] or 0) - 1) > _TOLERANCE
        or abs(row["over_ranks"] - row["p_running"]) > _TOLERANCE
        or abs((row["final_over_hours"] or 0) - (row["p_final"] or 0)) > _TOLERANCE
        or not 0 <= (row["p_final"] or 0) <= row["p_running"] <= 1
    ]


def not_current(task: Task) -> list[str]:
    with task.warehouse.read() as con:
        return list(data_health.problems(con, task.settings, task.program, now()).values())
