"""What a client declares: its feed's reports, and the pieces that each is read in."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import groupby
from typing import Any, Literal

from cp_assets.errors import UserError
from cp_assets.ingest.feeds.http import Client, Reply
from cp_assets.programs.calendar import days_between
from cp_assets.programs.clock import local_day, local_time
from cp_assets.programs.rules import Program, Zone

RECENT_DAYS = 7
Kind = Literal["actual", "forecast", "official"]
HOUR, DAY = timedelta(hours=1), timedelta(days=1)


@dataclass(frozen=True)
class FetchRange:
    """The zones and days asked for, with both ends included, and those zones' programs.

    With `since`, only what came after that instant is wanted.
    """

    zones: list[Zone]
    programs: list[Program]
    first: date
    last: date
    now: datetime
    since: datetime | None = None

    @property
    def today(self) -> date:
        return local_day(self.now, self.zones[0].timezone)

    def ago(self, days: int) -> date:
        return self.today - timedelta(days=days)

    def is_under_way(self, day: date) -> bool:
        """Whether the day began long enough ago for a real-time report to have some of it."""
        return self.now > local_time(day, self.zones[0].timezone) + HOUR

    def days(self, first: date = date.min, last: date = date.max) -> list[date]:
        return list(days_between(max(self.first, first), min(self.last, last)))

    def spans(self, months: int, first: date = date.min, last: date = date.max) -> Iterator[tuple[date, date]]:
        """The days in calendar runs of some months."""
        return self._runs(lambda day: (12 * day.year + day.month - 1) // months, first, last)

    def windows(self, length: int, first: date = date.min, last: date = date.max) -> Iterator[tuple[date, date]]:
        """The days in runs of at most `length`."""
        return self._runs(lambda day: day.toordinal() // length, first, last, length >= RECENT_DAYS)

    def _runs(
        self, number: Callable[[date], int], first: date, last: date, parts_recent: bool = True
    ) -> Iterator[tuple[date, date]]:
        """The last week can stand apart, since it is read again and again."""
        recent = self.ago(RECENT_DAYS) if parts_recent else date.max
        for _, group in groupby(self.days(first, last), lambda day: -1 if day > recent else number(day)):
            days = list(group)
            yield days[0], days[-1]


@dataclass(frozen=True)
class Piece:
    """The unit of resuming: one product for some days.

    It need not exist yet unless `is_due`. It is not read again within `refresh_minutes`, nor ever once it was read
    whole `settle_days` after its days. One that `is_fixed` is read once.
    """

    product: str
    first: date
    last: date
    read: Callable[[], list[Reply]]
    is_due: bool = True
    refresh_minutes: int = 0
    settle_days: int = RECENT_DAYS
    is_fixed: bool = False


@dataclass(frozen=True)
class Report:
    """One of an operator's series. Each is asked for, and fails, apart from the others.

    `pieces` also yields sentences that say what cannot be had.
    """

    name: str
    kind: Kind
    pieces: Callable[[Client, FetchRange], Iterator[Piece | str]]
    # Its newest actual or issue should be no older than this.
    late_after: timedelta
    # The freshest load, which is polled often on a day that could be a peak.
    is_real_time: bool = False
    # Today's plans need it, as they need the real-time report, so the live loop polls it itself.
    is_for_plans: bool = False
    # A first signal does not wait for its history.
    is_detail: bool = False
    # Signals can do without it, so its failure is a warning.
    is_optional: bool = False
    # A poll asks no more often than this, and reads this many past days again.
    every_minutes: int = 0
    lookback_days: int = 3
    # Finding its pieces takes a call, which counts against `every_minutes` too.
    is_listed: bool = False
    # What `doctor` reads, where the newest piece would take many calls.
    probe: Callable[[Client, FetchRange], list[Reply]] | None = None


@dataclass(frozen=True)
class Feed:
    """`keys` are the environment variables that it needs, and `optional_keys` those that give it more.

    `quick_hosts` are those of its `urls` to which the limit behind `seconds_between` does not apply.
    """

    title: str
    urls: Mapping[str, str]
    seconds_between: float
    reports: Sequence[Report]
    signup: str = ""
    keys: Sequence[str] = ()
    optional_keys: Sequence[str] = ()
    quick_hosts: Sequence[str] = ()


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
