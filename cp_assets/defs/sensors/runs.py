"""Deciding which runs to ask for, and looking after the ones that ended badly."""

import time
from collections.abc import Collection, Iterator
from datetime import date, timedelta
from itertools import groupby
from operator import itemgetter

import dagster as dg

from cp_assets.config.settings import Settings
from cp_assets.defs.instance import BULK_TAG
from cp_assets.defs.partitions import RANGE_END_TAG, RANGE_START_TAG, range_tags
from cp_assets.defs.resources import MODEL_TAG
from cp_assets.defs.sensors.liveness import IN_PROGRESS, Status, time_limit
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY, days_between, why_ineligible
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Program
from cp_assets.store.schema import DayStateRow

UNFINISHED = [Status.QUEUED, *IN_PROGRESS]
REQUEST_TAG, _LIVE_TAG = "cp-assets/request", "cp-assets/live"
# A live run takes seconds. One that hangs is ended, so that its days can be asked for again.
_LIVE_TAGS = {_LIVE_TAG: "true", "dagster/priority": "2"} | time_limit(timedelta(minutes=15))
_BULK_TAGS = {BULK_TAG: "true"} | time_limit(timedelta(hours=4))
CUT_OFF_TAG = "cp-assets/cut_off"
# How many of a job's last runs are searched for one that was not cut off.
_LOOK_BACK = 3
_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 15, 3600


def due_requests(
    instance: dg.DagsterInstance, settings: Settings, program: Program, due: list[DayStateRow]
) -> Iterator[dg.RunRequest]:
    """One run for each model's unbroken stretch of stale days. Today and tomorrow get their own, which goes first."""
    today, configured = local_day(now(), program.timezone), settings.options[program.name].model
    if not due:
        return
    unfinished = instance.get_runs(dg.RunsFilter(job_name=program.name, statuses=UNFINISHED))
    for model, states in groupby(due, itemgetter("model")):
        changed_at = {state["day"]: state["changed_at"] for state in states}
        for run in (run for run in unfinished if run.tags.get(MODEL_TAG, configured) == model):
            first, last = _days_taken(run, today)
            changed_at = {day: time for day, time in changed_at.items() if not first <= day <= last}
        for days in _stretches(program, changed_at.keys(), today):
            newest = max(changed_at[day] for day in days)
            key = f"{program.name}/{model}/{days[0]}/{days[-1]}/{newest:%Y%m%dT%H%M%S.%f}"
            queue = _LIVE_TAGS if days[0] >= today and model == configured else _BULK_TAGS
            tags = range_tags(days[0], days[-1]) | queue | {REQUEST_TAG: key, MODEL_TAG: model}
            if (attempt := attempt_due(instance, key)) is not None:
                yield dg.RunRequest(run_key=f"{key}/{attempt}", job_name=program.name, tags=tags)


def _stretches(program: Program, days: Collection[date], today: date) -> Iterator[list[date]]:
    """The days in runs that skip no eligible day, with the past apart from the rest."""
    span = days_between(min(days), max(days)) if days else iter(())
    eligible = (day for day in span if why_ineligible(program, day) is None)
    return (list(run) for (is_in, _), run in groupby(eligible, lambda day: (day in days, day >= today)) if is_in)


def _days_taken(run: dg.DagsterRun, today: date) -> tuple[date, date]:
    """The days that need no other run while this one lasts. A live day does not wait for a backfill."""
    first, last = (date.fromisoformat(run.tags.get(tag, "0001-01-01")) for tag in (RANGE_START_TAG, RANGE_END_TAG))
    return first, last if _LIVE_TAG in run.tags else min(last, today - ONE_DAY)


def attempt_due(instance: dg.DagsterInstance, key: str) -> int | None:
    """The number of the next try at a request, or None while it must wait. Unlike Dagster's retries, they never end."""
    tries = instance.get_run_records(dg.RunsFilter(tags={REQUEST_TAG: key}))
    wait = min(_RETRY_SECONDS * 4 ** min(len(tries) - 1, 9), _LONGEST_RETRY_SECONDS)
    is_due = not tries or (tries[0].dagster_run.is_finished and time.time() > (tries[0].end_time or 0) + wait)
    return len(tries) if is_due else None


def last_failures(instance: dg.DagsterInstance, jobs: list[str]) -> dict[str, str]:
    """The cause, by job, of each last run that failed. A run that was only cut off by a stop of `up` is no failure."""
    failures: dict[str, str] = {}
    for job in jobs:
        ended = dg.RunsFilter(job_name=job, statuses=[Status.SUCCESS, Status.FAILURE])
        last = next((run for run in instance.get_runs(ended, limit=_LOOK_BACK) if CUT_OFF_TAG not in run.tags), None)
        if last and last.is_failure:
            failures[job] = _cause(instance, last)
    return failures


def _cause(instance: dg.DagsterInstance, run: dg.DagsterRun) -> str:
    for entry in instance.all_logs(
        run.run_id, of_type={dg.DagsterEventType.STEP_FAILURE, dg.DagsterEventType.RUN_FAILURE}
    ):
        error = getattr(entry.dagster_event and entry.dagster_event.event_specific_data, "error", None)
        text = (error.cause or error).message if error else entry.message
        return " ".join(text.split()).removeprefix("cp_assets.errors.UserError: ")[:400]
    return "see the Dagster UI."
