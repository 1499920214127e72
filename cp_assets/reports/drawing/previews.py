"""The plot that the Dagster UI shows on a day's materialization."""

from collections.abc import Collection, Iterator
from datetime import date

import numpy as np

from cp_assets.model.history.grid import Grid
from cp_assets.programs.rules import VINTAGES
from cp_assets.stages import fit_rows
from cp_assets.stages.task import Task
from cp_assets.store import blocks, queries
from cp_assets.store.model_inputs import read_actuals
from cp_assets.store.schema import DEVIATIONS, SCENARIO_BATCHES

# The plot that each asset shows.
PREVIEWS = {
    "marginals": "tails",
    "precision_matrices": "precision",
    "scenario_batches": "fan",
    "peak_hour_probabilities": "hours",
    "cp_signals": "fan",
}
# A plot costs more than the day's fit, so longer runs go without.
PREVIEW_DAYS = 3


def previews(task: Task, tables: Collection[str]) -> Iterator[tuple[str, date, str]]:
    """Markdown for each table and each day that has a fit, from its latest vintage that still covers the afternoon."""
    wanted = {PREVIEWS[table] for table in tables if table in PREVIEWS}
    grid = Grid(task.first, task.last, task.program.timezone)
    with task.warehouse.read() as con:
        fits, precisions = fit_rows.read_fits(con, task.scope), fit_rows.read_precisions(con, task.scope)
        batches = blocks.grouped(blocks.fetch(con, SCENARIO_BATCHES, task.scope), "day", "vintage")
        actual = grid.by_day(grid.resample(read_actuals(con, task.program.zone)))
        forecasts = {
            (row["day"], row["vintage"]): np.array(row["forecast_mw"], float)
            for row in queries.rows(con, DEVIATIONS, task.scope)
            if row["zone"] == task.program.zone
        }
    for key in dict(sorted(fits, key=lambda key: (key[1] != "17", VINTAGES[key[1]]))).items():
        from cp_assets.reports.drawing.day_plots import DayPlots  # matplotlib is slow to import
        from cp_assets.reports.drawing.plots import png_data_uri

        (day, vintage), figures = key, {}
        shown, loads = DayPlots(day, task.program.timezone, fits[key]), actual[grid.index(day)]
        if "tails" in wanted:
            figures["tails"] = shown.tail_fit()
        if "precision" in wanted:
            figures["precision"] = shown.precision(precisions[key])
        if "hours" in wanted and key in batches:
            figures["hours"] = shown.peak_hours(batches[key]["load_mw"], loads)
        if "fan" in wanted and key in batches:
            figures["fan"] = shown.fan(batches[key]["load_mw"], forecasts.get(key), loads)
        caption = f"{'SIMULATED. ' * task.is_simulated}{day}, vintage {vintage}"
        for plot, figure in figures.items():
            markdown = f"{caption}\n\n![Plot]({png_data_uri(figure)})"
            yield from ((table, day, markdown) for table in tables if PREVIEWS.get(table) == plot)
