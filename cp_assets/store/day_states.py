"""Reading `day_states`. `staleness.py` decides what goes in it."""

from datetime import date, datetime

from cp_assets.store.database.warehouse import Connection
from cp_assets.store.queries import select
from cp_assets.store.schema import DayStateRow
from cp_assets.store.schema.views import IS_STALE


def programs(con: Connection) -> set[str]:
    return {program for (program,) in con.execute("SELECT DISTINCT program FROM day_states").fetchall()}


def due(con: Connection, program: str, first: date, last: date, now: datetime) -> list[DayStateRow]:
    query = f"""
        FROM day_states WHERE program = ? AND day BETWEEN ? AND ? AND {IS_STALE} AND coalesce(run_after <= ?, true)
        ORDER BY model, day
    """
    return select(con, query, [program, first, last, now])
