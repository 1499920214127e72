"""The record of alerts and their deliveries."""

from dataclasses import dataclass
from datetime import date, datetime

from cp_assets.store.queries import append, select
from cp_assets.store.schema import ALERTS, AlertRow, DeliveryRow, SignalRow
from cp_assets.store.warehouse import Connection

SIGNAL_KINDS = ("alert", "upgrade", "window_moved", "called_off", "no_signal", "all_clear")


class TriedAlert(AlertRow):
    attempts: list[DeliveryRow] | None


@dataclass(frozen=True)
class Message:
    """One that is about to be recorded, with the signal that it rests on."""

    program: str
    day: date
    kind: str
    title: str
    body: str
    signal: SignalRow | None = None
    schedules: str | None = None


def add(con: Connection, message: Message, now: datetime) -> None:
    [row] = select(con, "SELECT coalesce(max(alert_id), 0) + 1 AS alert_id FROM alerts")
    signal = {**message.signal, "probability": message.signal["p_strategy"]} if message.signal else {}
    append(con, ALERTS, {**signal, **vars(message), **row, "created_at": now})


def current(con: Connection, since: date) -> list[TriedAlert]:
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
