"""Messages that are sent with no record: tests, restarts, and word that nothing can be recorded."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from typing import Any

from cp_assets.notify.addresses import URLS_VARIABLE, Recipient, recipients, recipients_in
from cp_assets.notify.lanes import Job, Lanes, Send
from cp_assets.notify.payloads import FAULT_WITHOUT_CAUSE

_LONGEST_WAIT_SECONDS = 3600
_RETRY_SECONDS = 30


def send_now(to: Iterable[Recipient], message: Mapping[str, Any]) -> dict[Recipient, str | None]:
    """Send to all at once, and wait. Returns, for each recipient, why the message did not arrive, or None."""
    failures: dict[Recipient, str | None] = dict.fromkeys(to, "it was not tried in time")

    def run(recipient: Recipient, send: Send) -> None:
        failures[recipient] = send(message)

    lanes = Lanes()
    lanes.offer([Job(recipient.id, recipient, partial(run, recipient)) for recipient in failures])
    lanes.wait(_LONGEST_WAIT_SECONDS)
    return failures


@dataclass
class BreakdownNotices:
    """What tells each recipient once that no alert can be made, and once that the fault is gone.

    `_heard` has the recipients that have taken a notice since the last call, and whether it was of a breakdown.
    """

    _lanes: Lanes = field(default_factory=Lanes)
    _heard: dict[str, bool] = field(default_factory=dict)
    _failed_at: dict[str, float] = field(default_factory=dict)

    @property
    def has_news(self) -> bool:
        """Whether a notice is on its way, or has arrived since the last call."""
        return not self._lanes.is_idle or bool(self._heard)

    def tell(self, problem: str | None, names: list[str], told: list[str], wait_seconds: float = 5) -> list[str]:
        """`names` are the variables, and `told` is the last call's result: the recipients that know of a breakdown."""
        was_idle = self._lanes.is_idle
        self._lanes.mark()
        found, main = recipients(names), recipients_in(URLS_VARIABLE)
        knowing, retry_before = self._updated(set(told)), time.time() - _RETRY_SECONDS
        self._lanes.offer(
            Job(each.id, each, partial(self._send, each, problem if each in main else problem and FAULT_WITHOUT_CAUSE))
            for each in found
            if (each.id in knowing) != bool(problem) and self._failed_at.get(each.id, 0) < retry_before
        )
        self._lanes.wait(wait_seconds if was_idle else 0)
        return sorted(self._updated(knowing) & {each.id for each in found})

    def _updated(self, knowing: set[str]) -> set[str]:
        heard = {name: self._heard.pop(name) for name in list(self._heard)}
        return {name for name in knowing | heard.keys() if heard.get(name, True)}

    def _send(self, recipient: Recipient, problem: str | None, send: Send) -> None:
        message = {"kind": "all_clear", "title": "Alerts are working again", "body": "The fault is gone."}
        if problem:
            message = {"kind": "run_failed", "title": "RUN FAILED: no alerts can be made", "body": problem}
        if send({**message, "day": datetime.now(UTC).date()}):
            self._failed_at[recipient.id] = time.time()
        else:
            self._heard[recipient.id] = bool(problem)
