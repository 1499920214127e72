"""What planning a site reads, and the schedules that alerts carry."""

from datetime import date

from cp_assets.store.queries import Row, select
from cp_assets.store.scope import Scope
from cp_assets.store.warehouse import Connection


def hourly_signals(con: Connection, scope: Scope) -> list[Row]:
    """Each signal, with its hours' probabilities as lists."""
    return select(
        con,
        """
        SELECT program, day, vintage, p_strategy, cutoff, list(probability ORDER BY interval_start) AS probability,
               list(hours.p_final ORDER BY interval_start) AS p_final
        FROM cp_signals JOIN peak_hour_probabilities AS hours USING (program, day, vintage, model)
        WHERE program = ? AND model = ? AND day BETWEEN ? AND ? GROUP BY ALL ORDER BY day
        """,
        [scope.program, scope.model, scope.first, scope.last],
    )


def schedule(con: Connection, site: str, day: date, vintage: str) -> list[Row]:
    """The hours in which the site does something, by its plan for that vintage."""
    return select(
        con,
        """
        SELECT interval_start, round(charge_kw, 1) AS charge_kw, round(discharge_kw, 1) AS discharge_kw
        FROM battery_schedules WHERE site = ? AND day = ? AND vintage = ? AND charge_kw + discharge_kw > 0.05
        ORDER BY interval_start
        """,
        [site, day, vintage],
    )


def savings(con: Connection) -> list[Row]:
    return select(con, "FROM savings ORDER BY site, program, period_start")
