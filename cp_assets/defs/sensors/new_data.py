"""The sensor that materializes the days whose data or settings have changed."""

import json
from typing import Any

import dagster as dg

from cp_assets.defs.sensors import runs
from cp_assets.defs.sensors.home_sensor import StandIn, Tick, home_sensor
from cp_assets.defs.sensors.liveness import end_hung_runs, fail_dead_runs
from cp_assets.home import Home
from cp_assets.store import staleness

_SECONDS = 10


def new_data_sensor(home: Home, jobs: dict[str, Any], stand_in: StandIn) -> dg.SensorDefinition:
    def evaluate(tick: Tick) -> dg.SensorResult:
        instance = tick.context.instance
        end_hung_runs(instance, home)  # first, since one may hold the warehouse
        fail_dead_runs(instance, home)
        summary, cursor = ("No day needs a new run.", None) if tick.has_loop else _take_in(tick, stand_in)
        settings = home.settings()
        with tick.read() as con:
            due = {each: staleness.due_days(con, settings, each) for each in settings.active if each.name in jobs}
        requests = [each for program in due for each in runs.due_requests(instance, settings, program, due[program])]
        return dg.SensorResult(run_requests=requests, skip_reason=None if requests else summary, cursor=cursor)

    description = "Materializes the days whose data or settings changed. With no live loop, it also imports the inbox."
    return home_sensor("new_data", description, home, evaluate, list(jobs.values()), _SECONDS)


def _take_in(tick: Tick, stand_in: StandIn) -> tuple[str, str]:
    """Import the inbox in the loop's place. Returns a summary, and the cursor, which has the files that wait."""
    from cp_assets.ingest.inbox import sweep_promptly  # every run loads this module, so it stays light

    swept = sweep_promptly(tick.home, json.loads(tick.context.cursor or "{}"))
    for reason in swept.rejected:
        tick.context.log.warning("Set aside in rejected/: %s", reason)
    if swept.imported:  # at once, and not at the next tick of `alerts`
        stand_in.make_pass(tick.home)
    staleness.renew_live_days(tick.home.warehouse, tick.home.settings())
    summary = f"{len(swept.imported)} imported, {len(swept.waiting)} waiting, {len(swept.rejected)} set aside."
    return " ".join([summary, *swept.rejected]), json.dumps(swept.waiting)
