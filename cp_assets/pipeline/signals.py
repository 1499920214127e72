"""The last stages: `peak_hour_probabilities` and `cp_signals`."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from cp_assets.model.fit import Fit
from cp_assets.model.signal import Judge, Signal
from cp_assets.pipeline import records
from cp_assets.pipeline.inputs import task_calendar
from cp_assets.pipeline.modelling import require
from cp_assets.pipeline.peaks import read_daily_peaks
from cp_assets.pipeline.records import DayKey
from cp_assets.pipeline.task import Metadata, Task
from cp_assets.programs.clock import format_instant
from cp_assets.store import blocks, stale
from cp_assets.store.blocks import Block
from cp_assets.store.schema import CP_SIGNALS, PEAK_HOUR_PROBABILITIES, SCENARIO_BATCHES


def read_judge(task: Task) -> Judge:
    with task.warehouse.read() as con:
        calendar = task_calendar(con, task)
        return Judge(calendar, read_daily_peaks(con, calendar), task.options)


def stored_signals(task: Task, judge: Judge) -> Iterator[tuple[DayKey, Fit, Signal]]:
    """The signal that follows from each stored batch of scenarios."""
    with task.warehouse.read() as con:
        fits, stored = records.read_fits(con, task.scope), blocks.fetch(con, SCENARIO_BATCHES, task.scope)
    batches = blocks.grouped(stored, "day", "vintage")
    require("scenario_batches", (key for key in fits if key not in batches))
    for key, fit in fits.items():
        yield key, fit, judge.signal(judge.calendar.index(key[0]), fit, batches[key]["load_mw"])


def store_hour_probabilities(task: Task) -> Metadata:
    judge, rows, likeliest = read_judge(task), 0, None
    for chunk in task.chunks():
        found = []
        for (day, vintage), _, signal in stored_signals(chunk, judge):
            starts, shares = judge.calendar.starts(judge.calendar.index(day)), signal.outlook.hour_probabilities
            final = signal.final.hour_probabilities if signal.final else np.nan
            found.append(task.key(day, vintage) | {"interval_start": starts, "probability": shares, "p_final": final})
            hour = format_instant(starts[shares.argmax()], 60, task.program.timezone)
            likeliest = f"{day}, {hour}: {shares.max():.0%}"
        with task.warehouse.write() as con:
            rows += blocks.replace(con, PEAK_HOUR_PROBABILITIES, chunk.scope, found)
    return {"rows": rows, "latest_likeliest_hour": likeliest}


def store_signals(task: Task) -> Metadata:
    judge = read_judge(task)
    counts = Counter({"rows": 0, "alerts": 0})
    for chunk in task.chunks():
        found = [
            task.key(day, vintage) | _signal_block(task, fit, signal)
            for (day, vintage), fit, signal in stored_signals(chunk, judge)
        ]
        counts["alerts"] += sum(block["is_alert"] for block in found)
        with task.warehouse.write() as con:
            counts["rows"] += blocks.replace(con, CP_SIGNALS, chunk.scope, found)
            stale.clear(con, chunk.scope, task.started_at)
    task.warehouse.publish()  # without waiting for the end of the run
    return {**counts, "model": task.options.model, "strategy": task.options.strategy}


def _signal_block(task: Task, fit: Fit, signal: Signal) -> Block:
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
        "is_simulated": task.is_simulated,
    }
