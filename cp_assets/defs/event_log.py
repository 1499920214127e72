"""Dagster's SQLite event log, with its connections kept open and a range's events stored in batches.

The stock class builds an engine and commits twice for every event, which makes it most of the cost of a backfill.
This one stores the same rows. It overrides private methods, so pyproject.toml caps Dagster's version, and
test_event_log.py compares the two.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import Any

from dagster import AssetKey, DagsterEventType, EventLogEntry, serialize_value
from dagster._core.storage.asset_check_execution_record import AssetCheckExecutionRecordStatus
from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable, SqlEventLogStorageTable
from dagster._core.storage.event_log.sqlite.sqlite_event_log import SqliteEventLogStorage
from sqlalchemy import Connection, Engine, create_engine, event, func, select

_OPEN_SHARDS = 4
_BUSY_SECONDS = 60
# A batch holds the index's write lock for some tens of milliseconds, so a live run hardly waits for it.
_BATCH_EVENTS = 500
# A run over a range has one of each for every asset and partition.
_BATCHED = (DagsterEventType.ASSET_MATERIALIZATION_PLANNED, DagsterEventType.ASSET_MATERIALIZATION)


class KeptOpenEventLog(SqliteEventLogStorage):
    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        os.environ.setdefault("DAGSTER_EVENT_BATCH_SIZE", str(_BATCH_EVENTS))  # Dagster has no other switch for batches
        self._engines: dict[str, Engine] = {}
        self._tables: set[str] = set()
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "KeptOpenEventLog":
        return cls(inst_data=inst_data, **config_value)

    @contextmanager
    def _connect(self, shard: str) -> Iterator[Connection]:
        with self._db_lock:
            engine = self._engines.pop(shard) if shard in self._engines else self._new_engine(shard)
            self._engines[shard] = engine  # the most recently used is last
            if len(self._engines) > _OPEN_SHARDS:
                self._engines.pop(next(iter(self._engines))).dispose()
            if shard not in self._initialized_dbs:
                self._initdb(engine)
                self._initialized_dbs.add(shard)
            with engine.begin() as connection:
                yield connection

    def store_event_batch(self, events: Sequence[EventLogEntry]) -> None:
        for (_, kind, _), alike in groupby(events, _run_kind_and_asset):
            if kind in _BATCHED:
                self._store_partitions(list(alike))
            else:
                for entry in alike:
                    self.store_event(entry)

    def _store_partitions(self, events: list[EventLogEntry]) -> None:
        """Events of one run, kind and asset go into the run's log and the index. The last is the asset's latest."""
        rows, log = list(map(self._event_to_row, events)), SqlEventLogStorageTable
        with self.run_connection(events[0].run_id) as connection:
            connection.execute(log.insert(), rows)
        with self.index_connection() as connection:
            connection.execute(log.insert(), rows)
            # The transaction holds the write lock, so its rows have the highest ids, in order.
            last_id = connection.execute(select(func.max(log.c.id))).scalar_one()
            self._store_asset_event_tags(connection, events, range(last_id + 1 - len(rows), last_id + 1))
            self._store_asset_event(connection, events[-1], last_id)

    def _store_asset_check_evaluation_planned(self, event: EventLogEntry, event_id: int | None) -> None:
        """A row for each partition. The stock method serializes the event again for every one."""
        planned = event.get_dagster_event().asset_check_planned_data
        shared = {
            "asset_key": planned.asset_key.to_string(),
            "check_name": planned.check_name,
            "run_id": event.run_id,
            "execution_status": AssetCheckExecutionRecordStatus.PLANNED.value,
            "evaluation_event": serialize_value(event),
            "evaluation_event_timestamp": self._event_insert_timestamp(event),
            "evaluation_event_storage_id": event_id,
        }
        partitions = planned.partitions_subset.get_partition_keys() if planned.partitions_subset else [None]
        with self.index_connection() as connection:
            connection.execute(AssetCheckExecutionsTable.insert(), [shared | {"partition": key} for key in partitions])

    def has_table(self, table_name: str) -> bool:
        """Asked for every event too. Tables are never dropped."""
        if table_name not in self._tables and super().has_table(table_name):
            self._tables.add(table_name)
        return table_name in self._tables

    def _new_engine(self, shard: str) -> Engine:
        address = self.conn_string_for_shard(shard)
        engine = create_engine(address, connect_args={"timeout": _BUSY_SECONDS}, hide_parameters=True)
        # In WAL mode this cannot corrupt the log; a power cut may only lose its last events.
        event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous=NORMAL"))
        return engine

    def wipe(self) -> None:
        self._close_engines()
        super().wipe()

    def dispose(self) -> None:
        super().dispose()
        self._close_engines()

    def _close_engines(self) -> None:
        while self._engines:
            self._engines.popitem()[1].dispose()


def _run_kind_and_asset(entry: EventLogEntry) -> tuple[str, DagsterEventType | None, AssetKey | None]:
    return entry.run_id, entry.dagster_event_type, entry.dagster_event.asset_key if entry.dagster_event else None
