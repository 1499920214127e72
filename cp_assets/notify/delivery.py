"""Delivering recorded messages, each day's in their order, and retrying the ones that fail."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import TypeVar

from filelock import FileLock, Timeout

from cp_assets.config.settings import Settings
from cp_assets.config.sites import SiteSettings
from cp_assets.home import Home
from cp_assets.notify.addresses import Destination, destinations, variables
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.store import issued, queries
from cp_assets.store.issued import TriedAlert
from cp_assets.store.schema import ALERT_DELIVERIES, AlertRow, DeliveryRow

Message = TypeVar("Message", bound=AlertRow)

_LONGEST_RETRY_SECONDS = 900
_BUDGET_SECONDS = 10
_DAYS_AHEAD = timedelta(days=8)


def threads(messages: Sequence[Message]) -> list[list[Message]]:
    """The messages that must arrive in order: those about one day of a site, or of a program."""
    found = defaultdict(list)
    for message in messages:
        found[message["day"], message["site"], message["site"] or message["program"]].append(message)
    return list(found.values())


def released(thread: list[Message], time: datetime) -> list[Message]:
    """Those that quiet hours no longer hold. An urgent one takes the earlier ones with it."""
    free = [n for n, message in enumerate(thread, 1) if not message["send_after"] or message["send_after"] <= time]
    return thread[: max(free, default=0)]


def deliver_pending(home: Home) -> int:
    """Returns the number of attempts. A dead address holds up no other."""
    settings, started = home.settings(), now()
    with home.warehouse.read() as con:
        messages = issued.with_attempts(con, started.date() - 2 * ONE_DAY, started.date() + _DAYS_AHEAD, started)
        settings = _with_removed_sites(settings, issued.marks(con))
    due = [
        released([message for message in thread if not message["is_expired"]], started) for thread in threads(messages)
    ]
    waiting = [
        destination
        for destination in destinations(variables(settings))
        if any(_untaken(settings, thread, destination) for thread in due)
    ]
    if not waiting:
        return 0
    with ThreadPoolExecutor(len(waiting)) as pool:
        attempts = sum(pool.map(lambda destination: _deliver_to(home, settings, destination, due), waiting))
    if attempts:
        home.warehouse.publish()
    return attempts


def _untaken(settings: Settings, thread: list[TriedAlert], destination: Destination) -> list[TriedAlert]:
    return [
        message
        for message in thread
        if destination in destinations(variables(settings, _sites_of(settings, message)))
        if not any(attempt["is_delivered"] for attempt in _tried(message["attempts"], destination))
    ]


def _sites_of(settings: Settings, message: AlertRow) -> list[str]:
    """Its own site or, for a notice, those of its programs. A program's window is only for sites with no plan."""
    if message["site"]:
        return [message["site"]]
    programs = set(message["programs"] or ())
    listeners = [name for program in programs for name in settings.listeners_of(program)]
    if message["verdict"]:
        return listeners
    return listeners + [name for name, site in settings.sites.items() if site.rates.keys() & programs]


def _with_removed_sites(settings: Settings, marks: dict[str, str]) -> Settings:
    """A site that has been removed keeps its addresses, so that it can be told that its plan is void."""
    known = {name.removeprefix("addresses/"): value for name, value in marks.items() if name.startswith("addresses/")}
    removed = {name: SiteSettings(alert_urls_variable=known[name]) for name in known.keys() - settings.all_sites.keys()}
    return replace(settings, unpriced_sites=settings.unpriced_sites | removed)


def _tried(attempts: list[DeliveryRow], destination: Destination) -> list[DeliveryRow]:
    return [attempt for attempt in attempts if attempt["destination"] == destination.label]


def _deliver_to(home: Home, settings: Settings, destination: Destination, due: list[list[TriedAlert]]) -> int:
    try:
        with FileLock(home.path / f".delivery.{destination.label[-6:]}.lock", timeout=0):
            return sum(1 for _ in _attempts(Home(home.path), settings, destination, due))
    except Timeout:  # another tick is at it
        return 0


def _attempts(home: Home, settings: Settings, destination: Destination, due: list[list[TriedAlert]]) -> Iterator[None]:
    """`home` waits for the warehouse however busy it is, or a message would go again."""
    deadline = time.monotonic() + _BUDGET_SECONDS
    for thread in due:
        for message in _untaken(settings, thread, destination):
            with home.warehouse.read() as con:  # again, now that no other tick can be sending it
                tried = _tried(queries.matching(con, ALERT_DELIVERIES, alert_id=message["alert_id"]), destination)
            if any(attempt["is_delivered"] for attempt in tried):
                continue
            if time.monotonic() > deadline or not _is_due(tried, settings.alerts.retry_seconds):
                break
            row = {"alert_id": message["alert_id"], "destination": destination.label}
            row["is_delivered"] = is_delivered = destination.send(message)
            row |= {"attempted_at": datetime.now(UTC), "clock_at": now()}
            with home.warehouse.write() as con:
                queries.add(con, ALERT_DELIVERIES, [row])
            yield
            if not is_delivered:
                break


def _is_due(tried: list[DeliveryRow], retry_seconds: float) -> bool:
    wait = timedelta(seconds=min(retry_seconds * 2 ** min(len(tried) - 1, 20), _LONGEST_RETRY_SECONDS))
    return not tried or datetime.now(UTC) >= max(attempt["attempted_at"] for attempt in tried) + wait


def tell_of_breakdown(problem: str | None, names: list[str], told: list[str]) -> list[str]:
    """Send, with no record, to the addresses in those variables. Returns the ones that know of a breakdown.

    With no `problem`, those that were `told` of one hear that it is over.
    """
    found, day = {destination.label: destination for destination in destinations(names)}, datetime.now(UTC).date()
    if problem:
        message = {"kind": "run_failed", "day": day, "title": "RUN FAILED: no alerts can be made", "body": problem}
        return [label for label, destination in found.items() if label in told or destination.send(message)]
    message = {"kind": "all_clear", "day": day, "title": "Alerts are working again", "body": "The fault is gone."}
    return [label for label in told if label in found and not found[label].send(message)]
