"""Filling the published copy. The tables that grow all summer get only what is new, so the cost stays level.

The connection has the warehouse attached as `warehouse`, and is using the copy.
"""

from duckdb import DuckDBPyConnection as Connection

from cp_assets.store.schema import (
    ALERT_DELIVERIES,
    ALERTS,
    FORMAT_VERSION,
    LOAD_CHANGES,
    OUTLOOKS,
    SITE_PLAN_STEPS,
    SITE_PLANS,
    SITE_STATES,
    TABLES,
)
from cp_assets.store.schema.views import STALE_DAYS, VIEWS

_ONLY_ADDED_TO = (LOAD_CHANGES, OUTLOOKS, SITE_PLANS, SITE_PLAN_STEPS, SITE_STATES, ALERTS, ALERT_DELIVERIES)
_HOUR = "to_timestamp(epoch(interval_start)::BIGINT // 3600 * 3600)"

# Each whole hour as one row, from its longest readings. An hour that is not whole keeps its readings.
_HOURLY_ACTUALS = f"""
    WITH readings AS (SELECT *, {_HOUR} AS hour FROM warehouse.actual_loads WHERE {{within}}), whole AS (
        SELECT zone, hour, arg_max(load_mw, interval_minutes) AS load_mw FROM (
            SELECT zone, hour, interval_minutes, avg(load_mw) AS load_mw FROM readings
            GROUP BY ALL HAVING sum(interval_minutes) = 60
        ) GROUP BY ALL
    )
    SELECT zone, hour AS interval_start, 60 AS interval_minutes, load_mw FROM whole
    UNION ALL BY NAME SELECT * EXCLUDE (hour) FROM readings ANTI JOIN whole USING (zone, hour) ORDER BY 1, 2
"""
_FORECASTS_IN_USE = f"""
    SELECT zone, max(issued_at) AS issued_at, hour AS interval_start, 60 AS interval_minutes,
           arg_max(load_mw, issued_at) AS load_mw, arg_max(is_assumed, issued_at) AS is_issue_time_assumed
    FROM (
        SELECT zone, issued_at, {_HOUR} AS hour, avg(load_mw) AS load_mw, bool_or(is_issue_time_assumed) AS is_assumed
        FROM warehouse.load_forecasts WHERE {{within}} GROUP BY ALL
    ) GROUP BY zone, hour ORDER BY zone, hour
"""
_BY_THE_HOUR = {"actual_loads": _HOURLY_ACTUALS, "load_forecasts": _FORECASTS_IN_USE}


def _count(con: Connection, table: str) -> int:
    return int(con.execute(f"SELECT count(*) FROM {table}").fetchall()[0][0])


def can_be_updated(con: Connection) -> bool:
    """Whether the copy was made from this warehouse, in this format, at an earlier time."""
    if con.execute("FROM warehouse_format").fetchall() != [(FORMAT_VERSION,)]:
        return False
    last_change = f"SELECT max(changed_at) FROM {{}} WHERE rowid < {_count(con, LOAD_CHANGES.name)}"
    ours, theirs = (con.execute(last_change.format(db + LOAD_CHANGES.name)).fetchall() for db in ("", "warehouse."))
    return ours == theirs and all(_count(con, t.name) <= _count(con, f"warehouse.{t.name}") for t in _ONLY_ADDED_TO)


def fill(con: Connection) -> None:
    """An empty copy."""
    for table in TABLES.values():
        if table.is_published:
            order = "rowid" if table in _ONLY_ADDED_TO else ", ".join(table.key)
            con.execute(f"CREATE TABLE {table.name} AS FROM warehouse.{table.name} ORDER BY {order}")
    for name, query in _BY_THE_HOUR.items():
        con.execute(f"CREATE TABLE {name} AS {query.format(within='true')}")
    for view in VIEWS:
        if view is not STALE_DAYS:
            con.execute(view.ddl)
    _store_stale_days(con)


def _store_stale_days(con: Connection) -> None:
    """As a table, since DuckDB 1.0 cannot read the column behind the view while all its lists are empty."""
    con.execute(f"CREATE OR REPLACE TABLE {STALE_DAYS.name} AS {STALE_DAYS.query} ORDER BY program, day")


def update(con: Connection) -> None:
    changes = """
        SELECT "table", zone, min(first_hour), max(last_hour) + INTERVAL 1 HOUR FROM warehouse.load_changes
        WHERE rowid >= ? GROUP BY ALL
    """
    within = "zone = $1 AND interval_start >= $2 AND interval_start < $3"
    for name, *span in con.execute(changes, [_count(con, LOAD_CHANGES.name)]).fetchall():
        con.execute(f"DELETE FROM {name} WHERE {within}", span)
        con.execute(f"INSERT INTO {name} {_BY_THE_HOUR[name].format(within=within)}", span)
    for table in TABLES.values():
        source = f"warehouse.{table.name}"
        if table in _ONLY_ADDED_TO:
            if (count := _count(con, table.name)) < _count(con, source):
                con.execute(f"INSERT INTO {table.name} FROM {source} WHERE rowid >= {count} ORDER BY rowid")
        elif table.is_published and _differs(con, table.name):
            con.execute(f"CREATE OR REPLACE TABLE {table.name} AS FROM {source} ORDER BY {', '.join(table.key)}")
    _store_stale_days(con)


def _differs(con: Connection, table: str) -> bool:
    digest = "(SELECT (count(*), sum(hash(each))) FROM {} AS each)"
    query = f"SELECT {digest.format(table)} IS DISTINCT FROM {digest.format(f'warehouse.{table}')}"
    return bool(con.execute(query).fetchall()[0][0])
