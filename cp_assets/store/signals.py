"""Reading the stored signals: the one that speaks for a day, their hours, and their sums."""

from datetime import date, datetime
from typing import Any, TypedDict

from cp_assets.store.database.warehouse import Connection
from cp_assets.store.queries import select
from cp_assets.store.schema import SignalRow
from cp_assets.store.schema.table import Table
from cp_assets.store.schema.views import day_signals
from cp_assets.store.scope import Scope


class SignalWithHours(SignalRow):
    hour_probabilities: list[float]
    hour_p_final: list[float | None]


class ProbabilityTotals(TypedDict):
    day: date
    vintage: str
    p_running: float
    over_ranks: float
    over_hours: float | None
    p_final: float | None
    final_over_hours: float | None


def daily(con: Connection, scope: Scope, now: datetime) -> list[SignalRow]:
    """The rows of the view `daily_signals`. When the clock is set back, a signal made later on its day waits."""
    rows = """(
        FROM cp_signals WHERE program = $1 AND day BETWEEN $2 AND $3 AND model = coalesce($4, model)
        QUALIFY as_of <= greatest($5, min(as_of) OVER (PARTITION BY day, model))
    )"""
    return select(con, f"{day_signals(rows)} ORDER BY day", [scope.program, scope.first, scope.last, scope.model, now])


def with_hours(con: Connection, scope: Scope) -> list[SignalWithHours]:
    return select(
        con,
        """
        SELECT cp_signals.*, list(probability ORDER BY interval_start) AS hour_probabilities,
               list(hours.p_final ORDER BY interval_start) AS hour_p_final
        FROM cp_signals JOIN peak_hour_probabilities AS hours USING (program, day, vintage, model)
        WHERE program = ? AND model = ? AND day BETWEEN ? AND ? GROUP BY ALL ORDER BY day
        """,
        [scope.program, scope.model, scope.first, scope.last],
    )


def keys(con: Connection, table: Table[Any], scope: Scope) -> set[tuple[date, str]]:
    """The days and vintages that a table has rows for."""
    condition, values = scope.sql(table)
    return set(con.execute(f"SELECT DISTINCT day, vintage FROM {table.name} WHERE {condition}", values).fetchall())


def probability_totals(con: Connection, scope: Scope) -> list[ProbabilityTotals]:
    """For each signal, its probabilities beside their sums over its ranks and over its hours."""
    return select(
        con,
        """
        SELECT day, vintage, p_running, list_sum(p_ranks) AS over_ranks, over_hours, p_final, final_over_hours
        FROM cp_signals LEFT JOIN (
            SELECT program, day, vintage, model, sum(probability) AS over_hours, sum(p_final) AS final_over_hours
            FROM peak_hour_probabilities GROUP BY ALL
        ) USING (program, day, vintage, model)
        WHERE program = ? AND model = ? AND day BETWEEN ? AND ? ORDER BY day, vintage
        """,
        [scope.program, scope.model, scope.first, scope.last],
    )
