"""The addresses that messages go to, and sending to one through apprise. They hold secrets, so none is shown."""

import hashlib
import logging
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import apprise
from apprise.plugins.custom_json import NotifyJSON

from cp_assets.config.settings import Settings
from cp_assets.errors import UserError
from cp_assets.notify.payloads import webhook_fields

URLS_VARIABLE = "CP_ASSETS_ALERT_URLS"
# The parts of a webhook's query that are meant for apprise: headers, fields and parameters of its own, and settings.
_FOR_APPRISE = re.compile(r"[+:-]|%2B|%3A|(verify|method|cto|rto)=", re.IGNORECASE)

logging.getLogger("apprise").disabled = True  # its messages can quote an address


@dataclass(frozen=True)
class Destination:
    url: str = field(repr=False)

    @property
    def label(self) -> str:
        return f"{self.url.partition(':')[0]}#{hashlib.sha256(self.url.encode()).hexdigest()[:6]}"

    def service(self) -> apprise.NotifyBase | None:
        """An http address that is no known service's is a JSON webhook, whose query goes on as it was written."""
        if not self.url.lower().startswith("json") and (known := apprise.Apprise.instantiate(self.url)) is not None:
            return known
        address, _, query = re.sub("^http", "json", self.url, flags=re.IGNORECASE).partition("?")
        parts = [part for part in query.split("&") if part]
        settings = [part for part in parts if _FOR_APPRISE.match(part)]
        service = apprise.Apprise.instantiate(f"{address}?{'&'.join(settings)}".rstrip("?"))
        if isinstance(service, NotifyJSON) and (kept := [part for part in parts if part not in settings]):
            service.fullpath = f"{service.fullpath or '/'}?{'&'.join(kept)}"
        return service

    def send(self, message: Mapping[str, Any]) -> bool:
        service, sender = self.service(), apprise.Apprise()
        if service is None:
            return False
        if isinstance(service, NotifyJSON):
            service.payload_extras.update(webhook_fields(message))
        sender.add(service)
        return bool(sender.notify(message["body"], message["title"], body_format=apprise.NotifyFormat.TEXT))


def variables(settings: Settings, sites: Iterable[str] | None = None) -> list[str]:
    """The general one, then those of the sites: by default, of all."""
    named = (site.alert_urls_variable for name, site in settings.all_sites.items() if sites is None or name in sites)
    return list(dict.fromkeys([URLS_VARIABLE, *filter(None, named)]))


def destinations(names: Iterable[str]) -> list[Destination]:
    return [
        Destination(url) for url in dict.fromkeys(url for name in names for url in os.environ.get(name, "").split())
    ]


def checked_destinations(settings: Settings | None) -> list[Destination]:
    """With no settings, only the general ones."""
    names = variables(settings) if settings else [URLS_VARIABLE]
    for name in names:
        if not (found := destinations([name])) and name != URLS_VARIABLE:
            raise UserError(f"A site's alert_urls_variable names {name}, which is not set. Put its addresses in it.")
        for number, destination in enumerate(found, start=1):
            if destination.service() is None:
                raise UserError(f"Address {number} in {name} is not one that apprise knows. See docs/live.md.")
    return destinations(names)
