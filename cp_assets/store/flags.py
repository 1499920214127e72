"""The values that screening set aside, and accepting them."""

from datetime import datetime

from cp_assets.store.queries import select
from cp_assets.store.schema import FlaggedRow
from cp_assets.store.warehouse import Connection


def flagged(con: Connection, zone: str, start: datetime, end: datetime, kind: str | None = None) -> list[FlaggedRow]:
    """Those in [start, end), of kind actual or forecast, or of both."""
    return select(
        con,
        """
        FROM flagged_loads WHERE zone = $1 AND interval_start >= $2 AND interval_start < $3
        AND coalesce($4 = if(issued_at IS NULL, 'actual', 'forecast'), true) ORDER BY interval_start, load_mw
        """,
        [zone, start, end, kind],
    )


def accept(con: Connection, rows: list[FlaggedRow], now: datetime) -> None:
    values = {(row["zone"], row["interval_start"], row["load_mw"], now) for row in rows}
    con.executemany("INSERT INTO accepted_loads VALUES (?, ?, ?, ?)", list(values))
