"""The plot that the Dagster UI shows on a day's materialization."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from cp_assets.model.history.grid import Grid
from cp_assets.programs.rules import VINTAGES
from cp_assets.stages import fit_rows
from cp_assets.stages.task import Task
from cp_assets.store import blocks, queries
from cp_assets.store.model_inputs import read_actuals
from cp_assets.store.schema import DEVIATIONS, SCENARIO_BATCHES

PREVIEWS = ("marginals", "precision_matrices", "scenario_batches", "peak_hour_probabilities", "cp_signals")
# A plot costs more than the day's fit, so longer runs go without.
PREVIEW_DAYS = 3


def previews(task: Task, table: str) -> Iterator[tuple[date, str]]:
    """Markdown for each day that has a fit, from its latest vintage that still covers the afternoon."""
    grid = Grid(task.first, task.last, task.program.timezone)
    with task.warehouse.read() as con:
        fits = fit_rows.read_fits(con, task.scope)
        precisions = fit_rows.read_precisions(con, task.scope) if table == "precision_matrices" else {}
        if table in PREVIEWS[2:]:
            batches = blocks.grouped(blocks.fetch(con, SCENARIO_BATCHES, task.scope), "day", "vintage")
            actual = grid.by_day(grid.resample(read_actuals(con, task.program.zone)))
            forecasts = {
                (r["zone"], r["day"], r["vintage"]): r["forecast_mw"] for r in queries.rows(con, DEVIATIONS, task.scope)
            }
    for day, vintage in dict(sorted(fits, key=lambda key: (key[1] != "17", VINTAGES[key[1]]))).items():
        from cp_assets.reports.drawing.day_plots import DayPlots  # matplotlib is slow to import
        from cp_assets.reports.drawing.plots import data_uri

        shown = DayPlots(day, task.program.timezone, fits[day, vintage])
        if table == "marginals":
            figure = shown.tail_fit()
        elif table == "precision_matrices":
            figure = shown.precision(precisions[day, vintage])
        elif (day, vintage) not in batches:
            continue
        elif table == "peak_hour_probabilities":
            figure = shown.peak_hours(batches[day, vintage]["load_mw"], actual[grid.index(day)])
        else:
            forecast = forecasts.get((task.program.zone, day, vintage))
            figure = shown.fan(
                batches[day, vintage]["load_mw"],
                np.array(forecast, float) if forecast else None,
                actual[grid.index(day)],
            )
        yield day, f"{'SIMULATED. ' * task.is_simulated}{day}, vintage {vintage}\n\n![Plot]({data_uri(figure, 'png')})"
