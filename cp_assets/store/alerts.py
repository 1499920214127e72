"""The record of alerts and their deliveries."""

from datetime import date

from cp_assets.store.queries import Row, append, select
from cp_assets.store.schema import ALERTS
from cp_assets.store.warehouse import Connection

SIGNAL_KINDS = ("alert", "upgrade", "window_moved", "called_off", "no_signal", "all_clear")


def add(con: Connection, alert: Row) -> None:
    [row] = select(con, "SELECT coalesce(max(alert_id), 0) + 1 AS alert_id FROM alerts")
    append(con, ALERTS, alert | row)


def current(con: Connection, since: date) -> list[Row]:
    """Each day's latest word on the signal, and its notices, with the `attempts` to deliver each."""
    return select(
        con,
        """
        SELECT *, (SELECT list(d) FROM alert_deliveries AS d WHERE d.alert_id = alerts.alert_id) AS attempts
        FROM alerts WHERE day >= ?
        QUALIFY alert_id = max(alert_id) OVER (PARTITION BY program, day, if(list_contains(?, kind), '', kind))
        ORDER BY alert_id
        """,
        [since, list(SIGNAL_KINDS)],
    )
