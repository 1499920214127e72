"""The record of alerts and their deliveries."""

from dataclasses import dataclass
from datetime import date, datetime

from cp_assets.store.queries import append, select
from cp_assets.store.schema import ALERTS, AlertRow, DeliveryRow, SignalRow
from cp_assets.store.warehouse import Connection

SIGNAL_KINDS = ("alert", "upgrade", "window_moved", "called_off", "all_clear")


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
    """Each day's latest word on the signal, and its notices, with the `attempts` to deliver each.

    A `no_signal` notice lapses once a later message rests on a forecast.
    """
    return select(
        con,
        """
        SELECT *, (SELECT list(d) FROM alert_deliveries AS d WHERE d.alert_id = alerts.alert_id) AS attempts
        FROM alerts WHERE day >= ? AND NOT EXISTS (
            FROM alerts AS later WHERE alerts.kind = 'no_signal' AND later.alert_id > alerts.alert_id
            AND (later.program, later.day) = (alerts.program, alerts.day)
            AND (later.kind = 'all_clear' OR later.issued_at IS NOT NULL)
        )
        QUALIFY alert_id = max(alert_id) OVER (PARTITION BY program, day, if(list_contains(?, kind), '', kind))
        ORDER BY alert_id
        """,
        [since, list(SIGNAL_KINDS)],
    )
