"""Storing imported values, and deriving `actual_loads` and `load_forecasts` from them."""

from datetime import datetime
from typing import Any

from cp_assets.store.schema import ACTUAL_LOADS
from cp_assets.store.table import Table
from cp_assets.store.warehouse import Connection


def add_readings(con: Connection, frame: Any, zone: str, source: str, now: datetime) -> tuple[int, int]:
    """Append the values that are new or differ from the latest stored. Returns how many are new and revised.

    `frame` has the columns issued_at, interval_start, interval_minutes and load_mw.
    """
    con.register("incoming", frame)
    revisions = con.execute(
        """
        INSERT INTO readings BY NAME
        SELECT $zone AS zone, new.issued_at, new.interval_start, new.interval_minutes, new.load_mw,
               coalesce(old.revision, 0) + 1 AS revision, $source AS source, $now AS imported_at
        FROM incoming AS new LEFT JOIN (
            SELECT issued_at, interval_start, interval_minutes,
                   max(revision) AS revision, arg_max(load_mw, revision) AS load_mw
            FROM readings WHERE zone = $zone AND interval_start >= $start AND interval_start <= $end
            GROUP BY ALL
        ) AS old ON old.issued_at IS NOT DISTINCT FROM new.issued_at
            AND old.interval_start = new.interval_start AND old.interval_minutes = new.interval_minutes
        WHERE old.load_mw IS DISTINCT FROM new.load_mw
        ORDER BY new.interval_start, new.issued_at
        RETURNING revision
        """,
        {
            "zone": zone,
            "source": source,
            "now": now,
            "start": frame["interval_start"].min(),
            "end": frame["interval_start"].max(),
        },
    ).fetchnumpy()["revision"]
    con.unregister("incoming")
    return int((revisions == 1).sum()), int((revisions > 1).sum())


def derive(con: Connection, table: Table, zone: str, start: datetime, end: datetime) -> list[datetime]:
    """Bring a zone's actuals or forecasts in [start, end) up to date. Returns the hours that changed."""
    within = "zone = $zone AND interval_start >= $start AND interval_start < $end"
    values = {"zone": zone, "start": start, "end": end}
    key = ", ".join(table.key)
    con.execute(
        f"""
        CREATE OR REPLACE TEMP TABLE wanted AS
        SELECT {key}, arg_max(load_mw, revision) AS load_mw FROM readings
        WHERE {within} AND issued_at IS {"" if table is ACTUAL_LOADS else "NOT"} NULL GROUP BY ALL
        """,
        values,
    )
    con.execute(
        f"""
        CREATE OR REPLACE TEMP TABLE changed AS
        SELECT {key}, wanted.load_mw FROM wanted FULL JOIN (FROM {table.name} WHERE {within}) AS stored
        USING ({key}) WHERE wanted.load_mw IS DISTINCT FROM stored.load_mw
        """,
        values,
    )
    same_key = " AND ".join(f"{table.name}.{name} = changed.{name}" for name in table.key)
    con.execute(f"DELETE FROM {table.name} USING changed WHERE {same_key}")
    con.execute(f"INSERT INTO {table.name} BY NAME FROM changed WHERE load_mw IS NOT NULL ORDER BY {key}")
    hours = con.execute("SELECT DISTINCT epoch(interval_start)::BIGINT // 3600 * 3600 FROM changed").fetchall()
    return [datetime.fromtimestamp(seconds, start.tzinfo) for (seconds,) in hours]
