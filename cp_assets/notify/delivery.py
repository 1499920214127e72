"""Delivering recorded messages through apprise, and retrying the ones that fail."""

import hashlib
import json
import logging
import os
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Any

import apprise
from filelock import FileLock

from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import local_day
from cp_assets.store import alerts, queries
from cp_assets.store.schema import ALERT_DELIVERIES, ALERTS, DeliveryRow

URLS_VARIABLE = "CP_ASSETS_ALERT_URLS"
_LONGEST_RETRY_SECONDS = 900
_BUDGET_SECONDS = 10

logging.getLogger("apprise").disabled = True  # its messages can quote an address, and addresses hold secrets


@dataclass(frozen=True)
class Destination:
    url: str = field(repr=False)

    @property
    def label(self) -> str:
        return f"{self.url.partition(':')[0]}#{hashlib.sha256(self.url.encode()).hexdigest()[:6]}"

    def service(self) -> apprise.NotifyBase | None:
        """An http address that is no known service's is a JSON webhook."""
        service = apprise.Apprise.instantiate(self.url)
        return apprise.Apprise.instantiate(re.sub("^http", "json", self.url)) if service is None else service

    def send(self, alert: Mapping[str, Any]) -> bool:
        service, sender = self.service(), apprise.Apprise()
        if service is None:
            return False
        if self.label.startswith(("json", "http")) and hasattr(service, "payload_extras"):  # a controller wants fields
            fields = {
                column.name: alert.get(column.name) for column in ALERTS.columns if column.name not in ("title", "body")
            }
            fields["schedules"] = json.loads(fields["schedules"] or "[]")
            service.payload_extras["alert"] = json.loads(json.dumps(fields, default=_iso))
        sender.add(service)
        return bool(sender.notify(alert["body"], alert["title"], body_format=apprise.NotifyFormat.TEXT))


def _iso(value: date) -> str:
    return value.isoformat()


def destinations() -> list[Destination]:
    return [Destination(url) for url in dict.fromkeys(os.environ.get(URLS_VARIABLE, "").split())]


def checked_destinations() -> list[Destination]:
    found = destinations()
    for number, destination in enumerate(found, start=1):
        if destination.service() is None:
            raise UserError(f"Address {number} in {URLS_VARIABLE} is not one that apprise knows. See docs/live.md.")
    return found


def deliver_pending(home: Home, now: datetime) -> int:
    """Try each current message at each address that has not taken it. Returns the number of attempts."""
    settings, attempts, deadline = home.settings(), 0, time.monotonic() + _BUDGET_SECONDS
    with FileLock(home.path / ".delivery.lock"):
        with home.warehouse.read() as con:
            current = alerts.current(con, now.date() - ONE_DAY)
        timezones = {program.name: program.timezone for program in settings.active}
        pending = [
            (len(tried), alert, destination)
            for alert in current
            if alert["program"] in timezones and alert["day"] >= local_day(now, timezones[alert["program"]])
            if alert["window_end"] is None or now < alert["window_end"]
            for destination in destinations()
            if _is_due(
                tried := [a for a in alert["attempts"] or [] if a["destination"] == destination.label],
                settings.alerts.retry_seconds,
            )
        ]
        for _, alert, destination in sorted(pending, key=lambda item: item[0]):  # a dead address goes last
            if time.monotonic() > deadline:
                break
            row = {
                "alert_id": alert["alert_id"],
                "destination": destination.label,
                "is_delivered": destination.send(alert),
            }
            with Home(home.path).warehouse.write() as con:  # however busy it is, or the message would go again
                queries.append(con, ALERT_DELIVERIES, row | {"attempted_at": datetime.now(UTC)})
            attempts += 1
    if attempts:
        home.warehouse.publish()
    return attempts


def tell_of_breakdown(problem: str, day: date, told: list[str]) -> list[str]:
    """Send, with no record, to each address not yet `told` on this day. Returns those that have been."""
    message = {"kind": "run_failed", "day": day, "title": "RUN FAILED: no alerts can be made", "body": problem}
    marks = {f"{day} {destination.label}": destination for destination in destinations()}
    return [mark for mark, destination in marks.items() if mark in told or destination.send(message)]


def _is_due(tried: list[DeliveryRow], retry_seconds: float) -> bool:
    if not tried:
        return True
    wait = timedelta(seconds=min(retry_seconds * 2 ** min(len(tried) - 1, 20), _LONGEST_RETRY_SECONDS))
    is_delivered = any(attempt["is_delivered"] for attempt in tried)
    return not is_delivered and datetime.now(UTC) >= max(attempt["attempted_at"] for attempt in tried) + wait
