"""One group of assets for each active program. An asset has its table's name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import dagster as dg
from threadpoolctl import threadpool_limits

from cp_assets.defs.assets import checks
from cp_assets.defs.assets.checks import Check
from cp_assets.defs.resources import WarehouseResource
from cp_assets.ingest import ranking
from cp_assets.programs.catalogue import Catalogue
from cp_assets.programs.rules import Program, Zone
from cp_assets.reports.previews import PREVIEW_DAYS, PREVIEWS, previews
from cp_assets.stages import loads, predictions, schedules, scores, signal_rows
from cp_assets.stages.task import Metadata, Task
from cp_assets.store import schema
from cp_assets.store.schema.table import Table


@dataclass(frozen=True)
class _Group:
    program: Program
    partitions: dg.PartitionsDefinition
    is_simulated: bool

    def asset(
        self,
        table: Table,
        stage: Callable[[Task], Metadata],
        deps: Sequence[dg.AssetsDefinition] = (),
        own_checks: Sequence[Check] = (),
        zone: Zone | None = None,
    ) -> dg.AssetsDefinition:
        key = dg.AssetKey([self.program.name, *([zone.name] if zone else []), table.name])
        subject = (zone.title or zone.name) if zone else (self.program.title or self.program.name)
        columns = [dg.TableColumn(column.name, column.type, column.description) for column in table.columns]

        @dg.asset(
            key=key,
            deps=deps,
            group_name=self.program.name,
            description=f"{'SIMULATED. ' if self.is_simulated else ''}{subject}. {table.description}",
            partitions_def=self.partitions,
            backfill_policy=dg.BackfillPolicy.single_run(),
            kinds={"duckdb", zone.name} if zone else {"duckdb"},
            metadata={"dagster/table_name": table.name, "dagster/column_schema": dg.TableSchema(columns)},
            check_specs=[check.spec(key) for check in own_checks],
        )
        def _asset(context: dg.AssetExecutionContext, warehouse: WarehouseResource) -> dg.MaterializeResult:
            task = warehouse.task(context, self.program.name, "/".join(key.path[1:]))
            with threadpool_limits(1):
                metadata = {"days": f"{task.first} to {task.last}", **stage(task)}
                selected = {check.name for check in context.selected_asset_check_keys}
                results = [check.run(task) for check in own_checks if check.name in selected]
            if table.name in PREVIEWS and len(context.partition_keys) <= PREVIEW_DAYS:
                for day, markdown in previews(task, table.name):
                    context.add_asset_metadata({"plot": dg.MetadataValue.md(markdown)}, partition_key=str(day))
            return dg.MaterializeResult(metadata=metadata, check_results=results)

        return _asset


def program_assets(
    program: Program, catalogue: Catalogue, partitions: dg.PartitionsDefinition
) -> list[dg.AssetsDefinition]:
    asset = _Group(program, partitions, catalogue.zones[program.zone].is_simulated).asset

    def zone_asset(table: Table, zone: Zone, *own_checks: Check) -> dg.AssetsDefinition:
        return asset(table, partial(loads.refresh_loads, table=table, zone=zone.name), (), own_checks, zone)

    zones = catalogue.zones_of(program)
    actuals = [
        zone_asset(schema.ACTUAL_LOADS, z, checks.no_gaps(z.name), checks.nothing_flagged(z.name, "actual"))
        for z in zones
    ]
    forecasts = [zone_asset(schema.LOAD_FORECASTS, z, checks.nothing_flagged(z.name, "forecast")) for z in zones]
    deviations = asset(schema.DEVIATIONS, loads.store_deviations, [*actuals, *forecasts], [checks.HOURS_LINE_UP])
    marginals = asset(
        schema.MARGINALS,
        predictions.store_marginals,
        [deviations],
        [checks.HAS_FORECAST, checks.ENOUGH_HISTORY],
    )
    precisions = asset(schema.PRECISION_MATRICES, predictions.store_precisions, [marginals], [checks.POSITIVE_DEFINITE])
    scenarios = asset(schema.SCENARIO_BATCHES, predictions.store_scenarios, [precisions])
    ranked = asset(schema.COINCIDENT_PEAKS, ranking.store_peaks, actuals[:1])
    hours = asset(schema.PEAK_HOUR_PROBABILITIES, signal_rows.store_hour_probabilities, [scenarios, ranked])
    cp_signals = asset(
        schema.CP_SIGNALS,
        signal_rows.store_signals,
        [scenarios, hours, ranked],
        [checks.PROBABILITIES_ADD_UP, checks.IS_CURRENT],
    )
    scored = asset(schema.SCORES, scores.store_scores, [cp_signals])
    planned = asset(schema.BATTERY_SCHEDULES, schedules.store_schedules, [cp_signals, hours])
    return [
        *actuals,
        *forecasts,
        deviations,
        marginals,
        precisions,
        scenarios,
        ranked,
        hours,
        cp_signals,
        scored,
        planned,
    ]
