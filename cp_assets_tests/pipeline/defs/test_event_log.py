"""The overrides of Dagster's private methods, beside the stock classes."""

import os
import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime

import dagster as dg
import pytest
from dagster._core.storage.event_log.sqlite.sqlite_event_log import SqliteEventLogStorage
from dagster._core.storage.partition_status_cache import AssetPartitionStatus

from cp_assets.defs import event_log
from cp_assets.defs.instance import open_instance
from cp_assets.defs.partitions import daily_partitions, range_tags
from cp_assets.home import Home
from cp_assets.programs.catalogue import load_catalogue

PROGRAMS = load_catalogue().programs
PARTITIONS = daily_partitions(PROGRAMS["pjm_5cp"], date(2022, 1, 1))
DAYS = ["2022-09-28", "2022-09-29", "2022-09-30", "2023-06-01", "2023-06-02", "2023-06-05", "2023-06-06"]


@dg.asset(partitions_def=PARTITIONS, check_specs=[dg.AssetCheckSpec("sound", asset="made")])
def made(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
    for day in context.partition_keys:
        context.add_asset_metadata({"day": day}, partition_key=day)
    return dg.MaterializeResult(check_results=[dg.AssetCheckResult(passed=True)])


@dg.asset(partitions_def=PARTITIONS, deps=[made])
def broken() -> None:
    raise ZeroDivisionError


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """A run that fails in its second step, in batches of three: its home, its id and the events stored one by one."""
    home, singly = Home.open(tmp_path_factory.mktemp("ran")), []
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("DAGSTER_EVENT_BATCH_SIZE", raising=False)
        patch.setattr(event_log, "_BATCH_EVENTS", 3)
        store = SqliteEventLogStorage.store_event
        patch.setattr(
            SqliteEventLogStorage, "store_event", lambda log, entry: singly.append(entry) or store(log, entry)
        )
        with open_instance(home) as instance:
            tags = range_tags(*map(date.fromisoformat, (DAYS[0], DAYS[-1])))
            result = dg.materialize([made, broken], instance=instance, tags=tags, raise_on_error=False)
        del os.environ["DAGSTER_EVENT_BATCH_SIZE"]  # the log set it
    return home, result.run_id, singly


def rows(path, table):
    """Less the times at which SQLite made them."""
    with closing(sqlite3.connect(path)) as con:
        columns = [name for _, name, *_ in con.execute(f"PRAGMA table_info({table})") if name != "create_timestamp"]
        return con.execute(f"SELECT {', '.join(columns)} FROM {table} ORDER BY id").fetchall()


def test_batches_leave_the_rows_that_the_stock_log_does(ran, tmp_path):
    home, run_id, singly = ran
    stock = SqliteEventLogStorage(str(tmp_path))
    with open_instance(home) as instance:
        for entry in instance.all_logs(run_id):
            stock.store_event(entry)
    tables = [(run_id, "event_logs"), ("index", "event_logs"), ("index", "asset_event_tags")]
    for shard, table in [*tables, ("index", "asset_keys"), ("index", "asset_check_executions")]:
        assert rows(home.dagster / f"history/runs/{shard}.db", table) == rows(tmp_path / f"{shard}.db", table) != []
    assert [entry.dagster_event.partition for entry in singly if entry.asset_materialization] == DAYS[-1:]


def test_each_partition_shows_as_made_or_as_failed(ran):
    with open_instance(ran[0]) as instance:
        for asset, status in ((made, AssetPartitionStatus.MATERIALIZED), (broken, AssetPartitionStatus.FAILED)):
            found = instance.get_status_by_partition(asset.key, [*DAYS, "2023-06-07"], PARTITIONS)
            assert found == dict.fromkeys(DAYS, status) | {"2023-06-07": None}


def test_the_log_opens_an_engine_once_and_keeps_only_a_few(tmp_path, monkeypatch):
    monkeypatch.setattr(event_log, "_OPEN_SHARDS", 2)
    log, opened, create = event_log.KeptOpenEventLog(str(tmp_path)), [], event_log.create_engine
    monkeypatch.setattr(event_log, "create_engine", lambda url, **more: opened.append(url) or create(url, **more))
    for run_id in "aabaca":
        log.store_event(dg.EventLogEntry(None, "INFO", "hello", run_id, 1.0))
    assert len(opened) == 3
    assert sorted(path.name for path in tmp_path.glob("[abc].db-wal")) == ["a.db-wal", "c.db-wal"]
    assert len(log.get_logs_for_run("b")) == 1
    log.dispose()
    assert not list(tmp_path.glob("*-wal"))


@pytest.mark.parametrize("name", ["pjm_5cp", "ercot_4cp", "ieso_5cp", "caiso_12cp"])
def test_the_partitions_are_those_of_the_plain_definition(name):
    ours = daily_partitions(PROGRAMS[name], date(2022, 1, 1))
    plain = dg.DailyPartitionsDefinition("2022-01-01", timezone=ours.timezone, end_offset=2, exclusions=ours.exclusions)
    assert ours.get_serializable_unique_identifier() == plain.get_serializable_unique_identifier()
    for now in (datetime(2022, 12, 24, tzinfo=UTC), datetime(2023, 7, 9, 12, tzinfo=UTC)):
        assert ours.get_partition_keys(now) == plain.get_partition_keys(now)
        assert ours.get_prev_partition_window(now) == plain.get_prev_partition_window(now)
