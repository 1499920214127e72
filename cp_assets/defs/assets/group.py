"""What the assets of one program share. An asset has its table's name."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import dagster as dg

from cp_assets.defs.assets.checks import Check, run_selected
from cp_assets.programs.rules import Program, Zone
from cp_assets.stages.task import Metadata, Task
from cp_assets.store.schema.table import Table

# A site can be on several programs, so what is about sites stands in no program's group.
SITES_GROUP = "sites"


@dataclass(frozen=True)
class Group:
    program: Program
    zones: list[Zone]
    partitions: dg.PartitionsDefinition

    def key(self, table: str, zone: Zone | None = None) -> dg.AssetKey:
        return dg.AssetKey([self.program.name, *([zone.name] if zone else []), table])

    def spec(
        self,
        table: Table[Any],
        deps: Iterable[dg.AssetKey] = (),
        zone: Zone | None = None,
        *,
        is_partitioned: bool = True,
        group_name: str | None = None,
        **more: Any,
    ) -> dg.AssetSpec:
        subject = (zone.title or zone.name) if zone else (self.program.title or self.program.name)
        return dg.AssetSpec(
            self.key(table.name, zone),
            deps=list(deps),
            group_name=group_name or self.program.name,
            description=f"{'SIMULATED. ' if self.zones[0].is_simulated else ''}{subject}. {table.description}",
            partitions_def=self.partitions if is_partitioned else None,
            kinds={"duckdb", zone.name} if zone else {"duckdb"},
            metadata=table_metadata(table),
            **more,
        )


def table_metadata(table: Table[Any]) -> dict[str, Any]:
    columns = [dg.TableColumn(column.name, column.type, column.description) for column in table.columns]
    return {"dagster/table_name": table.name, "dagster/column_schema": dg.TableSchema(columns)}


def result(
    context: dg.AssetExecutionContext, task: Task, key: dg.AssetKey, metadata: Metadata, checks: Sequence[Check] = ()
) -> dg.MaterializeResult:
    """The metadata is the whole run's, and goes on each of its partitions."""
    return dg.MaterializeResult(
        asset_key=key,
        metadata={"run covered": f"{task.first} to {task.last}", **metadata},
        check_results=run_selected(context, task, key, checks),
    )
