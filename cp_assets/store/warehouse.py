"""Opening the warehouse: the lock, the format version, transactions and the published copy.

DuckDB lets one process at a time write a file, and an idle reader blocks every writer. So every access holds
a file lock for just as long as it needs, and people read a separate copy.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from cp_assets.errors import UserError
from cp_assets.files import replacing
from cp_assets.store.schema import FORMAT_VERSION, TABLES
from cp_assets.store.views import VIEWS

Connection = duckdb.DuckDBPyConnection

LOCK_SECONDS = 600
# The published copy uses DuckDB 1.0's file format, so that older clients open it.
_PUBLISHED_OPTIONS = "STORAGE_VERSION 'v1.0.0', BLOCK_SIZE 262144"
# Appending rewrites a table's last row group, so small groups keep live runs quick.
_WRITE_OPTIONS = "ROW_GROUP_SIZE 32768"


class Busy(UserError):
    """Another process held the warehouse for too long."""


def _literal(path: Path) -> str:
    return "'" + str(path).replace("'", "''") + "'"


@dataclass(frozen=True)
class Warehouse:
    path: Path
    lock_seconds: float = LOCK_SECONDS

    @property
    def published_path(self) -> Path:
        return self.path.with_name("signals.duckdb")

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self._locked(), self._open("READ_ONLY") as con:
            yield con

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One transaction: everything in the block is stored, or nothing is."""
        with self._locked(), self._open(_WRITE_OPTIONS) as con:
            con.begin()
            yield con
            con.commit()

    def publish(self) -> None:
        """Replace `signals.duckdb` with a fresh copy of the result tables."""
        with self._locked():
            self._publish()

    def _publish(self) -> None:
        with replacing(self.published_path) as scratch:
            with self._open("READ_ONLY") as con:
                con.execute(f"ATTACH {_literal(scratch)} AS copy ({_PUBLISHED_OPTIONS})")
                for table in TABLES.values():
                    if table.is_published:
                        order = ", ".join(table.key)
                        con.execute(f"CREATE TABLE copy.{table.name} AS FROM {table.name} ORDER BY {order}")
                con.execute("USE copy")
                for view in VIEWS:
                    con.execute(view.ddl)
                con.execute("CHECKPOINT copy")
            scratch.chmod(0o444)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        lock = FileLock(self.path.with_suffix(".lock"))
        try:
            lock.acquire(timeout=self.lock_seconds, poll_interval=0.02)
        except Timeout:
            raise Busy(
                f"{self.path} has been busy for {self.lock_seconds:g} s. End the cp-assets command that is using it."
            ) from None
        try:
            if not self.path.exists():
                self._create()
            yield
        finally:
            lock.release()

    def _create(self) -> None:
        with replacing(self.path) as scratch, _connect() as con:
            con.execute(f"ATTACH {_literal(scratch)} AS warehouse (STORAGE_VERSION 'v1.2.0'); USE warehouse")
            for ddl in [table.ddl for table in TABLES.values()] + [view.ddl for view in VIEWS]:
                con.execute(ddl)
            con.execute("INSERT INTO warehouse_format VALUES (?)", [FORMAT_VERSION])
            con.execute("CHECKPOINT")
        self._publish()

    @contextmanager
    def _open(self, options: str) -> Iterator[Connection]:
        with _connect() as con:
            try:
                con.execute(f"ATTACH {_literal(self.path)} AS warehouse ({options}); USE warehouse")
            except duckdb.IOException as error:
                if "lock" not in str(error).lower():
                    raise
                raise UserError(
                    f"Another program has {self.path} open. Close it, and query {self.published_path} instead."
                ) from None
            [(version,)] = con.execute("SELECT max(version) FROM warehouse_format").fetchall()
            if version != FORMAT_VERSION:
                raise UserError(
                    f"{self.path} has format version {version}, but this cp-assets reads version "
                    f"{FORMAT_VERSION}. Upgrade cp-assets. The file was not changed."
                )
            yield con


def _connect() -> Connection:
    con = duckdb.connect(config={"autoinstall_known_extensions": False, "threads": min(os.cpu_count() or 1, 4)})
    con.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    return con
