"""Opening the warehouse: the lock, the format version, transactions and the published copy.

DuckDB lets one process at a time write a file, and an idle reader blocks every writer. So every access holds
a file lock for just as long as it needs, and people read a separate copy.
"""

import errno
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import duckdb
from filelock import FileLock, Timeout

from cp_assets.errors import WRITE_ERRORS, UserError, explain_os_error
from cp_assets.files import remove_scratch, replacing, stamp
from cp_assets.store.database import engines, publishing
from cp_assets.store.schema import FORMAT_VERSION, TABLES
from cp_assets.store.schema.migration import ProgramFacts, migrate
from cp_assets.store.schema.views import VIEWS

Connection = duckdb.DuckDBPyConnection

LOCK_SECONDS = 600
_SNAPSHOT_TRIES = 4
# The published copy uses DuckDB 1.0's file format, so that older clients open it.
_PUBLISHED_OPTIONS = "STORAGE_VERSION 'v1.0.0', BLOCK_SIZE 262144"
# Appending rewrites a table's last row group, so small groups keep live runs quick.
_WRITE_OPTIONS = "ROW_GROUP_SIZE 32768"
_SIZE_AND_FORMAT = """
    SELECT used_blocks * block_size, (SELECT max(version) FROM warehouse_format)
    FROM pragma_database_size() WHERE database_name = 'warehouse'
"""
_DAMAGE = "corrupt|checksum|not a valid duckdb|could not read (all|enough)|serialization|warehouse_format|replaying wal"


class WarehouseError(UserError):
    """The warehouse cannot be used, whatever was asked of it."""


class Busy(WarehouseError):
    """Another process held the warehouse for too long."""

    @classmethod
    def of(cls, path: Path, seconds: float) -> "Busy":
        return cls(f"{path} has been busy for {seconds:g} s. End the command that is using it.")


def _literal(path: Path) -> str:
    return "'" + str(path).replace("'", "''") + "'"


@dataclass(frozen=True)
class Warehouse:
    """A home's DuckDB file, and its published copy.

    `program_facts` is called only to migrate an older format. `config` holds DuckDB's own options. The live loop's
    imports use one that `leaves_publishing` to its next pass, so that new data and their plans appear together.
    """

    path: Path
    lock_seconds: float = LOCK_SECONDS
    program_facts: Callable[[], list[ProgramFacts]] = list
    config: dict[str, Any] = field(default_factory=dict)
    leaves_publishing: bool = False

    @property
    def published_path(self) -> Path:
        return self.path.with_name("signals.duckdb")

    @property
    def lock_path(self) -> Path:
        return self.path.with_suffix(".lock")

    @property
    def version(self) -> str:
        """A text that differs once anything is stored."""
        return str(list(map(stamp, self._files())))

    @property
    def _edition_path(self) -> Path:
        return self.path.with_name(".signals.json")

    @property
    def is_copy_intact(self) -> bool:
        """Whether the published copy is the very file that was last published."""
        return publishing.Edition.read(self._edition_path).copy == str(stamp(self.published_path))

    @property
    def is_copy_current(self) -> bool:
        """Whether the published copy is intact, and has all that is stored."""
        edition = publishing.Edition.read(self._edition_path)
        return (edition.warehouse, edition.copy) == (self.version, str(stamp(self.published_path)))

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self.locked(is_reading=True), self._open("READ_ONLY") as con:
            yield con

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One transaction: everything in the block is stored, or nothing is."""
        with self.locked(), self._open(_WRITE_OPTIONS) as con:
            con.begin()
            yield con
            con.commit()

    def write_and_publish(self, store: Callable[[Connection], object]) -> tuple[str, str]:
        """One transaction and then `publish`, with no writer between. Returns the `version` before and after."""
        with self.locked():
            before = self.version
            with self._publishing() as scratch, self._open(_WRITE_OPTIONS) as con:
                con.begin()
                store(con)
                con.commit()
                digests = self._make_copy(con, scratch)
            self._note_edition(digests)
            return before, self.version

    def publish(self, *, afresh: bool = False) -> None:
        """Replace `signals.duckdb` with a current copy of the result tables."""
        if not self.leaves_publishing:
            with self.locked():
                self._publish(afresh=afresh)

    def publish_if_behind(self) -> None:
        """Mend a copy that is damaged, or that a writer died before replacing."""
        if not self.is_copy_current:
            with self.locked():
                if not self.is_copy_current:  # the holder of the lock may have been publishing
                    self._publish()

    def publish_if_lacking(self) -> None:
        with suppress(WarehouseError), self.read_published():
            return
        self.publish()

    @contextmanager
    def read_published(self) -> Iterator[Connection]:
        """It takes no lock, and holds nothing up."""
        with engines.connect(self.config) as con:
            try:
                con.execute(
                    f"ATTACH {_literal(self.published_path)} AS published (TYPE DUCKDB, READ_ONLY); USE published"
                )
                if con.execute("FROM warehouse_format").fetchall() != [(FORMAT_VERSION,)]:
                    raise duckdb.IOException("it is another release's")
            except duckdb.Error as error:
                raise WarehouseError(f"{self.published_path} cannot be read ({error}). Start `cp-assets up`.") from None
            yield con

    def copy_to(self, target: Path) -> None:
        """Write a compact copy. Every block is read, so damage shows. An older format stays as it is."""
        with self.snapshot() as copy, self._explained(), copy._attach("READ_ONLY") as (con, _):
            con.execute(f"ATTACH {_literal(target)} AS copy (STORAGE_VERSION 'v1.2.0')")
            con.execute("COPY FROM DATABASE warehouse TO copy; CHECKPOINT copy")

    @contextmanager
    def snapshot(self) -> Iterator["Warehouse"]:
        """A private copy of the file, for work that would hold the lock for long.

        It is copied without the lock, and again if a writer came between. Only the last try holds writers up.
        """
        if not self.path.exists():
            self.publish()
        beside = self.path.parent if os.access(self.path.parent, os.W_OK) else None
        with self._explained(), tempfile.TemporaryDirectory(prefix=".snapshot-", dir=beside) as folder:
            for tries_left in reversed(range(_SNAPSHOT_TRIES)):
                with self.locked(is_reading=True):
                    before = list(map(stamp, self._files()))
                    if not tries_left or len(before) > 1:  # a killed writer's log must match the file
                        self._copy_files(Path(folder))
                        break
                shutil.copyfile(self.path, Path(folder, self.path.name))
                with self.locked(is_reading=True):
                    if list(map(stamp, self._files())) == before:
                        break
            yield replace(self, path=Path(folder, self.path.name))

    def _files(self) -> list[Path]:
        return [path for path in (self.path, Path(f"{self.path}.wal")) if path.exists()]

    def _copy_files(self, folder: Path) -> None:
        for file in self._files():
            shutil.copyfile(file, folder / file.name)

    def _publish(self, *, afresh: bool = False) -> None:
        with self._publishing() as scratch, self._open("READ_ONLY") as con:
            digests = self._make_copy(con, scratch, afresh=afresh)
        self._note_edition(digests)

    @contextmanager
    def _publishing(self) -> Iterator[Path]:
        """Yield a scratch path, which becomes the published copy if the block succeeds."""
        remove_scratch(self.published_path)
        with replacing(self.published_path) as scratch:
            yield scratch
            scratch.chmod(0o444)

    def _make_copy(self, con: Connection, scratch: Path, *, afresh: bool = False) -> publishing.Digests:
        digests = publishing.digests(con)
        if afresh or not self._update_copy(con, scratch, digests):
            con.execute(f"ATTACH {_literal(scratch)} AS copy ({_PUBLISHED_OPTIONS}); USE copy; BEGIN")
            publishing.fill(con)
            con.execute("COMMIT; CHECKPOINT copy")
        return digests

    def _note_edition(self, digests: publishing.Digests) -> None:
        publishing.Edition(self.version, str(stamp(self.published_path)), digests).write(self._edition_path)

    def _update_copy(self, con: Connection, scratch: Path, digests: publishing.Digests) -> bool:
        """Bring the last copy up to date, if it is there and sound."""
        if not self.is_copy_intact:
            return False
        before = publishing.Edition.read(self._edition_path).digests
        with suppress(FileNotFoundError, duckdb.Error):
            shutil.copyfile(self.published_path, scratch)
            con.execute(f"ATTACH {_literal(scratch)} AS copy (TYPE DUCKDB, READ_WRITE, {_WRITE_OPTIONS}); USE copy")
            if publishing.can_be_updated(con, before, digests):
                con.begin()
                publishing.update(con, before, digests)
                con.execute("COMMIT; CHECKPOINT copy")
                return True
        with suppress(duckdb.Error):
            con.rollback()
        con.execute("USE warehouse; DETACH DATABASE IF EXISTS copy")
        remove_scratch(self.published_path)
        return False

    @contextmanager
    def locked(self, *, is_reading: bool = False) -> Iterator[None]:
        lock = FileLock(self.lock_path)
        with self._explained():
            try:
                lock.acquire(timeout=self.lock_seconds, poll_interval=0.02)
            except Timeout:
                raise Busy.of(self.path, self.lock_seconds) from None
            except OSError:
                if not (is_reading and self.path.exists()):  # a read-only home can still be read
                    raise
            try:
                yield
            finally:
                lock.release()

    def _create(self) -> None:
        remove_scratch(self.path)
        with replacing(self.path) as scratch, engines.connect(self.config) as con:
            con.execute(f"ATTACH {_literal(scratch)} AS warehouse (STORAGE_VERSION 'v1.2.0'); USE warehouse; BEGIN")
            for ddl in [table.ddl for table in TABLES.values()] + [view.ddl for view in VIEWS]:
                con.execute(ddl)
            con.execute(f"INSERT INTO warehouse_format VALUES ({FORMAT_VERSION}); COMMIT; CHECKPOINT")
        self._publish(afresh=True)

    @contextmanager
    def _open(self, options: str) -> Iterator[Connection]:
        with self._attach(options) as (con, version):
            if version == FORMAT_VERSION:
                yield con
                return
        if os.access(self.path, os.W_OK) and os.access(self.path.parent, os.W_OK):
            with self._attach(_WRITE_OPTIONS) as (con, version):
                migrate(con, version, self.program_facts())
            self._publish(afresh=True)
            with self._open(options) as con:
                yield con
        elif options == _WRITE_OPTIONS:
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        else:  # a read-only home is read through a migrated copy
            with tempfile.TemporaryDirectory() as folder:
                self._copy_files(Path(folder))
                with replace(self, path=Path(folder, self.path.name))._open(options) as con:
                    yield con

    @contextmanager
    def _attach(self, options: str) -> Iterator[tuple[Connection, int]]:
        """The file as it is, and its format version."""
        if not self.path.exists():
            self._create()
        with engines.connect(self.config) as con:
            con.execute(f"ATTACH {_literal(self.path)} AS warehouse (TYPE DUCKDB, {options}); USE warehouse")
            [(used_bytes, version)] = con.execute(_SIZE_AND_FORMAT).fetchall()
            if used_bytes > self.path.stat().st_size:
                raise duckdb.IOException("Corrupt file: it is cut short")
            if version > FORMAT_VERSION:
                raise WarehouseError(
                    f"{self.path} has format version {version}, but this cp-assets reads version "
                    f"{FORMAT_VERSION}. Upgrade cp-assets. The file was not changed."
                )
            yield con, version

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise WarehouseError(explain_os_error(error, self.path)) from None
        except duckdb.Error as error:
            text = str(error).lower()
            for code in (code for code in WRITE_ERRORS if os.strerror(code).lower() in text):
                raise WarehouseError(explain_os_error(OSError(code, os.strerror(code)), self.path)) from None
            if "could not set lock" in text:
                problem = f"Another program has {self.path} open. Close it, and query {self.published_path} instead."
            elif "version number" in text or "newer version" in text:
                problem = f"{self.path} was written by a newer DuckDB. Upgrade cp-assets. The file was not changed."
            elif re.search(_DAMAGE, text):
                problem = (
                    f"{self.path} is damaged ({str(error).splitlines()[0]}). Bring back a backup with `cp-assets "
                    "restore FILE --force`, or move it aside and import again. The file was not changed."
                )
            else:
                raise
            raise WarehouseError(problem) from None
