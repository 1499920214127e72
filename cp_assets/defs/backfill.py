"""Running programs' jobs in this process, recorded in the home's Dagster instance."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

import dagster as dg
from sqlalchemy.exc import OperationalError

from cp_assets.config.settings import Settings, activate
from cp_assets.defs.assets.meters import OUTDATED_ONLY_TAG
from cp_assets.defs.build import build_defs
from cp_assets.defs.instance import open_instance
from cp_assets.defs.jobs import METERS_JOB
from cp_assets.defs.partitions import daily_partitions, partition_days, range_tags
from cp_assets.defs.resources import MODEL_TAG, progress_listener
from cp_assets.defs.sensors.liveness import claim, fail_dead_runs
from cp_assets.defs.sensors.meters import site_range_tags
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.programs.clock import local_day
from cp_assets.programs.wording import no_loads
from cp_assets.stages.meters import outdated_sites
from cp_assets.store import loads
from cp_assets.store.schema import BATTERY_SCHEDULES
from cp_assets.store.scope import Scope

Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Backfill:
    scope: Scope
    warnings: list[str]


class NothingToBackfill(UserError):
    """The program has no loads, or no partition in the range."""


def backfill(
    home: Home,
    name: str,
    start: date | None = None,
    end: date | None = None,
    model: str | None = None,
    progress: Progress = lambda *_: None,
) -> Backfill:
    """Materialize the days from `start` to `end`, by default all those with data."""
    planned = plan(home, home.settings(), name, start, end, model)
    if activate(home.config, name):
        planned.warnings.append(f"{name} is now active. If the UI is running, reload its definitions.")
    return run(home, build_defs(home.path), planned, progress)


def plan(
    home: Home, settings: Settings, name: str, start: date | None, end: date | None, model: str | None
) -> Backfill:
    """Find the first and last partitions, or raise NothingToBackfill."""
    program, warnings = settings.catalogue.program(name), []
    with home.warehouse.read() as con:
        extent = loads.program_extent(con, settings.catalogue.zones_of(program))
    if extent is None:
        raise NothingToBackfill(no_loads(program))
    stored_first, stored_last = (local_day(instant, program.timezone) for instant in extent)
    first, last = start or stored_first, end or stored_last
    days = [day for day in partition_days(daily_partitions(program, settings.first_day)) if first <= day <= last]
    if first < settings.first_day:
        warnings.append(f"Partitions begin on {settings.first_day}. For earlier days, set first_day in {home.config}.")
    if not days:
        raise NothingToBackfill(
            f"{name} has no partition from {first} to {last}. Its partitions are the days in season, from "
            f"{settings.first_day} (first_day in config.toml) to tomorrow; its data run from {stored_first} to "
            f"{stored_last}. Change --start or --end."
        )
    return Backfill(Scope(name, days[0], days[-1], model or settings.options[name].model), warnings)


def plan_active(
    home: Home, start: date | None, end: date | None, model: str | None
) -> tuple[list[Backfill], list[str]]:
    """A plan for each active program that has days to backfill, and a warning for each of the others."""
    settings, plans, left_out = home.settings(), [], []
    for program in settings.active:
        try:
            plans.append(plan(home, settings, program.name, start, end, model))
        except NothingToBackfill as reason:
            left_out.append(f"{program.name} is left out. {reason}")
    if not plans:
        reasons = left_out or [f"Name a program, or list some under `active` in {home.config}."]
        raise UserError("\n".join(["No active program has days to backfill.", *reasons]))
    return plans, left_out


def run(home: Home, defs: dg.Definitions, planned: Backfill, progress: Progress) -> Backfill:
    """The plan's warnings are joined by those of the checks that fail."""
    scope, token = planned.scope, progress_listener.set(progress)
    assert scope.first and scope.last and scope.model
    try:
        with _recording(home) as instance:
            tags = range_tags(scope.first, scope.last) | {MODEL_TAG: scope.model}
            problems = _execute(home, instance, defs, scope.program, tags)
    finally:
        progress_listener.reset(token)
    return Backfill(scope, [*planned.warnings, *problems, *measure_outdated_sites(home, defs)])


def backfill_schedules(home: Home, start: date) -> None:
    """Make only the sites' schedules again, from the stored signals, and then measure the sites."""
    settings, defs = home.settings(), build_defs(home.path)
    with _recording(home) as instance:
        for program in settings.active:
            scope = plan(home, settings, program.name, start, None, None).scope
            assert scope.first and scope.last
            key = dg.AssetKey([program.name, BATTERY_SCHEDULES.name])
            _execute(home, instance, defs, program.name, range_tags(scope.first, scope.last), [key])
    measure_outdated_sites(home, defs)


def measure_outdated_sites(home: Home, defs: dg.Definitions) -> list[str]:
    """What the `meters` sensor does. Returns the problems that the checks find."""
    with home.warehouse.read() as con:
        outdated = outdated_sites(con, home.settings())
    if not outdated:
        return []
    with _recording(home) as instance:
        return _execute(
            home, instance, defs, METERS_JOB, site_range_tags(instance, outdated) | {OUTDATED_ONLY_TAG: "true"}
        )


def _execute(
    home: Home,
    instance: dg.DagsterInstance,
    defs: dg.Definitions,
    job: str,
    tags: dict[str, str],
    only: list[dg.AssetKey] | None = None,
) -> list[str]:
    fail_dead_runs(instance, home)
    claim(home, run_id := str(uuid.uuid4()))
    result = defs.resolve_job_def(job).execute_in_process(
        run_id=run_id,
        run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
        instance=instance,
        tags=tags,
        asset_selection=only,
    )
    failed = [check for check in result.get_asset_check_evaluations() if not check.passed]
    return [f"{check.asset_key.to_user_string()}, {check.check_name}: {check.description}" for check in failed]


@contextmanager
def _recording(home: Home) -> Iterator[dg.DagsterInstance]:
    try:
        with open_instance(home) as instance:
            yield instance
    except OperationalError as error:
        raise UserError(
            f"Dagster's run history in {home.dagster} cannot be written ({error.orig}). If the disk is full, free "
            "some space and run this again. Nothing stored is lost."
        ) from None
