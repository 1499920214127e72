"""Which recorded messages are due at which recipient, and in what order. Nothing here sends or stores."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TypeVar

from cp_assets.config.settings import Settings
from cp_assets.notify.addresses import URLS_VARIABLE, Recipient, recipients_in
from cp_assets.notify.webhooks import TIMED_OUT
from cp_assets.store.deliveries import Tries
from cp_assets.store.schema import AlertRow

Message = TypeVar("Message", bound=AlertRow)

_LONGEST_RETRY_SECONDS = 900
# So few are all sent in a moment, and read best in the order in which they were decided.
_FEW_PARCELS = 8
_NO_HURRY = timedelta(days=1)


def thread_key(message: AlertRow) -> Hashable:
    return message["day"], message["site"], message["site"] or message["program"]


def threads(messages: Sequence[Message]) -> list[list[Message]]:
    """The messages that must arrive in order: those about one day of a site, or of a program."""
    found = defaultdict(list)
    for message in messages:
        found[thread_key(message)].append(message)
    return list(found.values())


def released(thread: list[Message], time: datetime) -> list[Message]:
    """The messages that quiet hours no longer hold. An urgent one takes the earlier ones with it."""
    free = [n for n, message in enumerate(thread, 1) if not message["send_after"] or message["send_after"] <= time]
    return thread[: max(free, default=0)]


class Routes:
    """Who gets each message. A removed site's variable is `remembered`, to tell it that its plan is void."""

    def __init__(self, settings: Settings, remembered: Mapping[str, str]) -> None:
        sites = settings.all_sites
        own = {name: site.alert_urls_variable for name, site in sites.items() if site.alert_urls_variable}
        self._settings = settings
        self._variable_of = {name: variable for name, variable in remembered.items() if name not in sites} | own
        self._found = {name: recipients_in(name) for name in (URLS_VARIABLE, *self._variable_of.values())}
        self.places = {name: self._found[name] for name in (URLS_VARIABLE, *own.values())}

    def is_main(self, recipient: Recipient) -> bool:
        return recipient in self._found[URLS_VARIABLE]

    def of(self, message: AlertRow) -> list[Recipient]:
        names = [URLS_VARIABLE, *filter(None, map(self._variable_of.get, self._sites_of(message)))]
        return list(dict.fromkeys(recipient for name in names for recipient in self._found[name]))

    def _sites_of(self, message: AlertRow) -> list[str]:
        """Its own site or, for a notice, those of its programs. A program's window is only for sites with no plan."""
        if message["site"]:
            return [message["site"]]
        programs = set(message["programs"] or ())
        listeners = [name for program in programs for name in self._settings.listeners_of(program)]
        if message["verdict"]:
            return listeners
        return listeners + [name for name, site in self._settings.sites.items() if site.rates.keys() & programs]


@dataclass(frozen=True)
class Parcel:
    """The messages of one thread that a recipient lacks, oldest first.

    `retry_at` is by the machine's clock, and is None if there is something that has never been tried.
    """

    recipient: Recipient
    messages: list[AlertRow]
    retry_at: datetime | None
    deadline: datetime

    @property
    def key(self) -> Hashable:
        return self.recipient.id, thread_key(self.messages[0])


def parcels(
    messages: list[AlertRow], tries: Iterable[Tries], routes: Routes, settings: Settings, time: datetime
) -> list[Parcel]:
    """All that is undelivered. What has never been tried comes first, and then the nearest deadline."""
    tried = {(each.alert_id, each.recipient): each for each in tries}
    found = []
    for whole in threads(messages):
        thread, by_recipient = released(whole, time), defaultdict(list)
        for message in thread:
            for recipient in routes.of(message):
                by_recipient[recipient].append(message)
        for recipient, own in by_recipient.items():
            # Earlier releases recorded attempts by the whole address.
            known = [
                tried.get((m["alert_id"], recipient.id)) or tried.get((m["alert_id"], recipient.label)) for m in own
            ]
            if lacking := list(_lacking(own, known)):
                unsent = [message for message, _ in lacking]
                retry_at = _retry_at(lacking, settings.alerts.retry_seconds)
                found.append(Parcel(recipient, unsent, retry_at, _deadline(thread, settings)))
    if len(found) <= _FEW_PARCELS:
        return sorted(found, key=lambda each: (each.retry_at is not None, each.messages[0]["alert_id"]))
    return sorted(found, key=lambda each: (each.retry_at is not None, each.deadline, each.messages[0]["alert_id"]))


def newest_revision(messages: Sequence[AlertRow]) -> int:
    """The place of the last revision among the messages, or 0 if there is none."""
    return max((number for number, message in enumerate(messages) if message["change"]), default=0)


def _lacking(messages: list[AlertRow], tries: list[Tries | None]) -> Iterator[tuple[AlertRow, Tries | None]]:
    """A revision that has been tried replaces what was said of the verdict before it, so none arrives out of order.

    A message that timed out has probably arrived, and would be slow to fail again, so any newer revision replaces it.
    """
    last_tried = max((n for n, message in enumerate(messages) if message["change"] and tries[n]), default=0)
    newest = newest_revision(messages)
    for number, (message, tried) in enumerate(zip(messages, tries, strict=True)):
        has_timed_out = tried and tried.failure == TIMED_OUT
        is_replaced = message["verdict"] and number < (newest if has_timed_out else last_tried)
        if not (is_replaced or (tried and tried.is_delivered)):
            yield message, tried


def _retry_at(lacking: list[tuple[AlertRow, Tries | None]], retry_seconds: float) -> datetime | None:
    """The wait doubles with each failure. A new revision never waits for the failures of the messages before it."""
    _, tried = lacking[newest_revision([message for message, _ in lacking])]
    if tried is None or tried.last_at is None:
        return None
    seconds = min(retry_seconds * 2 ** min(tried.attempts - 1, 20), _LONGEST_RETRY_SECONDS)
    return tried.last_at + timedelta(seconds=seconds)


def _deadline(thread: list[AlertRow], settings: Settings) -> datetime:
    """When the site must know, for the earliest hours that the thread has named. An outage is urgent at once."""
    last = thread[-1]
    starts = [message["window_start"] for message in thread if message["window_start"]]
    if not starts:
        return last["created_at"] + _NO_HURRY if last["verdict"] in ("none", "watch") else last["created_at"]
    site = settings.sites.get(last["site"] or "")
    return min(starts) - timedelta(minutes=site.notice_minutes if site else 0)
