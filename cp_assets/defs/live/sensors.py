"""The sensors, all on by default. A tick only looks and asks: downloads and fits happen in runs."""

import json
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import dagster as dg

from cp_assets.decisions import watch
from cp_assets.defs.assets import checks
from cp_assets.defs.live import runs
from cp_assets.defs.live.liveness import fail_dead_runs
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.ingest.inbox import sweep
from cp_assets.notify.messages import record_due
from cp_assets.now import now
from cp_assets.programs.rules import Program
from cp_assets.store.warehouse import Busy

Tick = Callable[[dg.SensorEvaluationContext, Home], dg.SensorResult]
_LOCK_SECONDS = 5
_TOLD = "told of a breakdown"
# No poll starts while another is under way, so Dagster ends one that hangs. The next resumes from its last piece.
_POLL_TAGS = {"dagster/priority": "1", dg.MAX_RUNTIME_SECONDS_TAG: "3600"}
_KEEP_POLLS = timedelta(days=3)


def _sensor(name: str, description: str, home: Home, tick: Tick, jobs: list[Any], seconds: int) -> dg.SensorDefinition:
    @dg.sensor(
        name=name,
        description=description,
        jobs=jobs or None,
        minimum_interval_seconds=seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def _tick(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        try:
            return tick(context, replace(home, lock_seconds=_LOCK_SECONDS))
        except Busy:
            return dg.SensorResult(skip_reason="The warehouse is busy.")

    return _tick


def new_data_sensor(home: Home, jobs: dict[str, Any]) -> dg.SensorDefinition:
    def tick(context: dg.SensorEvaluationContext, home: Home) -> dg.SensorResult:
        swept = sweep(home, json.loads(context.cursor or "{}"), time.time())
        for reason in swept.rejected:
            context.log.warning("Set aside in rejected/: %s", reason)
        fail_dead_runs(context.instance, home)
        settings = home.settings()
        programs = [program for program in settings.active if program.name in jobs]
        requests = [
            each for program in programs for each in runs.due_requests(context.instance, home, settings, program)
        ]
        summary = f"{len(swept.imported)} imported, {len(swept.waiting)} waiting, {len(swept.rejected)} set aside."
        return dg.SensorResult(
            run_requests=requests,
            skip_reason=None if requests else " ".join([summary, *swept.rejected]),
            cursor=json.dumps(swept.waiting),
        )

    description = "Imports the files in inbox/, then materializes the days whose data or settings changed."
    return _sensor("new_data", description, home, tick, list(jobs.values()), 3)


def feeds_sensor(home: Home, jobs: dict[str, dg.JobDefinition]) -> dg.SensorDefinition:
    def tick(context: dg.SensorEvaluationContext, home: Home) -> dg.SensorResult:
        settings, instance, requests = home.settings(), context.instance, []
        for feed, job in jobs.items():
            is_running = instance.get_runs_count(dg.RunsFilter(job_name=job.name, statuses=runs.UNFINISHED))
            if settings.live_zones(feed) and not is_running:
                key = f"{feed}/{int(now().timestamp() // (60 * settings.feeds[feed].poll_minutes))}"
                requests.append(dg.RunRequest(run_key=key, job_name=job.name, tags=_POLL_TAGS))
            old = dg.RunsFilter(
                job_name=job.name, statuses=[runs.Status.SUCCESS], created_before=datetime.now(UTC) - _KEEP_POLLS
            )
            for run_id in instance.get_run_ids(old, limit=3):
                instance.delete_run(run_id)
        return dg.SensorResult(run_requests=requests)

    return _sensor("feeds", "Polls each live feed.", home, tick, list(jobs.values()), 9)


def alerts_sensor(home: Home, programs: list[Program], job_names: list[str]) -> dg.SensorDefinition:
    def tick(context: dg.SensorEvaluationContext, home: Home) -> dg.SensorResult:
        from cp_assets.notify import delivery  # every run loads this module, so it stays light

        state = json.loads(context.cursor or "{}")
        try:
            runs.record_failures(context.instance, home, job_names)
            recorded = record_due(home, now(), runs.finishing(context.instance))
            attempts, settings = delivery.deliver_pending(home, now()), home.settings()
            with home.warehouse.read() as con:
                found = {p.name: list(watch.problems(con, settings, p, now()).values()) for p in programs}
        except Busy:
            raise
        except UserError as error:  # nothing can be recorded, so the cursor remembers who has been told today
            told = delivery.tell_of_breakdown(str(error), now().date(), state.get(_TOLD, []))
            return dg.SensorResult(skip_reason=str(error), cursor=json.dumps(state | {_TOLD: told}))
        events = [checks.currency_event(name, texts) for name, texts in found.items() if texts != state.get(name, [])]
        reason = f"{recorded} new message(s), {attempts} delivery attempt(s)."
        return dg.SensorResult(skip_reason=reason, asset_events=events, cursor=json.dumps(found))

    return _sensor("alerts", "Sends alerts, and says so when there is no signal to trust.", home, tick, [], 9)
