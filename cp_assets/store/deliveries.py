"""Reading what has been delivered, and what has not. A fleet's day has thousands of messages, so texts come last."""

from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

from cp_assets.store.database.warehouse import Connection
from cp_assets.store.queries import add, select
from cp_assets.store.schema import PLAN_RECEIPTS, AlertRow, ReceiptRow

# Format version 1 stored no expiry.
_EXPIRY = "coalesce(expires_at, window_end, created_at + INTERVAL 1 DAY)"
_UNEXPIRED = f"alerts WHERE day BETWEEN $1 AND $2 AND {_EXPIRY} > $3"


class Tries(NamedTuple):
    """The attempts to get one message to one recipient or, if an earlier release made them, to one address."""

    alert_id: int
    recipient: str
    is_delivered: bool
    attempts: int
    last_at: datetime | None
    failure: str | None


def unexpired(con: Connection, first: date, last: date, now: datetime) -> list[AlertRow]:
    """The messages that are still worth delivering, with only the columns that decide where and when they go."""
    query = f"""
        SELECT alert_id, created_at, day, site, program, programs, verdict, change, window_start, send_after
        FROM {_UNEXPIRED} ORDER BY alert_id
    """
    return select(con, query, [first, last, now])


def tries(con: Connection, first: date, last: date, now: datetime) -> list[Tries]:
    """For the same messages. One that was delivered needs no time."""
    query = f"""
        SELECT alert_id, coalesce(recipient, destination), bool_or(is_delivered), count(*),
               CASE WHEN NOT bool_or(is_delivered) THEN max(attempted_at) END, arg_max(failure, attempted_at)
        FROM alert_deliveries SEMI JOIN (FROM {_UNEXPIRED}) USING (alert_id) GROUP BY 1, 2
    """
    return list(map(Tries._make, con.execute(query, [first, last, now]).fetchall()))


def by_id(con: Connection, alert_ids: Collection[int]) -> dict[int, AlertRow]:
    query = "FROM alerts WHERE alert_id >= $1 AND alert_id IN (SELECT unnest(string_split($2, ' '))::BIGINT)"
    return {row["alert_id"]: row for row in select(con, query, [min(alert_ids), " ".join(map(str, alert_ids))])}


def add_receipts(con: Connection, rows: list[ReceiptRow]) -> None:
    """Only the first receipt of each revision by each way is kept."""
    if not rows:
        return
    query = "SELECT site, day, revision, way FROM plan_receipts WHERE day >= ?"
    stored = set(con.execute(query, [min(row["day"] for row in rows)]).fetchall())
    latest_first = sorted(rows, key=lambda row: row["received_at"], reverse=True)
    firsts = {(row["site"], row["day"], row["revision"], row["way"]): row for row in latest_first}
    add(con, PLAN_RECEIPTS, [row for key, row in firsts.items() if key not in stored])


def undelivered(con: Connection, first: date, last: date, now: datetime) -> list[AlertRow]:
    """The day, site, program and title of each message that has reached nobody, and that quiet hours do not hold.

    A message is left out once a later revision has arrived, or a controller has fetched its plan or a later one.
    """
    query = """
        WITH said AS (
            SELECT alert_id, day, site, program, title, verdict, change, revision, send_after,
                   alert_id IN (SELECT alert_id FROM alert_deliveries WHERE is_delivered) AS is_delivered
            FROM alerts WHERE day BETWEEN $1 AND $2
        ), marked AS (
            SELECT *, max(CASE WHEN is_delivered AND change IS NOT NULL THEN alert_id END)
                OVER (PARTITION BY day, site, coalesce(site, program)) AS last_arrived
            FROM said
        ), fetched AS (
            SELECT site, day, max(revision) AS last_fetched FROM plan_receipts WHERE day BETWEEN $1 AND $2 GROUP BY ALL
        )
        SELECT day, site, program, title FROM marked LEFT JOIN fetched USING (site, day)
        WHERE NOT is_delivered AND coalesce(send_after, $3) <= $3
            AND (verdict IS NULL OR alert_id > coalesce(last_arrived, 0)) AND coalesce(revision > last_fetched, true)
        ORDER BY alert_id
    """
    return select(con, query, [first, last, now])
