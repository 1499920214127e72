"""The stages from `coincident_peaks` to `scores`, in one pass: each signal is computed once, and fills every table."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import pyarrow as pa

from cp_assets.config.options import Options
from cp_assets.evaluation.day_scores import score_day
from cp_assets.evaluation.truth import Truth
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.day.sources import no_forecast
from cp_assets.model.history.known import History
from cp_assets.model.history.vintages import DAY_AHEAD, is_expected, vintage_time
from cp_assets.model.predict import NO_STEPS, Steps, predict
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import local_time
from cp_assets.programs.rules import VINTAGES
from cp_assets.signals.signal import signal_of
from cp_assets.stages.day_rows import TABLES_OF_STAGE, signal_blocks
from cp_assets.stages.deviations import deviation_rows, store_deviations
from cp_assets.stages.fit_rows import DayKey
from cp_assets.stages.season_scores import store_seasons
from cp_assets.stages.stored_steps import read_steps
from cp_assets.stages.task import Metadata, Task
from cp_assets.store import blocks
from cp_assets.store.blocks import Block
from cp_assets.store.model_inputs import read_official
from cp_assets.store.ranking import rank_peaks
from cp_assets.store.schema import SCENARIO_BATCHES, SIGNAL_SCORES, SKIPPED_DAYS, TABLES
from cp_assets.store.schema.table import Table
from cp_assets.store.scope import Scope
from cp_assets.store.staleness import Claim


@dataclass(frozen=True)
class _Shared:
    """What every chunk is computed from. It goes to each worker once."""

    history: History
    truth: Truth
    options: Options
    tables: frozenset[str]
    now: float
    oldest_batch: date
    is_simulated: bool


def store_predictions(task: Task, stages: Collection[str]) -> dict[str, Metadata]:
    """Run some of the stages, and return each one's figures. Any that run together hand over in memory."""
    metadata: dict[str, Metadata] = {}
    with task.warehouse.write() as con:
        claim = Claim.begin(con, task.settings, task.scope, task.eligible_days)
        if "coincident_peaks" in stages:
            metadata["coincident_peaks"] = _describe_peaks(
                task, rank_peaks(con, task.program, task.zones[0], task.last)
            )
            claim.stored(con, task.scope, ["coincident_peaks"])
    if "deviations" in stages:
        found = deviation_rows(task)
        with task.warehouse.write() as con:
            metadata["deviations"] = store_deviations(con, task, found)
            claim.stored(con, task.scope, ["deviations"])
    if daily_stages := [stage for stage in TABLES_OF_STAGE if stage in stages]:
        history = task.history  # it may need the lock, so not while that is held
        with task.warehouse.read() as con:
            truth = Truth(history, read_official(con, history.calendar), task.now.timestamp())
        metadata |= _store_days(task, truth, claim, daily_stages)
        with task.warehouse.write() as con:
            if "scores" in stages:
                metadata["scores"] = store_seasons(con, task, truth)
                claim.stored(con, task.scope, ["scores"])
            if "scenario_batches" in stages and task.oldest_batch > date.min:
                blocks.replace(con, SCENARIO_BATCHES, Scope(task.program.name, last=task.oldest_batch - ONE_DAY), [])
    task.warehouse.publish()  # without waiting for the end of the run
    return metadata


def _describe_peaks(task: Task, ranked: list[Block]) -> Metadata:
    latest = max((row["period_start"] for row in ranked if row["period_start"] <= task.last), default=None)
    listed = (f"{row['day']} ({row['load_mw']:,.0f} MW)" for row in ranked if row["period_start"] == latest)
    return {"rows": len(ranked), "latest_period": ", ".join(listed)}


def _store_days(task: Task, truth: Truth, claim: Claim, stages: list[str]) -> dict[str, Metadata]:
    """A chunk's rows go into all the tables in one transaction, so they always belong together."""
    tables = [table for stage in stages for table in TABLES_OF_STAGE[stage]]
    names, rows = frozenset(table.name for table in tables), Counter[str]()
    shared = _Shared(
        task.history, truth, task.options, names, task.now.timestamp(), task.oldest_batch, task.is_simulated
    )

    def read(chunk: Task) -> dict[DayKey, Steps]:
        if "marginals" in stages:
            return {(day, vintage): NO_STEPS for day in chunk.eligible_days for vintage in VINTAGES}
        return read_steps(chunk, stages)

    total = len(task.chunks())
    for done, (chunk, found) in enumerate(task.by_chunk(read, _predict_chunk, shared), start=1):
        with task.warehouse.write() as con:
            for table in tables:
                rows[table.name] += blocks.replace_packed(con, table, chunk.scope, found[table.name])
            claim.stored(con, chunk.scope, set(stages) - {"scores"})  # those are done once their seasons are
        task.progress(done, total)
    return {stage: {f"{table.name} rows": rows[table.name] for table in TABLES_OF_STAGE[stage]} for stage in stages}


def _predict_chunk(shared: _Shared, wanted: dict[DayKey, Steps]) -> dict[str, pa.Table]:
    """Each table's rows, ready to write."""
    found: dict[str, list[Block]] = defaultdict(list)
    program = shared.history.calendar.program.name
    for (day, vintage), done in wanted.items():
        key = {"program": program, "day": day, "vintage": vintage, "model": shared.options.model}
        for table, block in _day_blocks(shared, day, vintage, done):
            if table.name in shared.tables and (table is not SCENARIO_BATCHES or day >= shared.oldest_batch):
                found[table.name].append({**key, **block, "is_simulated": shared.is_simulated})
    return {name: blocks.pack(TABLES[name], found[name]) for name in shared.tables}


def _day_blocks(shared: _Shared, day: date, vintage: str, done: Steps) -> Iterator[tuple[Table[Any], Block]]:
    """The rows of one signal, or of why there is none. A vintage that is not expected, or not due yet, has neither."""
    history, options, i = shared.history, shared.options, shared.history.calendar.index(day)
    time = done.fit.as_of if done.fit else vintage_time(history, i, vintage, shared.now)
    try:
        if time is None:
            raise no_forecast([zone.name for zone in history.zones], vintage)
        signal = signal_of(predict(history.as_of(time), day, options, done), options)
    except NoSignal as skip:
        closes_at = local_time(day, history.calendar.program.timezone, VINTAGES[vintage]).timestamp()
        if (vintage == DAY_AHEAD or shared.now >= closes_at) and is_expected(history, i, vintage):
            yield SKIPPED_DAYS, {"reason": skip.reason, "detail": str(skip)}
        return
    yield from signal_blocks(signal)
    if not (fit := signal.prediction.fit).has_forecast:
        yield SKIPPED_DAYS, {"reason": "no_forecast", "detail": fit.note}
    if SIGNAL_SCORES.name in shared.tables:
        yield SIGNAL_SCORES, vars(score_day(signal, shared.truth, options))
