"""Putting the definitions together."""

from pathlib import Path

import dagster as dg

from cp_assets.defs.assets import program_assets
from cp_assets.defs.partitions import daily_partitions
from cp_assets.defs.resources import WarehouseResource
from cp_assets.defs.sensors import inbox_sensor
from cp_assets.home import Home


def build_defs(home: Path | str | None = None, *, model: str | None = None) -> dg.Definitions:
    """The assets, jobs and sensors for a home's active programs. `model` overrides the configured one."""
    opened = Home.open(home)
    settings = opened.settings()
    partitions = {program: daily_partitions(program, settings.first_day) for program in settings.active}
    jobs = [
        dg.define_asset_job(
            program.name,
            dg.AssetSelection.groups(program.name),
            description=f"From loads to {program.name} signals.",
        )
        for program in settings.active
    ]
    return dg.Definitions(
        assets=[asset for p, days in partitions.items() for asset in program_assets(p, settings.catalogue, days)],
        jobs=jobs,
        sensors=[inbox_sensor(opened, jobs, partitions)],
        resources={"warehouse": WarehouseResource(database=str(opened.warehouse.path), model=model)},
        executor=dg.in_process_executor,  # a process for each step would cost more than the steps do
    )
