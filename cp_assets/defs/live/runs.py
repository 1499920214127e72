"""Deciding which runs to ask for, and looking after the ones that ended badly."""

import time
from collections.abc import Iterator
from datetime import date
from itertools import groupby

import dagster as dg

from cp_assets.defs.instance import BULK_TAG
from cp_assets.defs.live.liveness import IN_PROGRESS, Status
from cp_assets.defs.partitions import RANGE_END_TAG, RANGE_START_TAG, range_tags
from cp_assets.home import Home
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY, days_between, why_ineligible
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Program
from cp_assets.store import queries
from cp_assets.store.schema import JOB_FAILURES, STALE_DAYS
from cp_assets.store.scope import Scope

UNFINISHED = [Status.QUEUED, *IN_PROGRESS]
_REQUEST_TAG, _LIVE_TAG = "cp-assets/request", "cp-assets/live"
_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 15, 3600


def stale_day_requests(
    instance: dg.DagsterInstance, home: Home, program: Program, first_day: date
) -> Iterator[dg.RunRequest]:
    """One run for each unbroken stretch of stale days. Today and tomorrow get their own, which goes first."""
    today = local_day(now(), program.timezone)
    with home.warehouse.read() as con:
        rows = queries.rows(con, STALE_DAYS, Scope(program.name, first_day, today + ONE_DAY))
    marks = {row["day"]: row["marked_at"] for row in rows}
    if not marks:
        return
    for run in instance.get_runs(dg.RunsFilter(job_name=program.name, statuses=UNFINISHED)):
        first, last = (date.fromisoformat(run.tags.get(tag, "0001-01-01")) for tag in (RANGE_START_TAG, RANGE_END_TAG))
        last = last if _LIVE_TAG in run.tags else min(last, today - ONE_DAY)  # a live day does not wait for a backfill
        marks = {day: mark for day, mark in marks.items() if not first <= day <= last}
    span = days_between(min(marks), max(marks)) if marks else iter(())
    eligible = (day for day in span if why_ineligible(program, day) is None)
    for (is_stale, is_live), group in groupby(eligible, lambda day: (day in marks, day >= today)):
        days = list(group)
        if not is_stale:
            continue
        key = f"{program.name}/{days[0]}/{days[-1]}/{max(marks[day] for day in days):%Y%m%dT%H%M%S.%f}"
        tries = instance.get_run_records(dg.RunsFilter(tags={_REQUEST_TAG: key}))
        wait = min(_RETRY_SECONDS * 4 ** min(len(tries) - 1, 9), _LONGEST_RETRY_SECONDS)
        if not tries or (tries[0].dagster_run.is_finished and time.time() > (tries[0].end_time or 0) + wait):
            queue = {_LIVE_TAG: "true", "dagster/priority": "2"} if is_live else {BULK_TAG: "true"}
            tags = range_tags(days[0], days[-1]) | queue | {_REQUEST_TAG: key}
            yield dg.RunRequest(run_key=f"{key}/{len(tries)}", job_name=program.name, tags=tags)


def finishing(instance: dg.DagsterInstance) -> set[str]:
    """The programs whose live run began within the last half minute. A slower one must not hold up an alert."""
    records = instance.get_run_records(dg.RunsFilter(statuses=[Status.STARTED], tags={_LIVE_TAG: "true"}))
    return {record.dagster_run.job_name for record in records if time.time() - (record.start_time or 0) < 30}


def record_failures(instance: dg.DagsterInstance, home: Home, jobs: list[str]) -> None:
    """Copy to the warehouse which jobs last failed, for commands that do not load Dagster."""
    failures = {}
    for job in jobs:
        for run in instance.get_runs(dg.RunsFilter(job_name=job, statuses=[Status.SUCCESS, Status.FAILURE]), limit=1):
            if run.is_failure:
                failures[job] = _cause(instance, run)
    with home.warehouse.read() as con:
        stored = {row["job"]: row["message"] for row in queries.matching(con, JOB_FAILURES)}
    if stored != failures:
        with home.warehouse.write() as con:
            for job in stored:
                queries.remove(con, JOB_FAILURES, job=job)
            for job, message in failures.items():
                queries.append(con, JOB_FAILURES, {"job": job, "message": message})
        home.warehouse.publish()


def _cause(instance: dg.DagsterInstance, run: dg.DagsterRun) -> str:
    for entry in instance.all_logs(
        run.run_id, of_type={dg.DagsterEventType.STEP_FAILURE, dg.DagsterEventType.RUN_FAILURE}
    ):
        error = getattr(entry.dagster_event and entry.dagster_event.event_specific_data, "error", None)
        text = (error.cause or error).message if error else entry.message
        return " ".join(text.split()).removeprefix("cp_assets.errors.UserError: ")[:400]
    return "see the Dagster UI."
