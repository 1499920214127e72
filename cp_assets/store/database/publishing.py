"""Filling the published copy. The tables that grow all summer get only what is new, so the cost stays level.

The connection has the warehouse attached as `warehouse`, and is using the copy.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from cp_assets.files import read_json_as
from cp_assets.store.schema import (
    ALERT_DELIVERIES,
    ALERTS,
    DAY_STATES,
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


# By published table: its rows, and a hash of them. The tables that are only added to need no hash.
Digests = Mapping[str, list[int]]


@dataclass(frozen=True)
class Edition:
    """A note of one published copy: the versions of the warehouse's files and of the copy's, and the tables' digests.

    By it, anyone can tell without opening either file whether the copy is behind, or has been damaged.
    """

    warehouse: str = ""
    copy: str = ""
    digests: Digests = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "Edition":
        return read_json_as(cls, path) or cls()

    def write(self, path: Path) -> None:
        """A note that is cut short reads as none, and only costs a fresh copy."""
        path.write_text(json.dumps(vars(self)), encoding="utf-8")


def digests(con: Connection) -> Digests:
    """The digests of the warehouse's tables. They are kept beside the copy, to tell what it lacks the next time."""
    parts = [
        f"SELECT '{table.name}', count(*), {'0' if table in _ONLY_ADDED_TO else 'coalesce(sum(hash(*COLUMNS(*))), 0)'} "
        f"FROM warehouse.{table.name}"
        for table in TABLES.values()
        if table.is_published
    ]
    return {
        name: [int(count), int(digest)] for name, count, digest in con.execute(" UNION ALL ".join(parts)).fetchall()
    }


def can_be_updated(con: Connection, before: Digests, now: Digests) -> bool:
    """Whether the copy, which has the digests `before`, was made from this warehouse at an earlier time."""
    if before.keys() != now.keys() or any(before[table.name][0] > now[table.name][0] for table in _ONLY_ADDED_TO):
        return False
    last_change = f"(SELECT max(changed_at) FROM {{}}load_changes WHERE rowid < {before[LOAD_CHANGES.name][0]})"
    query = f"SELECT {last_change.format('')} IS NOT DISTINCT FROM {last_change.format('warehouse.')}"
    return bool(con.execute(query).fetchall()[0][0])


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


def update(con: Connection, before: Digests, now: Digests) -> None:
    changes = """
        SELECT "table", zone, min(first_hour), max(last_hour) + INTERVAL 1 HOUR FROM warehouse.load_changes
        WHERE rowid >= ? GROUP BY ALL
    """
    within = "zone = $1 AND interval_start >= $2 AND interval_start < $3"
    for name, *span in con.execute(changes, [before[LOAD_CHANGES.name][0]]).fetchall():
        con.execute(f"DELETE FROM {name} WHERE {within}", span)
        con.execute(f"INSERT INTO {name} {_BY_THE_HOUR[name].format(within=within)}", span)
    for table in (TABLES[name] for name in now if now[name] != before[name]):
        source = f"warehouse.{table.name}"
        if table in _ONLY_ADDED_TO:
            con.execute(f"INSERT INTO {table.name} FROM {source} WHERE rowid >= {before[table.name][0]} ORDER BY rowid")
        else:
            con.execute(f"CREATE OR REPLACE TABLE {table.name} AS FROM {source} ORDER BY {', '.join(table.key)}")
        if table is DAY_STATES:
            _store_stale_days(con)
