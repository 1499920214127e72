"""What an operator's module declares about its feed."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import groupby
from typing import Any

from cp_assets.errors import UserError
from cp_assets.ingest.feeds.http import Client, Reply
from cp_assets.programs.calendar import days_between
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Zone

RECENT_DAYS = 7


@dataclass(frozen=True)
class FetchRange:
    """The zones and days asked for. Both ends are included."""

    zones: list[Zone]
    first: date
    last: date
    now: datetime

    @property
    def today(self) -> date:
        return local_day(self.now, self.zones[0].timezone)

    def ago(self, days: int) -> date:
        return self.today - timedelta(days=days)

    def days(self, first: date = date.min, last: date = date.max) -> list[date]:
        return list(days_between(max(self.first, first), min(self.last, last)))

    def spans(self, months: int, first: date = date.min, last: date = date.max) -> Iterator[tuple[date, date]]:
        """The days in calendar runs of some months, with the last week apart, since it is read again and again."""

        def run(day: date) -> int:
            return -1 if day > self.ago(RECENT_DAYS) else (12 * day.year + day.month - 1) // months

        for _, group in groupby(self.days(first, last), run):
            days = list(group)
            yield days[0], days[-1]


@dataclass(frozen=True)
class Piece:
    """The unit of resuming: one product for some days, stored whole or not at all.

    It need not exist yet unless `is_due`. It is not read again within `refresh_minutes`, nor ever once it was
    read `settle_days` after its last day.
    """

    product: str
    first: date
    last: date
    read: Callable[[], list[Reply]]
    is_due: bool = True
    refresh_minutes: int = 0
    settle_days: int = RECENT_DAYS


@dataclass(frozen=True)
class Feed:
    """`pieces` also yields sentences that say what the feed cannot give."""

    title: str
    urls: Mapping[str, str]
    seconds_between: float
    pieces: Callable[[Client, FetchRange], Iterator[Piece | str]]
    signup: str = ""
    lookback_days: int = 3


def file_reader(client: Client, name: str, host: str, path: str, **request: Any) -> Callable[[], list[Reply]]:
    return lambda: [client.get(name, host, path, **request)]


def json_at(reply: Reply, *path: str) -> Any:
    try:
        value = json.loads(reply.data)
        for key in path:
            value = value[key]
    except (ValueError, KeyError, TypeError):
        start = " ".join(reply.data[:200].decode(errors="replace").split())
        raise UserError(f"{reply.name}: the reply is cut short or is an error ({start}). Try again later.") from None
    return value


def all_pages(name: str, page: Callable[[int, int], tuple[list[Any], int]]) -> list[Reply]:
    """Every page's records as one reply. `page` takes its number and the rows so far, and gives rows and the total."""
    records, total = page(1, 0)
    number = 1
    while len(records) < total:
        number += 1
        more, new_total = page(number, len(records))
        if not more or new_total != total:
            raise UserError(f"{name}: page {number} is missing, or the data changed between pages. Try again later.")
        records += more
    return [Reply(name, json.dumps(records).encode())]
