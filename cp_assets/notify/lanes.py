"""Sending to many recipients at once, on background threads, within each service's limits."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from cp_assets.log import log_failure
from cp_assets.notify.addresses import Limits, Recipient

# Sends a message when the service's pace allows. Returns why it did not arrive, or None if it did.
Send = Callable[[Mapping[str, Any]], str | None]

# Each holds a socket, and a process may often have only 1,024 files open.
_MOST_UNDER_WAY = 256
_HANGING_SECONDS = 1
# A recipient gets one message at a time, and one more for each so many that wait, up to its service's limit.
_WAITING_PER_CONNECTION = 10


@dataclass(frozen=True, eq=False)
class Job:
    """Some messages for one recipient, which `run` sends in order. Two jobs with one `key` never overlap."""

    key: Hashable
    recipient: Recipient
    run: Callable[[Send], None]


@dataclass
class _Lane:
    """The jobs for one account or host. `started_at` has those under way, and `sending` counts them by recipient."""

    limits: Limits
    queue: deque[Job] = field(default_factory=deque)
    waiting: Counter[str] = field(default_factory=Counter)
    started_at: dict[Job, float] = field(default_factory=dict)
    sending: Counter[str] = field(default_factory=Counter)
    next_send_at: float = 0

    def take(self) -> Job | None:
        """The first job that may start now."""
        clock, limits = time.monotonic(), self.limits
        fresh = sum(clock - started < _HANGING_SECONDS for started in self.started_at.values())
        if fresh >= limits.at_once or len(self.started_at) >= limits.most_at_once:
            return None
        for number, job in enumerate(self.queue):
            name = job.recipient.id
            if self.sending[name] < min(1 + self.waiting[name] // _WAITING_PER_CONNECTION, limits.at_once):
                del self.queue[number]
                self.waiting[name] -= 1
                self.sending[name] += 1
                self.started_at[job] = clock
                return job
        return None

    def finish(self, job: Job) -> None:
        del self.started_at[job]
        self.sending[job.recipient.id] -= 1


class Lanes:
    """A queue for each account or host, so that a slow service holds up no other."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._lanes: dict[Hashable, _Lane] = {}
        self._under_way: set[Hashable] = set()
        self._started_since_mark: set[Hashable] = set()

    @property
    def is_idle(self) -> bool:
        with self._changed:
            return not self._under_way and not any(lane.queue for lane in self._lanes.values())

    def mark(self) -> None:
        """Call this before working out the next jobs. A job that runs in the meantime is then not offered twice."""
        with self._changed:
            self._started_since_mark = set(self._under_way)

    def offer(self, jobs: Iterable[Job]) -> None:
        """Put these jobs, the most urgent first, in place of those that have not started."""
        with self._changed:
            for lane in self._lanes.values():
                lane.queue.clear()
                lane.waiting.clear()
            for job in jobs:
                if job.key not in self._started_since_mark:
                    limits = job.recipient.limits
                    if limits.account not in self._lanes:
                        self._lanes[limits.account] = _Lane(limits)
                    self._lanes[limits.account].queue.append(job)
                    self._lanes[limits.account].waiting[job.recipient.id] += 1
            self._start_workers()

    def wait(self, seconds: float) -> bool:
        """Keep the jobs going until all are done, or for that long. Returns whether all are done."""
        deadline = time.monotonic() + seconds
        with self._changed:
            while not self.is_idle and (left := deadline - time.monotonic()) > 0:
                self._start_workers()
                self._changed.wait(min(left, _HANGING_SECONDS / 4))
            return self.is_idle

    def _start_workers(self) -> None:
        for lane in self._lanes.values():
            while lane.queue and (job := self._take(lane)):
                threading.Thread(target=self._work, args=(lane, job), daemon=True).start()

    def _take(self, lane: _Lane) -> Job | None:
        job = lane.take() if len(self._under_way) < _MOST_UNDER_WAY else None
        if job:
            self._under_way.add(job.key)
            self._started_since_mark.add(job.key)
        return job

    def _work(self, lane: _Lane, job: Job | None) -> None:
        while job:
            try:
                job.run(self._sender(lane, job.recipient))
            except Exception as error:
                log_failure("A delivery", error)
            with self._changed:
                lane.finish(job)
                self._under_way.discard(job.key)
                job = self._take(lane)
                if not self._under_way:
                    self._changed.notify_all()

    def _sender(self, lane: _Lane, recipient: Recipient) -> Send:
        def send(message: Mapping[str, Any]) -> str | None:
            with self._changed:
                turn = max(lane.next_send_at, time.monotonic())
                lane.next_send_at = turn + lane.limits.seconds_apart
            time.sleep(max(turn - time.monotonic(), 0))
            try:
                return recipient.send(message)
            except Exception as error:
                log_failure(f"Sending to {recipient.name}", error)
                return "sending failed, and the log says why"

        return send
