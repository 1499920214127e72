"""The assets from `deviations` to `scores`, which share one step, and `battery_schedules`."""

from collections.abc import Iterator

import dagster as dg
from threadpoolctl import threadpool_limits

from cp_assets.defs.assets import checks
from cp_assets.defs.assets.checks import Check
from cp_assets.defs.assets.group import Group, result
from cp_assets.defs.resources import WarehouseResource
from cp_assets.reports.drawing.previews import PREVIEW_DAYS, PREVIEWS, previews
from cp_assets.reports.ui_metadata import signal_metadata
from cp_assets.stages.predictions import store_predictions
from cp_assets.stages.schedules import store_schedules
from cp_assets.stages.task import Task
from cp_assets.store.schema import ACTUAL_LOADS, BATTERY_SCHEDULES, LOAD_FORECASTS, STAGES, TABLES

_LOADS_READ = "site_loads_are_readable"
_CHECKS: dict[str, list[Check]] = {
    "deviations": [checks.HOURS_LINE_UP],
    "marginals": [checks.HAS_FORECAST, checks.ENOUGH_HISTORY],
    "precision_matrices": [checks.POSITIVE_DEFINITE],
    "cp_signals": [checks.PROBABILITIES_ADD_UP, checks.IS_CURRENT],
}


def prediction_assets(group: Group, code_version: str) -> dg.AssetsDefinition:
    """Any of them can be materialized alone, from what the others stored."""
    loads = {
        "coincident_peaks": [group.key(ACTUAL_LOADS.name, group.zones[0])],
        "deviations": [group.key(table.name, zone) for zone in group.zones for table in (ACTUAL_LOADS, LOAD_FORECASTS)],
    }
    stages = [stage for stage in STAGES if stage != BATTERY_SCHEDULES.name]
    upstream = {stage: loads.get(stage) or list(map(group.key, STAGES[stage])) for stage in stages}

    @dg.multi_asset(
        name=f"{group.program.name}__predictions",
        specs=[group.spec(TABLES[s], upstream[s], code_version=code_version, skippable=True) for s in stages],
        check_specs=[check.spec(group.key(stage)) for stage, own in _CHECKS.items() for check in own],
        backfill_policy=dg.BackfillPolicy.single_run(),
        can_subset=True,
    )
    def _predictions(
        context: dg.AssetExecutionContext, warehouse: WarehouseResource
    ) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        task = warehouse.task(context, group.program.name, "predictions")
        selected = [stage for stage in stages if group.key(stage) in context.selected_asset_keys]
        with threadpool_limits(1):
            metadata = store_predictions(task, selected) if selected else {}
            _describe_partitions(context, group, task, selected)
            for stage in stages:
                key, own_checks = group.key(stage), _CHECKS.get(stage, [])
                if stage in selected:
                    # The run's totals would only hide each day's own figures.
                    yield result(context, task, key, {} if stage == "cp_signals" else metadata[stage], own_checks)
                else:
                    yield from checks.run_selected(context, task, key, own_checks)

    return _predictions


def _describe_partitions(context: dg.AssetExecutionContext, group: Group, task: Task, stages: list[str]) -> None:
    partitions = set(context.partition_keys)
    if "cp_signals" in stages:
        for day, metadata in signal_metadata(task).items():
            if str(day) in partitions:
                context.add_asset_metadata(metadata, group.key("cp_signals"), str(day))
    if PREVIEWS.keys() & stages and len(partitions) <= PREVIEW_DAYS:
        for stage, day, markdown in previews(task, stages):
            if str(day) in partitions:
                context.add_asset_metadata({"plot": dg.MetadataValue.md(markdown)}, group.key(stage), str(day))


def schedules_asset(group: Group, code_version: str) -> dg.AssetsDefinition:
    spec = group.spec(BATTERY_SCHEDULES, map(group.key, STAGES[BATTERY_SCHEDULES.name]), code_version=code_version)

    @dg.multi_asset(
        name=spec.key.to_python_identifier(),
        specs=[spec],
        check_specs=[dg.AssetCheckSpec(_LOADS_READ, asset=spec.key, description="Every site's load could be read.")],
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def _schedules(context: dg.AssetExecutionContext, warehouse: WarehouseResource) -> dg.MaterializeResult:
        task = warehouse.task(context, group.program.name, BATTERY_SCHEDULES.name)
        with threadpool_limits(1):
            metadata, problems = store_schedules(task)
        check = checks.Check(_LOADS_READ, "", lambda _: problems)
        return result(context, task, spec.key, metadata, [check])

    return _schedules
