"""The sensors, all on by default. A tick only looks and asks: downloads and fits happen in runs."""

import json
import time
from typing import Any

import dagster as dg

from cp_assets.decisions import watch
from cp_assets.defs.assets import checks
from cp_assets.defs.live import runs
from cp_assets.defs.live.liveness import fail_dead_runs
from cp_assets.defs.live.ticks import home_sensor
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.ingest.inbox import sweep
from cp_assets.notify.messages import record_due
from cp_assets.now import now
from cp_assets.programs.rules import Program
from cp_assets.store.warehouse import Busy

_TOLD = "told of a breakdown"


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
    return home_sensor("new_data", description, home, tick, list(jobs.values()), 3)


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

    return home_sensor("alerts", "Sends alerts, and says so when there is no signal to trust.", home, tick, [], 9)
