"""Putting the definitions together."""

from pathlib import Path

import dagster as dg

from cp_assets.config.settings import Settings
from cp_assets.defs.assets.group import Group
from cp_assets.defs.assets.issued import issued_assets
from cp_assets.defs.assets.loads import load_assets
from cp_assets.defs.assets.meters import meter_assets
from cp_assets.defs.assets.signals import prediction_assets, schedules_asset
from cp_assets.defs.jobs import fetch_job, meters_job, program_job
from cp_assets.defs.partitions import daily_partitions
from cp_assets.defs.resources import WarehouseResource
from cp_assets.defs.sensors.alerts import alerts_sensor
from cp_assets.defs.sensors.feeds import feeds_sensor
from cp_assets.defs.sensors.home_sensor import StandIn
from cp_assets.defs.sensors.meters import meters_sensor
from cp_assets.defs.sensors.new_data import new_data_sensor
from cp_assets.home import Home
from cp_assets.programs.rules import Program
from cp_assets.store.staleness import CODE_VERSION, settings_version


def build_defs(home: Path | str | None = None, *, model: str | None = None) -> dg.Definitions:
    """The assets, jobs and sensors for a home's active programs. `model` overrides the configured one."""
    opened = Home.open(home)
    settings = opened.settings()
    program_jobs = {program.name: program_job(program) for program in settings.active}
    fetch_jobs = {feed: fetch_job(feed) for feed in settings.live_feeds}
    jobs = [*program_jobs.values(), *fetch_jobs.values()]
    stand_in = StandIn()
    assets = [asset for program in settings.active for asset in _program_assets(settings, program)]
    sites_job = meters_job()
    return dg.Definitions(
        assets=[*assets, *meter_assets(settings)],
        jobs=[*jobs, sites_job],
        sensors=[
            new_data_sensor(opened, program_jobs, stand_in),
            feeds_sensor(opened, fetch_jobs, stand_in),
            alerts_sensor(opened, list(settings.active), [job.name for job in jobs], stand_in),
            meters_sensor(opened, sites_job),
        ],
        resources={"warehouse": WarehouseResource(database=str(opened.warehouse.path), model=model)},
        executor=dg.in_process_executor,  # a process for each step would cost more than the steps do
    )


def _program_assets(settings: Settings, program: Program) -> list[dg.AssetsDefinition | dg.AssetSpec]:
    """With the settings in the code version, the UI marks what was made under others."""
    group = Group(program, settings.catalogue.zones_of(program), daily_partitions(program, settings.first_day))
    version = f"{CODE_VERSION}-{settings_version(settings, program)}"
    return [
        *load_assets(group),
        prediction_assets(group, version),
        schedules_asset(group, version),
        *issued_assets(group, settings),
    ]
