"""The assets `site_loads`, `site_peaks` and `site_cuts`. Each site with meter data is a partition."""

from collections.abc import Iterator, Mapping
from typing import Any

import dagster as dg

from cp_assets.config.settings import Settings
from cp_assets.defs.assets.checks import check_result
from cp_assets.defs.assets.group import SITES_GROUP, table_metadata
from cp_assets.defs.resources import WarehouseResource
from cp_assets.stages import meters
from cp_assets.store.schema import COINCIDENT_PEAKS, SITE_CUTS, SITE_LOADS, SITE_PEAKS, SITE_PLANS
from cp_assets.store.schema.table import Table

SITE_PARTITIONS = dg.DynamicPartitionsDefinition(name="metered_sites")
LOADS_KEY, PEAKS_KEY, CUTS_KEY = (dg.AssetKey([SITES_GROUP, t.name]) for t in (SITE_LOADS, SITE_PEAKS, SITE_CUTS))
# On a run, this says to leave out the sites in its range whose rows are current.
OUTDATED_ONLY_TAG = "cp-assets/outdated-only"

_LOAD_CHECKS = {
    "no_gaps": "Every interval between a meter's first reading and its last has one.",
    "nothing_flagged": "Screening set no reading aside. The column `flag` marks any.",
}
_PEAK_CHECKS = {
    "is_readable": "Every site's meter data could be read and measured.",
    "peaks_are_read": "No peak lacks a reading, unless the meter data have not reached it yet.",
}


def meter_assets(settings: Settings) -> list[dg.AssetsDefinition]:
    programs = dict.fromkeys(program for site in settings.all_sites for program in settings.programs_of(site))
    plans = [dg.AssetKey([program, SITE_PLANS.name]) for program in programs]
    # Each of a program's runs ranks all its peaks, so one partition of them is as good as all.
    peaks = [
        dg.AssetDep([name, COINCIDENT_PEAKS.name], partition_mapping=dg.LastPartitionMapping()) for name in programs
    ]

    @dg.multi_asset(
        name="sites__site_loads",
        specs=[_spec(SITE_LOADS, [])],
        check_specs=_check_specs(LOADS_KEY, _LOAD_CHECKS),
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def _loads(context: dg.AssetExecutionContext, warehouse: WarehouseResource) -> dg.MaterializeResult:
        sites = context.partition_keys
        readings, problems = meters.load_problems(warehouse, sites)
        return _result(context, LOADS_KEY, {"sites": len(sites), "readings": readings}, problems)

    @dg.multi_asset(
        name="sites__site_peaks",
        specs=[_spec(SITE_PEAKS, [LOADS_KEY, *peaks, *plans]), _spec(SITE_CUTS, [LOADS_KEY, *plans])],
        check_specs=_check_specs(PEAKS_KEY, _PEAK_CHECKS),
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def _peaks(context: dg.AssetExecutionContext, warehouse: WarehouseResource) -> Iterator[dg.MaterializeResult]:
        current, sites = warehouse.home.settings(), set(context.partition_keys)
        if OUTDATED_ONLY_TAG in context.run.tags:
            with warehouse.read() as con:
                sites &= meters.outdated_sites(con, current).keys()
        found = meters.measure_sites(warehouse, current, sites, is_run=True)
        unknown = sum(peak["metered_kw"] is None for peak in found.peaks)
        metadata = {"sites": len(sites), "peaks": len(found.peaks), "peaks_with_no_reading": unknown}
        yield _result(context, PEAKS_KEY, metadata, meters.peak_problems(found))
        short = sum(cut["is_short"] for cut in found.cuts)
        yield _result(context, CUTS_KEY, {"cuts": len(found.cuts), "well_short": short}, {})

    return [_loads, _peaks]


def _spec(table: Table[Any], deps: list[dg.AssetKey | dg.AssetDep]) -> dg.AssetSpec:
    return dg.AssetSpec(
        [SITES_GROUP, table.name],
        deps=deps,
        group_name=SITES_GROUP,
        description=table.description,
        partitions_def=SITE_PARTITIONS,
        kinds={"duckdb"},
        metadata=table_metadata(table),
    )


def _check_specs(key: dg.AssetKey, descriptions: Mapping[str, str]) -> list[dg.AssetCheckSpec]:
    return [dg.AssetCheckSpec(name, asset=key, description=text) for name, text in descriptions.items()]


def _result(
    context: dg.AssetExecutionContext, key: dg.AssetKey, metadata: Mapping[str, int], problems: Mapping[str, list[str]]
) -> dg.MaterializeResult:
    selected = [name for name in problems if dg.AssetCheckKey(key, name) in context.selected_asset_check_keys]
    checks = [check_result(key, name, problems[name], dg.AssetCheckSeverity.WARN) for name in selected]
    return dg.MaterializeResult(asset_key=key, metadata=metadata, check_results=checks)
