"""Telling a run that is working from one whose process was killed.

Dagster's local launcher cannot. So each run's process holds a file lock, which the system frees when it dies.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg
from filelock import BaseFileLock, FileLock, Timeout

from cp_assets.home import Home

Status = dg.DagsterRunStatus
IN_PROGRESS = [Status.NOT_STARTED, Status.STARTING, Status.STARTED, Status.CANCELING]
# How long a launched run may take to reach its first step, where it takes its lock.
START_UP = timedelta(minutes=3)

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
