"""The days that wait to be materialized because their data changed."""

from datetime import date, datetime

from cp_assets.store.scope import Scope
from cp_assets.store.warehouse import Connection


def materialized_days(con: Connection, program: str) -> set[date]:
    found = con.execute(
        "SELECT day FROM fits WHERE program = $1 UNION SELECT day FROM skipped_days WHERE program = $1",
        [program],
    )
    return {day for (day,) in found.fetchall()}


def mark(con: Connection, program: str, days: set[date], now: datetime) -> None:
    if days:
        values = [program, sorted(days)]
        con.execute("DELETE FROM stale_days WHERE program = $1 AND day IN (SELECT unnest($2))", values)
        con.execute("INSERT INTO stale_days SELECT $1, unnest($2), $3", [*values, now])


def clear(con: Connection, scope: Scope, marked_before: datetime) -> None:
    """A mark made after the run began stays, since the run may not have seen that change."""
    con.execute(
        "DELETE FROM stale_days WHERE program = ? AND day BETWEEN ? AND ? AND marked_at < ?",
        [scope.program, scope.first, scope.last, marked_before],
    )


def first_change_since(con: Connection, zones: list[str], since: datetime) -> datetime | None:
    """The earliest interval among the zones' readings that were imported after an instant."""
    query = "SELECT min(interval_start) FROM readings WHERE imported_at > ? AND list_contains(?, zone)"
    [(first,)] = con.execute(query, [since, zones]).fetchall()
    return first
