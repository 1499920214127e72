"""The table `scores`: the backtest's figures, for the stored signals."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from cp_assets.config.options import Options
from cp_assets.evaluation.day_scores import WINDOW_HOURS, DayScore
from cp_assets.evaluation.figures import SeasonFigures
from cp_assets.evaluation.totals import ScoreSheet, season_figures
from cp_assets.evaluation.truth import Season, Truth
from cp_assets.programs.calendar import ONE_DAY, year_of, year_start
from cp_assets.stages.task import Metadata, Task
from cp_assets.store import blocks, queries, signals
from cp_assets.store.blocks import Block
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import SCORES, SIGNAL_SCORES
from cp_assets.store.scope import Scope


def store_seasons(con: Connection, task: Task, truth: Truth) -> Metadata:
    program, stored, headlines = task.program, [], dict[tuple[int, str], str]()
    for year in range(year_of(program, task.first), year_of(program, task.last) + 1):
        first, last = year_start(program, year), year_start(program, year + 1) - ONE_DAY
        scope, season = replace(task.scope, first=first, last=last, year=year), truth.season(year)
        by_vintage = _read_scores(con, scope, truth)
        headlines |= {(year, vintage): _windows(season, scores, task.options) for vintage, scores in by_vintage.items()}
        found = [
            {"program": program.name, "vintage": vintage, "model": scope.model, **block}
            for vintage, scores in by_vintage.items()
            for block in _strategy_blocks(season_figures(truth, season, ScoreSheet(task.options, scores)))
        ]
        blocks.replace(con, SCORES, scope, found)
        stored += found
    _forget_empty_years(con, task)
    metadata: Metadata = {"rows": len(stored)}
    for row in [row for row in stored if row["strategy"] == task.options.strategy][-4:]:
        parts = [
            headlines[row["year"], row["vintage"]],
            f"{row['alerts']} alerts caught {row['caught']} of {row['true_peaks']} peaks",
            f"CRPS {row['peak_crps_mw']} MW",
            "the season is not whole" * bool(row["days_without_signal"] or not row["is_complete"]),
        ]
        metadata[f"{row['year']}, vintage {row['vintage']}"] = "; ".join(filter(None, parts))
    return metadata


def _forget_empty_years(con: Connection, task: Task) -> None:
    """A changed rule can move days into another year, and no run would ever replace the scores of the one they left."""
    scope = Scope(task.program.name, model=task.options.model)
    years = {year_of(task.program, day) for day, _ in signals.keys(con, SIGNAL_SCORES, scope)}
    for year in queries.distinct(con, SCORES, "year", scope) - years:
        blocks.replace(con, SCORES, replace(scope, year=year), [])


def _windows(season: Season, scores: dict[int, DayScore], options: Options) -> str:
    """What curtailing each alert's window did. Only windows of some lengths are scored."""
    if (length := options.window_hours) not in WINDOW_HOURS:
        return ""
    alerts = {i: score for i, score in scores.items() if score.is_alert}
    covered = sum(score.window_hits[length - 1] == 1 for i, score in alerts.items() if i in season.ranks)
    return f"The windows covered {covered} of {len(season.ranks)} peak hours in up to {length * len(alerts)} hours"


def _read_scores(con: Connection, scope: Scope, truth: Truth) -> dict[str, dict[int, DayScore]]:
    """By vintage and day."""
    stored, scores = blocks.columns_of(blocks.fetch(con, SIGNAL_SCORES, scope)), dict[str, dict[int, DayScore]]()
    for row, (vintage, day) in enumerate(zip(stored["vintage"], stored["day"].tolist(), strict=True)):
        score = DayScore(**{field.name: stored[field.name][row] for field in fields(DayScore)})
        scores.setdefault(vintage, {})[truth.calendar.index(day)] = score
    return scores


def _strategy_blocks(figures: SeasonFigures) -> Iterator[Block]:
    for strategy in figures["strategies"]:
        yield {
            **figures,
            **strategy,
            "strategy": strategy["name"],
            "missed_days": " ".join(str(peak["day"]) for peak in strategy["missed"]),
            "alerts_by_color": np.array(list(strategy["alerts_by_color"].values())),
            "caught_by_color": np.array(list(strategy["caught_by_color"].values())),
            "alert_rank_errors": np.array(strategy["alert_rank_errors"]),
            "caught_rank_errors": np.array(strategy["caught_rank_errors"]),
            "window_shares": np.array(figures["window_shares"], dtype=float),
        }
