"""The sensor that joins the two halves: it shows the loop's updates in the UI, and tells the loop of failed runs."""

import json
from contextlib import suppress

import dagster as dg

from cp_assets.defs.assets import checks
from cp_assets.defs.assets.issued import update_events
from cp_assets.defs.sensors import runs
from cp_assets.defs.sensors.home_sensor import StandIn, Tick, home_sensor
from cp_assets.home import Home
from cp_assets.live.dagster_watch import report_failures
from cp_assets.now import now
from cp_assets.programs.rules import Program
from cp_assets.standing import data_health

_SECONDS = 30


def alerts_sensor(home: Home, programs: list[Program], job_names: list[str], stand_in: StandIn) -> dg.SensorDefinition:
    def evaluate(tick: Tick) -> dg.SensorResult:
        with suppress(OSError):  # a pass tells of a full disk
            report_failures(home, runs.last_failures(tick.context.instance, job_names))
        summary = "The live loop makes the plans."
        if not tick.has_loop:
            outcome = stand_in.make_pass(tick.home)
            summary = str(outcome)
            if outcome.problem:
                return dg.SensorResult(skip_reason=summary)
        settings = home.settings()
        reported = json.loads(tick.context.cursor or "{}")
        with tick.read() as con:
            found = {each.name: list(data_health.problems(con, settings, each, now()).values()) for each in programs}
            updates, versions = update_events(con, settings, programs, reported)
        events = [
            checks.currency_event(name, texts) for name, texts in found.items() if texts != reported.get(name, [])
        ]
        return dg.SensorResult(
            skip_reason=summary, asset_events=[*events, *updates], cursor=json.dumps(found | versions)
        )

    description = "Reports the live loop's outlooks and plans. With no loop, it also makes them and sends the messages."
    return home_sensor("alerts", description, home, evaluate, [], _SECONDS)
