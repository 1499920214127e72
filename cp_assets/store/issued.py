"""Reading the record of what was said live."""

from datetime import UTC, date, datetime

from cp_assets.store import queries
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.queries import select
from cp_assets.store.schema import LIVE_MARKS, AlertRow, OutlookRow, TestEventRow
from cp_assets.store.schema.marks import UPGRADED_AT, StateRows, marks_of


class DeliveredAlert(AlertRow):
    delivered_at: datetime | None


def latest_outlooks(con: Connection, first: date, last: date, as_of: datetime | None = None) -> list[OutlookRow]:
    query = """
        FROM outlooks SEMI JOIN (
            SELECT program, day, max(revision) AS revision FROM outlooks
            WHERE day BETWEEN $1 AND $2 AND as_of <= coalesce($3::TIMESTAMPTZ, as_of) GROUP BY ALL
        ) USING (program, day, revision) WHERE day BETWEEN $1 AND $2
    """
    return select(con, query, [first, last, as_of])


def newest_messages(
    con: Connection, limit: int, site: str | None = None, day: date | None = None, before: int | None = None
) -> list[DeliveredAlert]:
    query = """
        SELECT *, (
            SELECT min(coalesce(clock_at, attempted_at)) FROM alert_deliveries AS d
            WHERE d.alert_id = alerts.alert_id AND is_delivered
        ) AS delivered_at FROM alerts
        WHERE ($1::TEXT IS NULL OR site = $1) AND ($2::DATE IS NULL OR day = $2)
            AND ($3::BIGINT IS NULL OR alert_id < $3)
        ORDER BY alert_id DESC LIMIT $4
    """
    return select(con, query, [site, day, before, limit])


def messages(con: Connection, first: date, last: date) -> list[AlertRow]:
    return select(con, "FROM alerts WHERE day BETWEEN ? AND ? ORDER BY alert_id", [first, last])


def standing_revisions(con: Connection, first: date, last: date) -> list[AlertRow]:
    """Format version 1 marked no message as a revision, but each that rested on a signal was one."""
    query = """
        FROM alerts WHERE day BETWEEN $1 AND $2 AND alert_id IN (
            SELECT max(alert_id) FROM alerts
            WHERE day BETWEEN $1 AND $2 AND (change IS NOT NULL OR vintage IS NOT NULL AND verdict IS NULL)
            GROUP BY day, site, coalesce(site, program)
        ) ORDER BY alert_id
    """
    return select(con, query, [first, last])


def last_revisions(con: Connection, sites: list[str], first: date, before: date) -> list[AlertRow]:
    """Each of those sites' last revision of each day."""
    query = """
        FROM alerts WHERE list_contains($1, site) AND day >= $2 AND day < $3 AND change IS NOT NULL
        QUALIFY alert_id = max(alert_id) OVER (PARTITION BY site, day) ORDER BY alert_id
    """
    return select(con, query, [sites, first, before]) if sites else []


def newest_test_events(con: Connection) -> list[TestEventRow]:
    return select(con, "FROM test_events QUALIFY created_at = max(created_at) OVER (PARTITION BY site)")


def last_alert_id(con: Connection) -> int:
    return int(con.execute("SELECT coalesce(max(alert_id), 0) FROM alerts").fetchall()[0][0])


def extent(con: Connection) -> tuple[int, ...]:
    """It differs once a message or an outlook is added, or some are pruned or lost to a restore."""
    query = "SELECT count(*), coalesce(max(alert_id), 0), (SELECT count(*) FROM outlooks) FROM alerts"
    return tuple(con.execute(query).fetchall()[0])


def upgraded_at(con: Connection) -> datetime:
    """When the home came from a release that never pruned. The start of 1970 if it did not."""
    marks = queries.matching(con, LIVE_MARKS, name=UPGRADED_AT)
    return datetime.fromtimestamp(float(marks[0]["value"]) if marks else 0, UTC)


def replace_state(con: Connection, state: StateRows, stored: StateRows) -> None:
    """Write those of the live loop's tables that differ from what is `stored`, and their copy in `live_marks`."""
    for table in (table for table in state if state[table] != stored[table]):
        queries.replace_all(con, table, state[table])
    if state != stored:
        con.execute("DELETE FROM live_marks WHERE name != ?", [UPGRADED_AT])
        queries.add(con, LIVE_MARKS, [{"name": name, "value": text} for name, text in marks_of(state).items()])
