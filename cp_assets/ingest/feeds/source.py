"""A feed as one home reaches it, and its replies as series."""

import gzip
import hashlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cp_assets.config.settings import Settings
from cp_assets.errors import NoLoads, UserError, suggest
from cp_assets.files import replacing
from cp_assets.home import Home
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.feeds.http import Client, Reply
from cp_assets.ingest.feeds.pieces import Feed, FetchRange, Piece, Report
from cp_assets.ingest.operators import feeds
from cp_assets.ingest.parsing import Parsed, parse, without_future
from cp_assets.now import now
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Zone


class Contents(NamedTuple):
    files: list[Parsed]
    digest: str


@dataclass(frozen=True)
class Source:
    home: Home
    settings: Settings
    name: str
    feed: Feed
    zones: list[Zone]
    client: Client

    @classmethod
    def open(cls, home: Home, name: str, zones: list[Zone] | None = None) -> "Source":
        """For some zones, or else for those that it is live for. A missing key is named before any call."""
        settings = home.settings()
        if name not in settings.feeds or name not in feeds():
            raise UserError(f"There is no feed '{name}'. {suggest(name, feeds())}")
        feed, options, folder = feeds()[name], settings.feeds[name], home.replies / name
        for host in options.urls.keys() - feed.urls.keys():
            raise UserError(f"{home.config}: unknown key 'feeds.{name}.urls.{host}'. {suggest(host, feed.urls)}")
        if not (zones := zones or settings.live_zones(name)):
            raise UserError(f"The {name} feed is live for no active program. Run `cp-assets fetch ZONE --live`.")
        folder.mkdir(parents=True, exist_ok=True)
        pace = feed.seconds_between if options.seconds_between_calls is None else options.seconds_between_calls
        quick_hosts = feed.quick_hosts if options.seconds_between_calls is None else ()
        urls, keep = {**feed.urls, **options.urls}, partial(_keep, folder)
        client = Client(feed.title, options, urls, pace, feed.signup, folder / ".last_call", keep, quick_hosts)
        for variable in feed.keys:
            client.secret(variable)
        return cls(home, settings, name, feed, zones, client)

    def in_a_hurry(self, seconds: float) -> "Source":
        """With one try at each call, a time-out of at most `seconds`, and no reply kept."""
        options = self.client.options
        options = options.model_copy(update={"timeout_seconds": min(options.timeout_seconds, seconds)})
        return replace(self, client=replace(self.client, options=options, attempts=1, patience=2, keep=lambda _: None))

    @property
    def timezone(self) -> str:
        return self.zones[0].timezone

    def day_of(self, instant: datetime) -> date:
        return local_day(instant, self.timezone)

    def asking(self, first: date, last: date, since: datetime | None = None) -> FetchRange:
        names = [zone.name for zone in self.zones]
        programs = [program for program in self.settings.catalogue.programs.values() if program.zone in names]
        return FetchRange(self.zones, programs, first, last, now(), since)

    def plan(self, report: Report, asked: FetchRange) -> list[Piece | str]:
        with self._in_any_shape():
            return list(report.pieces(self.client, asked))

    def read(self, report: Report, call: Callable[[], list[Reply]]) -> Contents:
        """What a call's replies hold for these zones. Raises NoLoads if that is nothing."""
        with self._in_any_shape():
            replies = call()
            files = self._parse(report, replies)
        # The same bytes hold more once their last interval has ended.
        count = sum(len(file.official) + sum(len(series.rows) for series in file.series) for file in files)
        return Contents(files, hashlib.sha256(b"".join([*(r.data for r in replies), b"%d" % count])).hexdigest())

    @contextmanager
    def _in_any_shape(self) -> Iterator[None]:
        """Whatever a reply does to a reader, it must fail only its own report."""
        try:
            yield
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            if os.environ.get("CP_ASSETS_DEBUG"):
                raise
            raise self._surprise(f"It could not be read ({type(error).__name__}).") from None

    def _surprise(self, detail: str) -> UserError:
        return UserError(
            f"{self.feed.title} sent something unexpected. {detail}\nIf it lasts, the report has changed: "
            "upgrade cp-assets, or import the data from a file."
        )

    def _parse(self, report: Report, replies: list[Reply]) -> list[Parsed]:
        names, programs = [zone.name for zone in self.zones], self.settings.catalogue.programs
        hints = Hints(self.settings.catalogue, is_operator_format=True, wanted_zones=tuple(names))
        found, absences = [], []
        for reply in replies:
            try:
                file = parse(reply.name, reply.data, replace(hints, written_at=reply.written_at))
            except NoLoads as error:
                absences.append(error)
                continue
            except UserError as error:
                raise self._surprise(str(error)) from None
            series = [own for own in file.series if own.zone in names]
            official = [listed for listed in file.official if programs[listed.program].zone in names]
            found.append(without_future(replace(file, series=series, official=official), now()))
        if not found:
            raise absences[0]
        if report.kind != "official" and not any(file.series for file in found):
            notes = " ".join(dict.fromkeys(note for file in found for note in file.notes))
            raise NoLoads(f"{replies[0].name} has no loads for {' or '.join(names)}. {notes}".strip())
        return found


def _keep(folder: Path, reply: Reply) -> None:
    """File the reply under its fetch time, unless the same bytes were kept under that name earlier in the day."""
    fetched, name = now().astimezone(UTC), re.sub(r"[^\w.-]", "_", reply.name)[-120:]
    day, ending = folder / f"{fetched:%Y-%m-%d}", f"{hashlib.sha256(reply.data).hexdigest()[:12]}_{name}.gz"
    day.mkdir(exist_ok=True)
    if not any(day.glob(f"*_{ending}")):
        with replacing(day / f"{fetched:%H%M%S}Z_{ending}") as scratch:
            scratch.write_bytes(gzip.compress(reply.data, 6))
