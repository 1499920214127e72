"""Reading a zone's actuals and forecasts. Instants in arrays are seconds since 1970."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from cp_assets.programs.clock import local_time
from cp_assets.programs.rules import NEAR_ZONES, Zone
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.queries import select
from cp_assets.store.schema import LOAD_FORECASTS
from cp_assets.store.schema.table import Table


@dataclass(frozen=True)
class Change:
    """The hours in which a zone's actuals or forecasts changed and, for forecasts, the earliest issue that did."""

    zone: str
    hours: list[datetime]
    first_issued_at: datetime | None = None


@dataclass(frozen=True)
class LoadSummary:
    """`through` is the end of the last interval."""

    rows: int
    highest_mw: float | None
    through: datetime | None


def actuals(con: Connection, zone: str) -> Mapping[str, Any]:
    """Arrays start, minutes and load."""
    return con.execute(
        """
        SELECT epoch(interval_start)::BIGINT AS start, interval_minutes AS minutes, load_mw AS load
        FROM actual_loads WHERE zone = ? ORDER BY start, minutes
        """,
        [zone],
    ).fetchnumpy()


def preliminary_hours(con: Connection, zone: str) -> Mapping[str, Any]:
    """The same, of each hour's last preliminary reading, whether or not a better one has replaced it."""
    return con.execute(
        """
        SELECT epoch(interval_start)::BIGINT AS start, 60 AS minutes, arg_max(load_mw, revision) AS load FROM readings
        WHERE zone = ? AND issued_at IS NULL AND status = 'preliminary' AND interval_minutes = 60 AND load_mw > 0
        GROUP BY ALL
        """,
        [zone],
    ).fetchnumpy()


def hourly_forecasts(con: Connection, zone: Zone) -> Mapping[str, Any]:
    """Arrays issued_at, start and load, for the hours that an issue covers whole, with the zone's shifts made."""
    query = """
        WITH hourly AS NOT MATERIALIZED (
            SELECT epoch(issued_at)::BIGINT AS issued_at, epoch(interval_start)::BIGINT // 3600 * 3600 AS start,
                   interval_minutes, load_mw AS load FROM load_forecasts WHERE zone = $1
        )
        SELECT issued_at, start, load FROM hourly WHERE interval_minutes = 60
        UNION ALL SELECT issued_at, start, arg_max(load, interval_minutes) FROM (
            SELECT issued_at, start, interval_minutes, avg(load) AS load FROM hourly WHERE interval_minutes < 60
            GROUP BY ALL HAVING sum(interval_minutes) = 60
        ) ANTI JOIN (FROM hourly WHERE interval_minutes = 60) USING (issued_at, start) GROUP BY ALL
    """
    for shift in zone.forecast_shifts:
        # The values move and the hours stay, so an issue still covers whole days. Its first hours take what
        # an earlier issue said.
        start, end = (local_time(day, zone.timezone).timestamp() for day in (shift.first, shift.last + timedelta(1)))
        query = f"""
            WITH unshifted AS ({query})
            SELECT own.issued_at, own.start, coalesce(moved.load, own.load) AS load FROM unshifted AS own
            ASOF LEFT JOIN (FROM unshifted WHERE start >= {start} AND start < {end}) AS moved
            ON moved.start + {3600 * shift.hours} = own.start AND own.issued_at >= moved.issued_at
        """
    return con.execute(query, [zone.name]).fetchnumpy()


def extent(con: Connection, zones: list[Zone]) -> tuple[datetime, datetime] | None:
    """The first and last interval start among the zones' actuals and forecasts."""
    [(first, last)] = con.execute(
        """
        SELECT min(interval_start), max(interval_start)
        FROM (SELECT zone, interval_start FROM actual_loads UNION ALL SELECT zone, interval_start FROM load_forecasts)
        WHERE list_contains(?, zone)
        """,
        [[zone.name for zone in zones]],
    ).fetchall()
    return (first, last) if first else None


def program_extent(con: Connection, zones: list[Zone]) -> tuple[datetime, datetime] | None:
    """The same for a program's zones. Those above the parent only fill in, so they alone give it no data."""
    near, far = extent(con, zones[:NEAR_ZONES]), extent(con, zones[NEAR_ZONES:]) if zones[NEAR_ZONES:] else None
    return (near[0], max(near[1], far[1])) if near and far else near


def actuals_through(con: Connection, zone: str, until: datetime) -> datetime | None:
    """The end of the last actual that had ended by then."""
    query = """
        SELECT max(interval_start + to_minutes(interval_minutes)) FILTER (
            epoch(interval_start) + 60 * interval_minutes <= epoch($2::TIMESTAMPTZ)
        ) FROM (FROM actual_loads WHERE zone = $1 AND interval_start < $2 ORDER BY interval_start DESC LIMIT 100)
    """
    through: datetime | None = con.execute(query, [zone, until]).fetchall()[0][0]
    return through


def newest_minutes(con: Connection, zone: str, until: datetime) -> int:
    """The length of the last actual that had begun by then, or 60 if there is none."""
    query = """
        SELECT interval_minutes FROM actual_loads WHERE zone = ? AND interval_start < ?
        ORDER BY interval_start DESC, interval_minutes LIMIT 1
    """
    return next((minutes for (minutes,) in con.execute(query, [zone, until]).fetchall()), 60)


def newest_issue(con: Connection, zone: str, until: datetime) -> datetime | None:
    query = "SELECT issued_at FROM load_forecasts WHERE zone = ? AND issued_at <= ? ORDER BY issued_at DESC LIMIT 1"
    return next((issued_at for (issued_at,) in con.execute(query, [zone, until]).fetchall()), None)


def version(con: Connection, zones: list[str], table: Table[Any] | None = None) -> str:
    """A digest that changes whenever the zones' loads do, or only those in one table."""
    query = """
        SELECT hash(count(*), max(changed_at)) FROM load_changes
        WHERE list_contains($1, zone) AND "table" = coalesce($2, "table")
    """
    return f"{con.execute(query, [zones, table and table.name]).fetchall()[0][0]:x}"


def midpoints(con: Connection, table: str, zone: str, start: datetime, end: datetime) -> list[tuple[datetime, float]]:
    """The middle and the load of each interval that lies within the span."""
    query = f"""
        SELECT interval_start + to_seconds(30 * interval_minutes), load_mw FROM {table}
        WHERE zone = ? AND interval_start >= ? AND interval_start + to_minutes(interval_minutes) <= ? ORDER BY 1
    """
    return con.execute(query, [zone, start, end]).fetchall()


def last_assumed_issue(con: Connection, zones: list[Zone], after: datetime, before: datetime) -> datetime | None:
    query = """
        SELECT max(issued_at) FROM load_forecasts
        WHERE list_contains(?, zone) AND is_issue_time_assumed AND issued_at > ? AND issued_at < ?
    """
    last: datetime | None = con.execute(query, [[zone.name for zone in zones], after, before]).fetchall()[0][0]
    return last


def has_forecast(con: Connection, zones: list[Zone], start: datetime, end: datetime) -> bool:
    """Whether any of the zones has one for some of that time."""
    return any(summary(con, LOAD_FORECASTS, zone.name, start, end).rows for zone in zones)


def summary(con: Connection, table: Table[Any], zone: str, start: datetime | None, end: datetime) -> LoadSummary:
    """Of the rows that start in [start, end)."""
    [row] = select(
        con,
        f"""
        SELECT count(*) AS rows, max(load_mw) AS highest_mw,
               max(interval_start + to_minutes(interval_minutes)) AS through
        FROM {table.name} WHERE zone = $1 AND interval_start >= coalesce($2, interval_start) AND interval_start < $3
        """,
        [zone, start, end],
    )
    return LoadSummary(**row)
