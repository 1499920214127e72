"""Forgetting the runs that no partition's status rests on."""

import shutil
from collections import defaultdict
from datetime import date, datetime

import dagster as dg
from dagster._core.storage.event_log.schema import AssetEventTagsTable, SqlEventLogStorageTable
from dagster._core.storage.event_log.sql_event_log import SqlEventLogStorage
from sqlalchemy import func, select

from cp_assets.defs.assets.meters import SITE_PARTITIONS
from cp_assets.defs.jobs import METERS_JOB
from cp_assets.defs.partitions import RANGE_END_TAG, RANGE_START_TAG
from cp_assets.home import Home
from cp_assets.programs.calendar import days_between

_SENSOR_TAG = "dagster/sensor_name"
_OUR_SENSORS = ("new_data", "feeds", "meters")


def forget_old_runs(instance: dg.DagsterInstance, home: Home, since: datetime, before: datetime) -> int:
    """Those that a sensor asked for, if a later run of the same job redid all their partitions. A user's runs stay."""
    redone: dict[str, set[date | str | None]] = defaultdict(set)
    forgotten, sites = [], list(instance.get_dynamic_partitions(str(SITE_PARTITIONS.name)))
    for record in instance.get_run_records():  # newest first
        run = record.dagster_run
        if run.tags.get(_SENSOR_TAG) not in _OUR_SENSORS:
            continue
        partitions = _partitions_of(run, sites)
        is_old = since <= record.create_timestamp < before and run.is_finished
        if is_old and (partitions == {None} or partitions <= redone[run.job_name]):
            forgotten.append(run.run_id)
        if run.is_success:
            redone[run.job_name] |= partitions
    for run_id in forgotten:
        instance.delete_run(run_id)
        for shard in (home.dagster / "history" / "runs").glob(f"{run_id}.db*"):  # Dagster leaves these
            shard.unlink(missing_ok=True)
        shutil.rmtree(home.dagster / "storage" / run_id, ignore_errors=True)
    return len(forgotten)


def _partitions_of(run: dg.DagsterRun, sites: list[str]) -> set[date | str | None]:
    """A run's days or, if it measured meters, its sites. Just None for a poll."""
    if RANGE_START_TAG not in run.tags:
        return {None}
    first, last = run.tags[RANGE_START_TAG], run.tags[RANGE_END_TAG]
    if run.job_name != METERS_JOB:
        return set(days_between(date.fromisoformat(first), date.fromisoformat(last)))
    return set(sites[sites.index(first) : sites.index(last) + 1] if {first, last} <= set(sites) else (first, last))


def forget_old_updates(instance: dg.DagsterInstance, before: datetime) -> None:
    """The events that the sensor reported with no run, but for each asset's last. Dagster has no call for this."""
    storage, events = instance.event_log_storage, SqlEventLogStorageTable
    assert isinstance(storage, SqlEventLogStorage)
    is_update = (events.c.run_id == "") & (events.c.dagster_event_type == "ASSET_MATERIALIZATION")
    newest = select(func.max(events.c.id)).where(is_update).group_by(events.c.asset_key)
    is_old = is_update & (events.c.timestamp < before.replace(tzinfo=None)) & events.c.id.not_in(newest)
    with storage.index_connection() as connection:
        tags = AssetEventTagsTable
        connection.execute(tags.delete().where(tags.c.event_id.in_(select(events.c.id).where(is_old))))
        connection.execute(events.delete().where(is_old))
    with storage.run_connection("") as connection:
        connection.execute(events.delete().where(is_old))
