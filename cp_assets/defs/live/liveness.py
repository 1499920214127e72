"""Telling a run that is working from one whose process was killed, or has hung.

Dagster's local launcher cannot. So each run's process holds a file lock, which the system frees when it dies.
"""

import os
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg
import psutil
from filelock import BaseFileLock, FileLock, Timeout

from cp_assets.home import Home

Status = dg.DagsterRunStatus
IN_PROGRESS = [Status.NOT_STARTED, Status.STARTING, Status.STARTED, Status.CANCELING]
# How long a launched run may take to reach its first step, where it takes its lock.
START_UP = timedelta(minutes=3)
_LIMIT_TAG = "cp-assets/time_limit"
_DAGSTERS_GRACE = timedelta(minutes=5)

_held: dict[str, BaseFileLock] = {}


def _folder(home: Home) -> Path:
    return home.dagster / "run_locks"


def claim(home: Home, run_id: str) -> None:
    """Mark the run as alive for as long as this process is."""
    if run_id not in _held:
        _folder(home).mkdir(parents=True, exist_ok=True)
        _held[run_id] = FileLock(_folder(home) / run_id)
        _held[run_id].acquire()


def _is_held(path: Path) -> bool:
    try:
        with FileLock(path, timeout=0):
            return False
    except Timeout:
        return True


def fail_dead_runs(instance: dg.DagsterInstance, home: Home, start_up: timedelta = START_UP) -> None:
    claimed = {path.name: path for path in _folder(home).glob("*")}
    abandoned = {run_id for run_id, path in claimed.items() if not _is_held(path)}
    for record in instance.get_run_records(dg.RunsFilter(statuses=IN_PROGRESS)):
        run = record.dagster_run
        never_began = run.run_id not in claimed and datetime.now(UTC) - record.update_timestamp >= start_up
        if run.run_id in abandoned or never_began:
            instance.report_run_failed(run, "Its process ended before it finished.")
    for run_id in abandoned:
        claimed[run_id].unlink(missing_ok=True)


def time_limit(limit: timedelta) -> dict[str, str]:
    """A run's tags. Dagster's own limit comes later, for when the sensor that kills hung runs is switched off."""
    seconds = {_LIMIT_TAG: limit, dg.MAX_RUNTIME_SECONDS_TAG: limit + _DAGSTERS_GRACE}
    return {tag: f"{span.total_seconds():.0f}" for tag, span in seconds.items()}


def end_hung_runs(instance: dg.DagsterInstance, home: Home) -> None:
    """Dagster only asks a run to stop. A frozen one would keep the warehouse, and block the launch of any other."""
    for record in instance.get_run_records(dg.RunsFilter(statuses=IN_PROGRESS)):
        run, limit = record.dagster_run, record.dagster_run.tags.get(_LIMIT_TAG)
        if limit and record.start_time and time.time() - record.start_time > float(limit):
            _kill_holder(_folder(home) / run.run_id)
            instance.report_run_failed(run, f"It was killed at its time limit of {float(limit) / 60:g} minutes.")


def _kill_holder(lock: Path) -> None:
    """It is found by its open file, since a process id could be another's by now."""
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.pid != os.getpid() and any(Path(file.path) == lock.resolve() for file in process.open_files()):
                for each in [*process.children(recursive=True), process]:
                    each.kill()
