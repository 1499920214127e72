"""Dropping old forecast values that a slightly later issue replaced."""

from datetime import date, datetime

from cp_assets.store.database.warehouse import Connection

# Vintages close at 06:00, 12:00, 18:00 and midnight. A day that is followed is judged by the hour.
_SUPERSEDED = """
    WITH hours AS (
        SELECT instant, timezone($timezone, to_timestamp(instant * 3600)) AS clock
        FROM range(epoch($first)::BIGINT // 3600, epoch($end)::BIGINT // 3600 + 24 * 40) AS each(instant)
    ), placed AS (
        SELECT issued_at, interval_start, interval_minutes, issue.clock::DATE AS issue_day,
               if(target.clock::DATE = issue_day, hour(issue.clock), hour(issue.clock) // 6) AS block
        FROM load_forecasts JOIN hours AS issue ON issue.instant = epoch(issued_at)::BIGINT // 3600
        JOIN hours AS target ON target.instant = epoch(interval_start)::BIGINT // 3600
        WHERE zone = $zone AND issued_at >= $first AND issued_at < $end
    )
    SELECT issued_at, interval_start, interval_minutes, issue_day FROM placed
    QUALIFY issued_at < max(issued_at) OVER (PARTITION BY interval_start, interval_minutes, issue_day, block)
"""


def first_issues(con: Connection) -> dict[str, datetime]:
    """By zone."""
    return dict(con.execute("SELECT zone, min(issued_at) FROM load_forecasts GROUP BY zone").fetchall())


def issue_days(con: Connection, zone: str, timezone: str, first: datetime, end: datetime) -> list[date]:
    """The local days in [first, end) on which a value was issued that `drop` would drop, in order."""
    values = {"zone": zone, "timezone": timezone, "first": first, "end": end}
    found = con.execute(f"SELECT DISTINCT issue_day FROM ({_SUPERSEDED}) ORDER BY 1", values).fetchall()
    return [day for (day,) in found]


def drop(con: Connection, zone: str, timezone: str, first: datetime, end: datetime) -> int:
    """Of the issues in [first, end). Every vintage's curve, and each hour's of its own day, stays as it was."""
    span = {"zone": zone, "first": first, "end": end}
    con.execute(f"CREATE OR REPLACE TEMP TABLE superseded AS {_SUPERSEDED}", span | {"timezone": timezone})
    [(count,)] = con.execute("SELECT count(*) FROM superseded").fetchall()
    for table in ("load_forecasts", "readings") if count else ():
        con.execute(
            f"""
            DELETE FROM {table} AS stored USING superseded
            WHERE zone = $zone AND stored.issued_at >= $first AND stored.issued_at < $end
                AND stored.issued_at = superseded.issued_at AND stored.interval_start = superseded.interval_start
                AND stored.interval_minutes = superseded.interval_minutes
            """,
            span,
        )
    return int(count)
