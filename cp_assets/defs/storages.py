"""Dagster's SQLite storages of runs and of ticks, each with one engine.

The stock classes build an engine for every query, and so compile every query afresh. That is most of what an idle
daemon does. These store the same rows in the same files.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from dagster._core.storage.runs.sqlite.sqlite_run_storage import SqliteRunStorage
from dagster._core.storage.schedules.sqlite.sqlite_schedule_storage import SqliteScheduleStorage
from sqlalchemy import Connection, Engine, NullPool, create_engine


@cache
def _engine(address: str) -> Engine:
    """It keeps no connection, so it is safe across threads and forks."""
    return create_engine(address, poolclass=NullPool)


class _OneEngine:
    _conn_string: str

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Any:
        return cls.from_local(inst_data=inst_data, **config_value)  # type: ignore[attr-defined]

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        with _engine(self._conn_string).begin() as connection:
            yield connection


class RunStorage(_OneEngine, SqliteRunStorage):
    pass


class TickStorage(_OneEngine, SqliteScheduleStorage):
    pass
