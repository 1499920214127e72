"""The last stages: `peak_hour_probabilities` and `cp_signals`."""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from cp_assets.ingest.ranking import read_daily_peaks
from cp_assets.model.arrays import Floats
from cp_assets.model.day.fit import Fit
from cp_assets.model.season.chances import Judge, Signal
from cp_assets.programs.clock import format_instant
from cp_assets.stages import fit_rows
from cp_assets.stages.fit_rows import DayKey
from cp_assets.stages.loads import task_calendar
from cp_assets.stages.predictions import Draw, read_draws, require
from cp_assets.stages.task import Metadata, Task
from cp_assets.store import blocks, stale
from cp_assets.store.blocks import Block
from cp_assets.store.schema import CP_SIGNALS, PEAK_HOUR_PROBABILITIES, SCENARIO_BATCHES

# Each signal's fit, with its stored scenarios or the means to redraw them.
Batches = dict[DayKey, tuple[Fit, Floats | Draw]]
Describe = Callable[[Judge, int, Fit, Signal], Block]


def read_judge(task: Task) -> Judge:
    with task.warehouse.read() as con:
        calendar = task_calendar(con, task)
        return Judge(calendar, read_daily_peaks(con, calendar), task.options)


def _read_batches(chunk: Task) -> Batches:
    oldest = chunk.oldest_batch()
    with chunk.warehouse.read() as con:
        fits = fit_rows.read_fits(con, chunk.scope)
        stored = blocks.grouped(blocks.fetch(con, SCENARIO_BATCHES, chunk.scope), "day", "vintage")
        require("scenario_batches", (key for key in fits if key not in stored and key[0] >= oldest))
        draws = read_draws(con, chunk, {key: fit for key, fit in fits.items() if key not in stored})
    return {key: (fit, draws.get(key) or stored[key]["load_mw"]) for key, fit in fits.items()}


def _judge_batches(shared: tuple[Judge, Describe], batches: Batches) -> dict[DayKey, Block]:
    (judge, describe), found = shared, {}
    for key, (fit, batch) in batches.items():
        i = judge.calendar.index(key[0])
        found[key] = describe(
            judge, i, fit, judge.signal(i, fit, batch.scenarios() if isinstance(batch, Draw) else batch)
        )
    return found


def signal_blocks(task: Task, judge: Judge, describe: Describe) -> Iterator[tuple[Task, list[Block]]]:
    """Each chunk's rows, from the signal that follows from each stored batch of scenarios."""
    for chunk, found in task.by_chunk(_read_batches, _judge_batches, (judge, describe)):
        yield chunk, [task.key(*key) | block | {"is_simulated": task.is_simulated} for key, block in found.items()]


def _hours_block(judge: Judge, i: int, _: Fit, signal: Signal) -> Block:
    return {
        "interval_start": judge.calendar.starts(i),
        "probability": signal.outlook.hour_probabilities,
        "p_final": signal.final.hour_probabilities if signal.final else np.nan,
    }


def store_hour_probabilities(task: Task) -> Metadata:
    rows, likeliest = 0, None
    for chunk, found in signal_blocks(task, read_judge(task), _hours_block):
        with task.warehouse.write() as con:
            rows += blocks.replace(con, PEAK_HOUR_PROBABILITIES, chunk.scope, found)
        for block in found[-1:]:
            hour = format_instant(block["interval_start"][block["probability"].argmax()], 60, task.program.timezone)
            likeliest = f"{block['day']}, {hour}: {block['probability'].max():.0%}"
    return {"rows": rows, "latest_likeliest_hour": likeliest}


def store_signals(task: Task) -> Metadata:
    counts = Counter({"rows": 0, "alerts": 0})
    for chunk, found in signal_blocks(task, read_judge(task), _signal_block):
        counts["alerts"] += sum(block["is_alert"] for block in found)
        with task.warehouse.write() as con:
            counts["rows"] += blocks.replace(con, CP_SIGNALS, chunk.scope, found)
            stale.clear(con, chunk.scope, task.started_at)
    task.warehouse.publish()  # without waiting for the end of the run
    return {**counts, "model": task.options.model, "strategy": task.options.strategy}


def _signal_block(_judge: Judge, _i: int, fit: Fit, signal: Signal) -> Block:
    low, median, high = signal.outlook.quantiles([0.05, 0.5, 0.95]).round(1)
    return {
        "issued_at": fit.issued_at,
        "actuals_through": signal.actuals_through,
        "p_running": signal.p_running,
        "p_ranks": signal.rank_probabilities,
        "p_final": signal.final and signal.final.probability,
        "strategy": signal.decision.strategy,
        "p_strategy": signal.decision.probability,
        "cutoff": signal.decision.cutoff,
        "is_alert": signal.decision.is_alert,
        "color": signal.decision.color,
        "load_to_beat_mw": round(signal.decision.level, 1),
        "peak_p05_mw": low,
        "peak_p50_mw": median,
        "peak_p95_mw": high,
        "window_start": signal.window_start,
        "window_end": signal.window_end,
        "p_window": round(signal.p_window, 6),
        "p_passed": round(signal.p_passed, 6),
        "days_left": signal.days_left,
        "days_missing": signal.days_missing,
        "note": signal.note or None,
    }
