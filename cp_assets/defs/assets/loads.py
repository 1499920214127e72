"""The assets `actual_loads` and `load_forecasts`, for each zone that a program reads."""

from typing import Any

import dagster as dg

from cp_assets.defs.assets import checks
from cp_assets.defs.assets.checks import Check
from cp_assets.defs.assets.group import Group, result
from cp_assets.defs.resources import WarehouseResource
from cp_assets.programs.rules import Zone
from cp_assets.stages.loads import refresh_loads
from cp_assets.store.schema import ACTUAL_LOADS, LOAD_FORECASTS
from cp_assets.store.schema.table import Table


def load_assets(group: Group) -> list[dg.AssetsDefinition]:
    return [
        asset
        for zone in group.zones
        for asset in (
            _asset(group, zone, ACTUAL_LOADS, checks.no_gaps(zone.name), checks.nothing_flagged(zone.name, "actual")),
            _asset(group, zone, LOAD_FORECASTS, checks.nothing_flagged(zone.name, "forecast")),
        )
    ]


def _asset(group: Group, zone: Zone, table: Table[Any], *own_checks: Check) -> dg.AssetsDefinition:
    spec = group.spec(table, zone=zone)

    @dg.multi_asset(
        name=spec.key.to_python_identifier(),
        specs=[spec],
        check_specs=[check.spec(spec.key) for check in own_checks],
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def _loads(context: dg.AssetExecutionContext, warehouse: WarehouseResource) -> dg.MaterializeResult:
        task = warehouse.task(context, group.program.name, f"{zone.name}/{table.name}")
        return result(context, task, spec.key, refresh_loads(task, table, zone.name), own_checks)

    return _loads
