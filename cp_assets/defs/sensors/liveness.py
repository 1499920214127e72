"""Telling a run of ours that is working from one whose process was killed, or has hung.

Dagster's local launcher cannot. So a run's process holds a file lock, its claim, which the system frees when it dies.
A team's own runs in the same instance have no claim, and are never touched.
"""

import os
import time
import uuid
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg
import psutil
from filelock import BaseFileLock, FileLock, Timeout

from cp_assets.defs.instance import is_homes_own
from cp_assets.home import LOCATION, Home

Status = dg.DagsterRunStatus
IN_PROGRESS = [Status.NOT_STARTED, Status.STARTING, Status.STARTED, Status.CANCELING]
# How long a launched run may take to reach its first step, where it takes its lock.
START_UP = timedelta(minutes=3)
_OUR_TAGS = "cp-assets/"
_LIMIT_TAG = "cp-assets/time_limit"
_DAGSTERS_GRACE = timedelta(minutes=5)

_held: dict[str, BaseFileLock] = {}


def _folder(home: Home) -> Path:
    return home.dagster / "run_locks"


def claim(home: Home, run_id: str) -> None:
    """Mark the run as alive for as long as this process is. Each of a run's processes has a claim of its own."""
    if run_id not in _held:
        _folder(home).mkdir(parents=True, exist_ok=True)
        _held[run_id] = FileLock(_folder(home) / f"{run_id}.{uuid.uuid4().hex}", thread_local=False)
        _held[run_id].acquire()


def withdraw_claim(run_id: str) -> None:
    """Let this process end without its run counting as dead, as one step's process does under some executors."""
    if lock := _held.pop(run_id, None):
        Path(lock.lock_file).unlink(missing_ok=True)
        lock.release()


def _claims(home: Home) -> dict[str, list[Path]]:
    """The lock files, by run."""
    found = defaultdict(list)
    for path in _folder(home).glob("*"):
        found[path.name.partition(".")[0]].append(path)
    return found


def _is_abandoned(path: Path) -> bool:
    """Whether a claim's process has died. A claim that has just been withdrawn is gone, and is not abandoned."""
    try:
        before = path.stat().st_ino
        with FileLock(path, timeout=0):
            return path.stat().st_ino == before
    except (Timeout, FileNotFoundError):
        return False


def _is_ours(run: dg.DagsterRun) -> bool:
    origin = run.remote_job_origin
    return any(tag.startswith(_OUR_TAGS) for tag in run.tags) or bool(origin and origin.location_name == LOCATION)


def fail_dead_runs(instance: dg.DagsterInstance, home: Home, start_up: timedelta = START_UP) -> list[str]:
    """Fail our runs whose process has died, and return their ids.

    Only in the home's own instance is a run that makes no claim in time known to be dead. Elsewhere it may be waiting
    for a machine.
    """
    claims = _claims(home)
    failed = []
    abandoned = {run_id for run_id, paths in claims.items() if all(map(_is_abandoned, paths))}
    for record in instance.get_run_records(dg.RunsFilter(statuses=IN_PROGRESS)):
        run = record.dagster_run
        is_overdue = run.run_id not in claims and datetime.now(UTC) - record.update_timestamp >= start_up
        if run.run_id in abandoned or (is_overdue and _is_ours(run) and is_homes_own(instance, home)):
            instance.report_run_failed(run, "Its process ended before it finished.")
            failed.append(run.run_id)
    for path in (path for run_id in abandoned for path in claims[run_id]):
        path.unlink(missing_ok=True)
    return failed


def time_limit(limit: timedelta) -> dict[str, str]:
    """A run's tags. Dagster's own limit comes later, for when the sensor that kills hung runs is switched off."""
    seconds = {_LIMIT_TAG: limit, dg.MAX_RUNTIME_SECONDS_TAG: limit + _DAGSTERS_GRACE}
    return {tag: f"{span.total_seconds():.0f}" for tag, span in seconds.items()}


def end_hung_runs(instance: dg.DagsterInstance, home: Home) -> None:
    """Kill our runs that are past their time limit. Dagster only asks a run to stop, and a frozen one cannot.

    A run whose process is not on this machine is left to Dagster's own limit.
    """
    claims = _claims(home)
    for record in instance.get_run_records(dg.RunsFilter(statuses=IN_PROGRESS)):
        run = record.dagster_run
        limit = record.dagster_run.tags.get(_LIMIT_TAG)
        is_late = limit and record.start_time and time.time() - record.start_time > float(limit)
        if limit and is_late and run.run_id in claims and _kill_holders(claims[run.run_id]):
            instance.report_run_failed(run, f"It was killed at its time limit of {float(limit) / 60:g} minutes.")


def _kill_holders(locks: list[Path]) -> bool:
    """Kill the processes that have those files open, since a process id could be another's by now. False if none do."""
    paths = {lock.resolve() for lock in locks}
    has_killed = False
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.pid != os.getpid() and any(Path(file.path) in paths for file in process.open_files()):
                for each in [*process.children(recursive=True), process]:
                    each.kill()
                has_killed = True
    return has_killed
