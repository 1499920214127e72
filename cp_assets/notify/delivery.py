"""Delivering the recorded messages in the background, and recording each attempt.

A message counts as delivered only once that is stored. So a crash loses none, and repeats only the last second's.
"""

import os
import threading
import time
from collections.abc import Hashable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from pathlib import Path

from filelock import FileLock, Timeout

from cp_assets.home import Home
from cp_assets.log import log_failure
from cp_assets.notify.addresses import variables
from cp_assets.notify.failing import failing_after
from cp_assets.notify.lanes import Job, Lanes, Send
from cp_assets.notify.payloads import FAULT_WITHOUT_CAUSE
from cp_assets.notify.pending import Parcel, Routes, newest_revision, parcels
from cp_assets.now import now
from cp_assets.store import deliveries, queries
from cp_assets.store.schema import ALERT_DELIVERIES, FAILING_RECIPIENTS, SITE_ADDRESSES, AlertRow, DeliveryRow

_DAYS_BACK, _DAYS_AHEAD = timedelta(days=2), timedelta(days=8)
_RECORD_SECONDS, _PUBLISH_SECONDS = 1, 5
_LOOK_AGAIN = timedelta(minutes=30)
_NEVER = datetime.max.replace(tzinfo=UTC)


@dataclass(frozen=True)
class _Attempt:
    parcel_key: Hashable
    row: DeliveryRow


class Courier:
    """What delivers one home's messages in this process. A file lock keeps other processes out while it works."""

    def __init__(self, path: Path) -> None:
        self._home = Home(path)  # it waits for the warehouse however busy that is, or a message would go again
        self._lanes = Lanes()
        self._file_lock = FileLock(path / ".delivery.lock", thread_local=False)
        self._planning = threading.Lock()
        self._recorder: threading.Thread | None = None
        self._unrecorded: list[_Attempt] = []
        self._routes: Routes | None = None
        self._seen: object = None
        self._next_retry_at = self._next_release_at = self._looked_at = _NEVER
        self._attempt_count = 0

    def deliver(self, home: Home, wait_seconds: float, version: Hashable) -> int:
        with self._planning:
            count_before, was_idle = self._attempt_count, self._recorder is None
            try:
                if was_idle:
                    self._file_lock.acquire(timeout=0)
            except Timeout:
                return 0
            try:
                self._start_due(home, version)
            finally:
                if self._recorder is None:
                    self._file_lock.release()
            recorder = self._recorder
        if recorder and was_idle:
            recorder.join(wait_seconds)
        return self._attempt_count - count_before

    def _start_due(self, home: Home, version: Hashable) -> None:
        settings, clock, wall_time = home.settings(), now(), datetime.now(UTC)
        addresses = [os.environ.get(name) for name in variables(settings)]
        seen = (version or home.warehouse.version, settings, addresses)
        if seen == self._seen and wall_time < self._next_retry_at and self._looked_at <= clock < self._next_release_at:
            return
        self._lanes.mark()
        unrecorded = {attempt.parcel_key for attempt in list(self._unrecorded)}
        first, last = clock.date() - _DAYS_BACK, clock.date() + _DAYS_AHEAD
        with home.warehouse.read() as con:
            messages, tries = deliveries.unexpired(con, first, last, clock), deliveries.tries(con, first, last, clock)
            remembered = {row["site"]: row["variable"] for row in queries.matching(con, SITE_ADDRESSES)}
            failing = queries.matching(con, FAILING_RECIPIENTS)
        self._routes = routes = Routes(settings, remembered)
        waiting = parcels(messages, tries, routes, settings, clock)
        due = [each for each in waiting if (each.retry_at or wall_time) <= wall_time and each.key not in unrecorded]
        whole: dict[int, AlertRow] = {}
        if due:
            with home.warehouse.read() as con:
                whole = deliveries.by_id(con, {message["alert_id"] for each in due for message in each.messages})
        self._lanes.offer(Job(each.key, each.recipient, partial(self._send, each, whole)) for each in due)
        self._seen = seen
        self._looked_at = clock
        held_until = (each["send_after"] for each in messages if each["send_after"] and each["send_after"] > clock)
        self._next_release_at = min([clock + _LOOK_AGAIN, *held_until])
        self._next_retry_at = min((each.retry_at for each in waiting if each.retry_at), default=_NEVER)
        has_lost_address = failing_after(failing, [], routes.places) != failing
        if self._recorder is None and (due or has_lost_address):
            self._recorder = threading.Thread(target=self._record_until_idle, daemon=True)
            self._recorder.start()

    def _send(self, parcel: Parcel, whole: dict[int, AlertRow], send: Send) -> None:
        """In order. After a failure only the newest revision is tried, and what follows it if it arrives."""
        recipient, newest, has_failed = parcel.recipient, newest_revision(parcel.messages), False
        is_main = self._routes and self._routes.is_main(recipient)
        for number, heading in enumerate(parcel.messages):
            message = whole[heading["alert_id"]].copy()
            if (has_failed and number < newest) or (message["expires_at"] or _NEVER) <= now():
                continue
            if message["kind"] == "run_failed" and not (message["site"] or is_main):
                message["body"] = FAULT_WITHOUT_CAUSE
            failure = send(message)
            row: DeliveryRow = {
                "alert_id": heading["alert_id"],
                "destination": recipient.label,
                "attempted_at": datetime.now(UTC),
                "is_delivered": failure is None,
                "clock_at": now(),
                "recipient": recipient.id,
                "failure": failure,
            }
            self._unrecorded.append(_Attempt(parcel.key, row))
            if failure and number >= newest:
                return
            has_failed = has_failed or failure is not None

    def _record_until_idle(self) -> None:
        """If the attempts cannot be stored they are kept, so that nothing is sent again in the meantime."""
        published_at, has_news = time.monotonic(), False
        while True:
            is_idle = self._lanes.wait(_RECORD_SECONDS)
            try:
                if is_idle or self._unrecorded:
                    self._record()
                    has_news = True
                if has_news and (self._lanes.is_idle or time.monotonic() - published_at > _PUBLISH_SECONDS):
                    self._home.warehouse.publish()
                    published_at, has_news = time.monotonic(), False
            except Exception as error:
                log_failure("Recording deliveries", error)
                time.sleep(_RECORD_SECONDS)
            with self._planning:
                is_over = self._lanes.is_idle and not (self._unrecorded or has_news)
                if is_over or not self._home.path.exists():
                    self._recorder, self._seen = None, None
                    self._file_lock.release()
                    return

    def _record(self) -> None:
        assert self._routes
        rows = [attempt.row for attempt in list(self._unrecorded)]
        with self._home.warehouse.write() as con:
            queries.add(con, ALERT_DELIVERIES, rows)
            before = queries.matching(con, FAILING_RECIPIENTS)
            if (after := failing_after(before, rows, self._routes.places)) != before:
                queries.replace_all(con, FAILING_RECIPIENTS, after)
        with self._planning:
            del self._unrecorded[: len(rows)]
            self._attempt_count += len(rows)
            self._seen = None


_courier_of = cache(Courier)


def deliver_pending(home: Home, wait_seconds: float = 120, messages_version: Hashable = None) -> int:
    """Start sending all that is due, and return the number of attempts that were recorded while waiting.

    Sending goes on in the background after `wait_seconds`. A call that finds some still under way does not wait.
    `messages_version` differs once a message is added. A caller that has it spares a look at each change of the loads.
    """
    return _courier_of(home.path).deliver(home, wait_seconds, messages_version)
