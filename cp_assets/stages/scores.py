"""The `scores` stage: the backtest's figures, for the stored signals."""

from dataclasses import replace

import numpy as np

from cp_assets.evaluation.day_scores import score_day
from cp_assets.evaluation.season_figures import Season, season_figures
from cp_assets.model.season.chances import Judge
from cp_assets.programs.calendar import ONE_DAY, year_of, year_start
from cp_assets.stages.signal_rows import read_judge, signal_blocks
from cp_assets.stages.task import Metadata, Task
from cp_assets.store import blocks, queries
from cp_assets.store.blocks import Block
from cp_assets.store.schema import SCORES, SIGNAL_SCORES
from cp_assets.store.warehouse import Connection


def store_scores(task: Task) -> Metadata:
    judge, seasons = read_judge(task), []
    for chunk, found in signal_blocks(task, judge, score_day):
        with task.warehouse.write() as con:
            blocks.replace(con, SIGNAL_SCORES, chunk.scope, found)
    with task.warehouse.write() as con:
        for year in range(year_of(task.program, task.first), year_of(task.program, task.last) + 1):
            seasons += _store_season(con, task, judge, year)
    shown = [row for row in seasons if row["strategy"] == task.options.strategy]
    return {"rows": len(seasons)} | {
        f"{row['year']}, vintage {row['vintage']}": (
            f"{row['alerts']} alerts caught {row['caught']} of {row['true_peaks']} peaks; CRPS {row['peak_crps_mw']} MW"
            + "; the season is not whole" * bool(row["days_without_signal"] or not row["is_complete"])
        )
        for row in shown[-4:]
    }


def _store_season(con: Connection, task: Task, judge: Judge, year: int) -> list[Block]:
    program, calendar = task.program, judge.calendar
    scope = replace(
        task.scope, first=year_start(program, year), last=year_start(program, year + 1) - ONE_DAY, year=year
    )
    stored, season, found = queries.rows(con, SIGNAL_SCORES, scope), Season.of(calendar, judge.peaks, year), []
    for vintage in sorted({row["vintage"] for row in stored}):
        scores = {calendar.index(row["day"]): row for row in stored if row["vintage"] == vintage}
        figures = season_figures(calendar, judge.peaks, season, scores)
        for strategy in figures["strategies"]:
            row = figures | strategy | {"program": program.name, "vintage": vintage, "model": scope.model}
            row |= {name: list(row[name].values()) for name in ("alerts_by_color", "caught_by_color")}
            row |= {c.name: np.array(row[c.name], dtype=float) for c in SCORES.columns if c.type.endswith("[]")}
            missed = " ".join(str(peak["day"]) for peak in strategy["missed"])
            found.append(row | {"strategy": strategy["name"], "missed_days": missed})
    blocks.replace(con, SCORES, scope, found)
    return found
