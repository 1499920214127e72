"""Running a program's job in this process, recorded in the home's Dagster instance."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from sqlalchemy.exc import OperationalError

from cp_assets.defs.build import build_defs
from cp_assets.defs.instance import open_instance
from cp_assets.defs.live.liveness import claim, fail_dead_runs
from cp_assets.defs.partitions import daily_partitions, partition_days, range_tags
from cp_assets.defs.resources import MODEL_TAG, progress_listener
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.programs.clock import local_day
from cp_assets.settings import activate
from cp_assets.store import loads
from cp_assets.store.scope import Scope


@dataclass(frozen=True)
class Backfill:
    scope: Scope
    warnings: list[str]


def backfill(
    home: Home,
    name: str,
    start: date | None = None,
    end: date | None = None,
    model: str | None = None,
    progress: Callable[[str, int, int], None] = lambda *_: None,
) -> Backfill:
    """Materialize the days from `start` to `end`, by default all those with data."""
    settings, warnings = home.settings(), []
    program = settings.catalogue.program(name)
    with home.warehouse.read() as con:
        extent = loads.program_extent(con, settings.catalogue.zones_of(program))
    if extent is None:
        raise UserError(f"There are no loads for {program.zone}. Load some with `cp-assets import` first.")
    stored_first, stored_last = (local_day(instant, program.timezone) for instant in extent)
    first, last = start or stored_first, end or stored_last
    days = [day for day in partition_days(daily_partitions(program, settings.first_day)) if first <= day <= last]
    if first < settings.first_day:
        warnings.append(f"Partitions begin on {settings.first_day}. For earlier days, set first_day in {home.config}.")
    if not days:
        raise UserError(
            f"{name} has no partition from {first} to {last}. Its partitions are the days in season, from "
            f"{settings.first_day} (first_day in config.toml) to tomorrow; its data run from {stored_first} to "
            f"{stored_last}. Change --start or --end."
        )
    if activate(home.config, name):
        warnings.append(f"{name} is now active. If the UI is running, reload its definitions.")

    model = model or settings.options[name].model
    job = build_defs(home.path).resolve_job_def(name)
    token = progress_listener.set(progress)
    try:
        with open_instance(home) as instance:
            fail_dead_runs(instance, home)
            claim(home, run_id := str(uuid.uuid4()))
            result = job.execute_in_process(
                run_id=run_id,
                run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
                instance=instance,
                tags=range_tags(days[0], days[-1]) | {MODEL_TAG: model},
            )
    except OperationalError as error:
        raise UserError(
            f"Dagster's run history in {home.dagster} cannot be written ({error.orig}). If the disk is full, free "
            "some space and run this again. Nothing stored is lost."
        ) from None
    finally:
        progress_listener.reset(token)
    for check in result.get_asset_check_evaluations():
        if not check.passed:
            warnings.append(f"{check.asset_key.to_user_string()}, {check.check_name}: {check.description}")
    return Backfill(Scope(name, days[0], days[-1], model), warnings)
