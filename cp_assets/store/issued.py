"""Reading and adding to the record of what was said live."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any

from cp_assets.store import queries
from cp_assets.store.queries import select
from cp_assets.store.schema import LIVE_MARKS, AlertRow, DeliveryRow, OutlookRow
from cp_assets.store.schema.table import Table
from cp_assets.store.warehouse import Connection

# Format version 1 stored no expiry.
_EXPIRY = "coalesce(expires_at, window_end, created_at + INTERVAL 1 DAY)"


class TriedAlert(AlertRow):
    attempts: list[DeliveryRow]
    is_expired: bool


def add(con: Connection, table: Table[Any], rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        import pyarrow as pa  # slow to import, and most callers only read

        con.register("incoming", pa.Table.from_pylist(rows))
        con.execute(f"INSERT INTO {table.name} BY NAME FROM incoming")
        con.unregister("incoming")


def latest_outlooks(con: Connection, first: date, last: date) -> list[OutlookRow]:
    query = "FROM outlooks WHERE day BETWEEN ? AND ? QUALIFY revision = max(revision) OVER (PARTITION BY program, day)"
    return select(con, query, [first, last])


def messages(con: Connection, first: date, last: date) -> list[AlertRow]:
    return select(con, "FROM alerts WHERE day BETWEEN ? AND ? ORDER BY alert_id", [first, last])


def with_attempts(con: Connection, first: date, last: date, now: datetime) -> list[TriedAlert]:
    return select(
        con,
        f"""
        SELECT *, {_EXPIRY} <= $3 AS is_expired,
            coalesce((SELECT list(d) FROM alert_deliveries AS d WHERE d.alert_id = alerts.alert_id), []) AS attempts
        FROM alerts WHERE day BETWEEN $1 AND $2 ORDER BY alert_id
        """,
        [first, last, now],
    )


def last_alert_id(con: Connection) -> int:
    return int(con.execute("SELECT coalesce(max(alert_id), 0) FROM alerts").fetchall()[0][0])


def marks(con: Connection) -> dict[str, str]:
    return {row["name"]: row["value"] for row in queries.matching(con, LIVE_MARKS)}


def replace_all(con: Connection, table: Table[Any], rows: Sequence[Mapping[str, Any]]) -> None:
    con.execute(f"DELETE FROM {table.name}")
    add(con, table, rows)


def data_version(con: Connection, zones: list[str], now: datetime) -> str:
    """It changes whenever the zones' loads, as known at `now`, do. Readings are only ever added."""
    [(version,)] = con.execute(
        """
        SELECT hash(
            (SELECT (count(*), max(imported_at)) FROM readings WHERE list_contains($1, zone)),
            (SELECT count(*) FROM accepted_loads WHERE list_contains($1, zone)),
            (SELECT count(*) FROM official_peaks),
            (SELECT count(*) FROM actual_loads
             WHERE list_contains($1, zone) AND epoch(interval_start) + 60 * interval_minutes <= epoch($2::TIMESTAMPTZ)),
            (SELECT count(*) FROM load_forecasts WHERE list_contains($1, zone) AND issued_at <= $2)
        )
        """,
        [zones, now],
    ).fetchall()
    return f"{version:x}"
