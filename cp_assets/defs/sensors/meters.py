"""The sensor that measures a site again when its meter data, its plans, its settings or the peaks change."""

import hashlib
from collections.abc import Collection
from datetime import timedelta
from typing import Any

import dagster as dg

from cp_assets.defs.assets.meters import OUTDATED_ONLY_TAG, SITE_PARTITIONS
from cp_assets.defs.jobs import METERS_JOB
from cp_assets.defs.partitions import RANGE_END_TAG, RANGE_START_TAG
from cp_assets.defs.sensors.home_sensor import Tick, home_sensor
from cp_assets.defs.sensors.liveness import time_limit
from cp_assets.defs.sensors.runs import REQUEST_TAG, UNFINISHED, attempt_due
from cp_assets.home import Home
from cp_assets.stages.meters import outdated_sites

_SECONDS = 30


def site_range_tags(instance: dg.DagsterInstance, sites: Collection[str]) -> dict[str, str]:
    """The tags that make one run cover those sites. A new site becomes a partition first."""
    assert SITE_PARTITIONS.name
    instance.add_dynamic_partitions(SITE_PARTITIONS.name, sorted(sites))
    ordered = [site for site in instance.get_dynamic_partitions(SITE_PARTITIONS.name) if site in sites]
    return {RANGE_START_TAG: ordered[0], RANGE_END_TAG: ordered[-1]}


def meters_sensor(home: Home, job: Any) -> dg.SensorDefinition:
    def evaluate(tick: Tick) -> dg.SensorResult:
        instance = tick.context.instance
        settings = home.settings()
        with tick.read() as con:
            outdated = outdated_sites(con, settings)
        if not outdated:
            return dg.SensorResult(skip_reason="Every site with meter data is measured.")
        key = f"{METERS_JOB}/{hashlib.sha256(repr(outdated).encode()).hexdigest()[:16]}"
        is_under_way = instance.get_runs(dg.RunsFilter(job_name=METERS_JOB, statuses=UNFINISHED), limit=1)
        if is_under_way or (attempt := attempt_due(instance, key)) is None:
            return dg.SensorResult(skip_reason=f"{len(outdated)} site(s) wait for a run.")
        tags = site_range_tags(instance, outdated) | time_limit(timedelta(hours=1))
        tags |= {REQUEST_TAG: key, OUTDATED_ONLY_TAG: "true"}
        return dg.SensorResult(run_requests=[dg.RunRequest(f"{key}/{attempt}", job_name=METERS_JOB, tags=tags)])

    description = "Materializes `site_loads`, `site_peaks` and `site_cuts` for the sites whose inputs changed."
    return home_sensor("meters", description, home, evaluate, [job], _SECONDS)
