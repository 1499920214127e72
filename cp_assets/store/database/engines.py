"""DuckDB's in-memory engines, kept between accesses. Starting one takes ten times as long as attaching a file to it."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import duckdb

_DEFAULTS: dict[str, Any] = {"autoinstall_known_extensions": False, "threads": min(os.cpu_count() or 1, 4)}

# By their options. An engine serves one access at a time, so threads and nested accesses each get their own.
_idle: dict[str, list[duckdb.DuckDBPyConnection]] = defaultdict(list)


def use_one_thread() -> None:
    """For a process whose queries are all small, on which more threads only cost CPU."""
    _DEFAULTS["threads"] = 1
    _idle.clear()


@contextmanager
def connect(config: Mapping[str, Any]) -> Iterator[duckdb.DuckDBPyConnection]:
    """A new connection with no file attached. Any that it attaches is closed when the block ends."""
    idle = _idle[repr(config)]
    try:
        engine = idle.pop()
    except IndexError:
        engine = duckdb.connect(config={**_DEFAULTS, **config})
    is_clean = False
    try:
        with engine.cursor() as con:
            con.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
            yield con
        is_clean = _detach_files(engine)
    finally:
        if is_clean:
            idle.append(engine)
        else:
            engine.close()


def _detach_files(engine: duckdb.DuckDBPyConnection) -> bool:
    """Whether it worked. A checkpoint can fail on a full disk, and what was committed then stays in the file's log."""
    attached = "SELECT database_name FROM duckdb_databases() WHERE NOT internal AND database_name != 'memory'"
    try:
        for (name,) in engine.execute(attached).fetchall():
            engine.execute(f'DETACH "{name}"')
    except duckdb.Error:
        return False
    return True
