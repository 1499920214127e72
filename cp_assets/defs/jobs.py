"""The jobs: one that makes each program's assets, one for the sites' meters, and one that polls each live feed."""

from typing import Any

import dagster as dg

from cp_assets.defs.assets.meters import CUTS_KEY, LOADS_KEY, PEAKS_KEY
from cp_assets.defs.resources import WarehouseResource
from cp_assets.errors import UserError
from cp_assets.live.presence import is_loop_running
from cp_assets.now import now
from cp_assets.programs.rules import Program
from cp_assets.standing.data_health import fetch_job_name

METERS_JOB = "measure_sites"


def program_job(program: Program) -> Any:
    selection = dg.AssetSelection.groups(program.name)
    return dg.define_asset_job(program.name, selection, description=f"From loads to {program.name} signals.")


def meters_job() -> Any:
    selection = dg.AssetSelection.assets(LOADS_KEY, PEAKS_KEY, CUTS_KEY)
    return dg.define_asset_job(METERS_JOB, selection, description="From the sites' meters to their peaks and cuts.")


def fetch_job(feed: str) -> dg.JobDefinition:
    @dg.op(name=f"poll_{feed}")
    def poll(context: dg.OpExecutionContext, warehouse: WarehouseResource) -> None:
        from cp_assets.ingest.feeds import polling  # every run loads this module, so it stays light
        from cp_assets.live.polls import Attempt

        home = warehouse.home
        started = now()
        has_loop = is_loop_running(home)
        try:
            result = polling.poll(home, feed, "the rest" if has_loop else "all")
        finally:
            if not has_loop:  # it takes the place of the loop's own poll, and a failure is this run's to tell
                Attempt(started.timestamp()).write(home, feed, "poll")
        counts = {"pieces": result.pieces, "new_or_revised_values": result.values}
        context.add_output_metadata(counts | {"pieces_of_history_left": result.pieces_left})
        for warning in result.warnings:
            context.log.warning(warning)
        if result.problems:
            raise UserError(" ".join(result.problems))

    @dg.job(name=fetch_job_name(feed), description=f"Downloads the recent loads and forecasts of the {feed} feed.")
    def _job() -> None:
        poll()

    return _job
