"""The sensor that imports the inbox, then materializes every day whose data changed."""

import json
import time
from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import Any

import dagster as dg

from cp_assets.defs.partitions import RANGE_END_TAG, RANGE_START_TAG, partition_days, range_tags
from cp_assets.home import Home
from cp_assets.pipeline.inbox import sweep
from cp_assets.programs.calendar import why_ineligible
from cp_assets.programs.rules import Program
from cp_assets.store import queries
from cp_assets.store.schema import STALE_DAYS
from cp_assets.store.scope import Scope

_UNFINISHED = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]


def inbox_sensor(
    home: Home, jobs: list[Any], partitions: dict[Program, dg.DailyPartitionsDefinition]
) -> dg.SensorDefinition:
    @dg.sensor(
        name="inbox",
        description="Imports the files in the home's inbox/, and materializes the days whose data changed.",
        jobs=jobs or None,
        minimum_interval_seconds=5,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def _sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        swept = sweep(home, json.loads(context.cursor or "{}"), time.time())
        for reason in swept.rejected:
            context.log.warning("Set aside in rejected/: %s", reason)
        requests = [
            request
            for program, definition in partitions.items()
            for request in _requests(context.instance, home, program, definition)
        ]
        summary = f"{len(swept.imported)} imported, {len(swept.waiting)} waiting, {len(swept.rejected)} set aside."
        return dg.SensorResult(
            run_requests=requests,
            skip_reason=None if requests else " ".join([summary, *swept.rejected]),
            cursor=json.dumps(swept.waiting),
        )

    return _sensor


def _requests(
    instance: dg.DagsterInstance, home: Home, program: Program, partitions: dg.PartitionsDefinition
) -> Iterator[dg.RunRequest]:
    """One run for each unbroken stretch of stale days that no unfinished run covers."""
    with home.warehouse.read() as con:
        marks = {row["day"]: row["marked_at"] for row in queries.rows(con, STALE_DAYS, Scope(program.name))}
    if not marks:
        return
    for run in instance.get_runs(dg.RunsFilter(job_name=program.name, statuses=_UNFINISHED)):
        first, last = (date.fromisoformat(run.tags.get(tag, "0001-01-01")) for tag in (RANGE_START_TAG, RANGE_END_TAG))
        marks = {day: mark for day, mark in marks.items() if not first <= day <= last}
    eligible = (day for day in partition_days(partitions) if why_ineligible(program, day) is None)
    for is_stale, group in groupby(eligible, marks.__contains__):
        if is_stale:
            days = list(group)
            yield dg.RunRequest(
                run_key=f"{program.name}/{days[0]}/{days[-1]}/{max(marks[day] for day in days).isoformat()}",
                job_name=program.name,
                tags=range_tags(days[0], days[-1]) | {"dagster/priority": "1"},
            )
