"""The addresses that messages go to, and the recipients in each. An address holds secrets, so none is ever shown."""

import copy
import hashlib
import logging
import os
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import apprise
from apprise.plugins.custom_json import NotifyJSON
from apprise.plugins.email import NotifyEmail

from cp_assets.config.options import URLS_VARIABLE
from cp_assets.config.settings import Settings
from cp_assets.errors import UserError
from cp_assets.notify import sms, webhooks

# The parts of a webhook's query that are meant for apprise: headers, fields and parameters of its own, and settings.
_FOR_APPRISE = re.compile(r"[+:-]|%2B|%3A|(verify|method|cto|rto)=", re.IGNORECASE)
_OLD_TEAMS = re.compile(
    r"msteams:|https?://([^/?]*\.webhook\.office(365)?\.(com|us)|outlook\.office(365)?\.com)(:\d+)?(/|$)", re.IGNORECASE
)
# These hosts take only their own format, so an address there that apprise cannot read is no JSON webhook.
_CHAT_HOSTS = re.compile(r"https?://(hooks\.slack(-gov)?|discord(app)?|chat\.googleapis)\.com/", re.IGNORECASE)
# Where apprise's services keep their recipients.
_RECIPIENT_LISTS = ("targets", "channels", "topics")
_CONNECT_SECONDS, _ANSWER_SECONDS = 10, 30

# Its messages can quote an address. A filter lasts, where configuring logging would enable a disabled logger again.
logging.getLogger("apprise").addFilter(lambda _: False)


@dataclass(frozen=True)
class Limits:
    """How hard one account or host may be pressed.

    `at_once` counts the sends under way. Those that hang do not count, until there are `most_at_once` in all.
    """

    account: Hashable = field(repr=False)
    at_once: int
    most_at_once: int
    seconds_apart: float = 0


@dataclass(frozen=True)
class Recipient:
    """One mailbox, phone, channel or webhook of an address. It is number `number` of the address's `count`.

    `service` sends to this recipient alone. It is None if the address cannot be used, and `problem` then says why.
    """

    url: str = field(repr=False)
    target: str = field(default="", repr=False)
    number: int = field(default=1, compare=False)
    count: int = field(default=1, compare=False)
    service: apprise.NotifyBase | None = field(default=None, repr=False, compare=False)
    problem: str | None = field(default=None, compare=False)

    @cached_property
    def label(self) -> str:
        """The address's scheme and a short hash, which all its recipients share."""
        scheme = self.url.partition("://")[0] if "://" in self.url else "unusable"
        return f"{scheme}#{_digest(self.url)[:6]}"

    @cached_property
    def id(self) -> str:
        """A hash that is long enough to tell thousands of recipients apart."""
        return _digest(f"{self.url} {self.target}")[:16]

    @property
    def name(self) -> str:
        return self.label if self.count == 1 else f"{self.label}, recipient {self.number} of {self.count}"

    @cached_property
    def limits(self) -> Limits:
        service = self.service
        if service is None:
            return Limits(None, 1, 1)
        if isinstance(service, NotifyJSON):
            return Limits((service.host, service.port), 8, 96)
        if isinstance(service, NotifyEmail):  # Microsoft 365 allows a login three connections
            return Limits((service.smtp_host, service.port, service.user), 3, 3)
        # Despite its name, apprise's rate is the seconds between two calls.
        return Limits(repr(service.url_identifier or self.url), 4, 8, service.request_rate_per_sec)

    def send(self, message: Mapping[str, Any]) -> str | None:
        """Returns why the message did not arrive, in words that are safe to show, or None if it did."""
        if self.service is None:
            return self.problem
        if isinstance(self.service, NotifyJSON):
            return webhooks.post(self.service, message)
        sender = apprise.Apprise()
        sender.add(copy.copy(self.service))  # sending changes a service, and threads share this one
        is_short = self.service.body_maxlen <= sms.SEGMENT
        title, body = ("", sms.short_text(message)) if is_short else (message["title"], message["body"])
        is_taken = sender.notify(body, title, body_format=apprise.NotifyFormat.TEXT)
        return None if is_taken else "the service refused the message, or could not be reached"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


@lru_cache(maxsize=65_536)
def recipients_of(url: str) -> tuple[Recipient, ...]:
    """Apprise reports one result for a whole address, so each recipient gets a service of its own."""
    if _OLD_TEAMS.match(url):
        problem = "it is a Teams connector, which Microsoft has retired. Use the address of a Teams workflow"
        return (Recipient(url, problem=problem),)
    if (service := _service(url)) is None:
        return (Recipient(url, problem="it is not one that apprise knows"),)
    service.redirects = False  # following one turns the message into an empty GET, which then succeeds
    if not re.search("[?&]rto=", url, re.IGNORECASE):
        service.socket_read_timeout = _ANSWER_SECONDS
    if not re.search("[?&]cto=", url, re.IGNORECASE):  # mail has only this one, for every step
        service.socket_connect_timeout = _ANSWER_SECONDS if isinstance(service, NotifyEmail) else _CONNECT_SECONDS
    if isinstance(service, NotifyEmail):
        if not service.targets:
            return (Recipient(url, problem="it names no valid mailbox"),)
        copies = sorted((service.cc | service.bcc) - {mailbox for _, mailbox in service.targets})
        service.targets = [*service.targets, *((False, mailbox) for mailbox in copies)]
        service.cc, service.bcc = set(), set()
    for name in _RECIPIENT_LISTS:
        targets = getattr(service, name, None)
        if isinstance(targets, list) and len(targets) == len(service) > 1:
            alone = {repr(target): _with(service, name, [target]) for target in targets}
            return tuple(Recipient(url, key, n, len(alone), alone[key]) for n, key in enumerate(alone, start=1))
    return (Recipient(url, service=service),)


def _with(service: apprise.NotifyBase, name: str, value: Any) -> apprise.NotifyBase:
    changed = copy.copy(service)
    setattr(changed, name, value)
    return changed


def _service(url: str) -> apprise.NotifyBase | None:
    """An http address that is no known service's is a JSON webhook, whose query goes on as it was written."""
    if not url.lower().startswith("json") and (known := apprise.Apprise.instantiate(url)) is not None:
        return known
    if _CHAT_HOSTS.match(url):
        return None
    address, _, query = re.sub("^http", "json", url, flags=re.IGNORECASE).partition("?")
    parts = [part for part in query.split("&") if part]
    settings = [part for part in parts if _FOR_APPRISE.match(part)]
    service = apprise.Apprise.instantiate(f"{address}?{'&'.join(settings)}".rstrip("?"))
    if not isinstance(service, NotifyJSON):
        return None
    if kept := [part for part in parts if part not in settings]:
        service.fullpath = f"{service.fullpath or '/'}?{'&'.join(kept)}"
    return service


def variables(settings: Settings, sites: Iterable[str] | None = None) -> list[str]:
    """The environment variables that hold addresses: the main one, then those of the sites, by default of all."""
    known = settings.all_sites
    named = (known[name].alert_urls_variable for name in (known if sites is None else sites))
    return list(dict.fromkeys([URLS_VARIABLE, *filter(None, named)]))


def recipients_in(variable: str) -> dict[Recipient, str]:
    """Each recipient, with the words by which a person finds it. A site's empty variable is one that always fails."""
    urls = os.environ.get(variable, "").split()
    if not urls and variable != URLS_VARIABLE:
        return {Recipient(variable, problem="the variable is not set"): variable}
    return {
        recipient: f"address {number} in {variable} ({recipient.name})"
        for number, url in enumerate(urls, start=1)
        for recipient in recipients_of(url)
    }


def recipients(names: Iterable[str]) -> list[Recipient]:
    """The recipients in those variables, each once."""
    return list(dict.fromkeys(recipient for name in names for recipient in recipients_in(name)))


def checked_recipients(settings: Settings | None, sites: Iterable[str] | None = None) -> list[Recipient]:
    """The recipients of the main variable and of the sites. An address or a secret that cannot be used is an error."""
    names = variables(settings, sites) if settings else [URLS_VARIABLE]
    for name in names:
        if not (urls := os.environ.get(name, "").split()) and name != URLS_VARIABLE:
            raise UserError(f"A site's alert_urls_variable names {name}, which is not set. Put its addresses in it.")
        for number, url in enumerate(urls, start=1):
            if problem := recipients_of(url)[0].problem:
                raise UserError(f"Address {number} in {name} {problem.removeprefix('it ')}. See docs/live.md.")
    webhooks.signing_keys()
    return recipients(names)
