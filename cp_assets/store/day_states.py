"""Reading and writing `day_states`. `cp_assets.staleness` decides what goes in it."""

from datetime import date, datetime

from cp_assets.store.queries import select
from cp_assets.store.schema import DAY_STATES, DayStateRow
from cp_assets.store.schema.views import IS_STALE
from cp_assets.store.warehouse import Connection


def save(con: Connection, states: list[DayStateRow]) -> None:
    """Add them in place of any with their keys."""
    if states:
        import pyarrow as pa  # slow to import, and most callers only read

        con.register("incoming", pa.Table.from_pylist(states))
        same_key = " AND ".join(f"day_states.{name} = incoming.{name}" for name in DAY_STATES.key)
        con.execute(f"DELETE FROM day_states USING incoming WHERE {same_key}")
        con.execute("INSERT INTO day_states BY NAME FROM incoming")
        con.unregister("incoming")


def programs(con: Connection) -> set[str]:
    return {program for (program,) in con.execute("SELECT DISTINCT program FROM day_states").fetchall()}


def due(con: Connection, program: str, first: date, last: date, now: datetime) -> list[DayStateRow]:
    query = f"""
        FROM day_states WHERE program = ? AND day BETWEEN ? AND ? AND {IS_STALE} AND coalesce(run_after <= ?, true)
        ORDER BY model, day
    """
    return select(con, query, [program, first, last, now])
