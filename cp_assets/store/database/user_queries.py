"""Running a user's own SQL, so that it never holds up an alert."""

import math
import threading
import time
from contextlib import suppress
from typing import Any

import duckdb

from cp_assets.errors import UserError
from cp_assets.store.database.warehouse import Connection, Warehouse

Result = tuple[list[str], list[tuple[Any, ...]]]

# A query that takes longer is stopped, and run again on a copy of the warehouse.
_LOCK_SECONDS = 0.5
_BATCH_ROWS = 2000


def run_user_query(warehouse: Warehouse, query: str) -> Result:
    """Column names and rows."""
    with suppress(duckdb.InterruptException), warehouse.read() as con:
        done = threading.Event()
        (guard := threading.Thread(target=_interrupt_when_late, args=(con, done))).start()
        try:
            return _run(con, query, time.monotonic() + _LOCK_SECONDS)
        finally:
            done.set()
            guard.join()
    with warehouse.snapshot() as copy, copy.read() as con:
        return _run(con, query, math.inf)


def _interrupt_when_late(con: Connection, done: threading.Event) -> None:
    """Over and over, since one that comes between two statements is lost."""
    wait = _LOCK_SECONDS
    while not done.wait(wait):
        con.interrupt()
        wait = 0.05


def _run(con: Connection, query: str, deadline: float) -> Result:
    rows: list[tuple[Any, ...]] = []
    try:
        cursor = con.execute(query)
        if cursor is None or cursor.description is None:
            raise UserError("The query is empty. Try: SHOW TABLES")
        while batch := cursor.fetchmany(_BATCH_ROWS):
            rows += batch
            if time.monotonic() > deadline:
                break
        else:
            return [column[0] for column in cursor.description], rows
    except duckdb.Error as error:
        if "checksum" in str(error):  # the warehouse explains its own damage
            raise
        if time.monotonic() < deadline - 0.1:
            hint = "\n`sql` only reads; use `import` to change data." if "read-only" in str(error) else ""
            raise UserError(f"{error}{hint}") from None
    raise duckdb.InterruptException("too slow to run under the lock")
