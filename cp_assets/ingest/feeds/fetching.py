"""Downloading a feed piece by piece, keeping each raw reply."""

import gzip
import hashlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from cp_assets.errors import NoLoads, UserError, suggest
from cp_assets.files import replacing
from cp_assets.home import Home
from cp_assets.ingest.feeds.http import Client, Reply
from cp_assets.ingest.feeds.pieces import Feed, FetchRange, Piece
from cp_assets.ingest.files.hints import Hints
from cp_assets.ingest.importing import store_parsed
from cp_assets.ingest.operators import operators
from cp_assets.ingest.parsing import parse
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Zone
from cp_assets.settings import activate, switch_on
from cp_assets.store import queries
from cp_assets.store.schema import FETCHES

CATCH_UP_DAYS = 90
# The row of `fetches` that holds the time of the last poll with no problem.
_POLL, _NO_DAY = "poll", date(1970, 1, 1)


@dataclass
class Fetched:
    """`limits` is what the feed cannot give, and `problems` what it should have given but did not."""

    pieces: int = 0
    already_done: int = 0
    values: int = 0
    limits: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


class Fetcher:
    def __init__(self, home: Home, name: str, zones: list[Zone]) -> None:
        self.home, self.zones, self.settings = home, zones, home.settings()
        if name not in self.settings.feeds or name not in operators():
            raise UserError(f"There is no feed '{name}'. {suggest(name, operators())}")
        self.feed: Feed = operators()[name].FEED
        self.key = {"feed": name, "zones": " ".join(sorted(zone.name for zone in zones))}
        options, folder = self.settings.feeds[name], home.replies / name
        for host in options.urls.keys() - self.feed.urls.keys():
            raise UserError(f"{home.config}: unknown key 'feeds.{name}.urls.{host}'. {suggest(host, self.feed.urls)}")
        folder.mkdir(parents=True, exist_ok=True)
        pace = self.feed.seconds_between if options.seconds_between_calls is None else options.seconds_between_calls
        urls, keep = {**self.feed.urls, **options.urls}, partial(_keep, folder)
        self.client = Client(self.feed.title, options, urls, pace, self.feed.signup, folder / ".last_call", keep)
        with home.warehouse.read() as con:
            self.of_feed = queries.matching(con, FETCHES, feed=name)
        self.done = [row for row in self.of_feed if row["zones"] == self.key["zones"]]

    def history(
        self, first: date, last: date, progress: Callable[[str, int, int], None], tell: Callable[[str], None]
    ) -> Fetched:
        """Stops at the first failure, and resumes there the next time."""
        result, pieces = self._plan(first, last)
        for limit in result.limits:
            tell(limit)
        if not pieces and not result.already_done:
            raise UserError(f"{self.feed.title} has nothing from {first} to {last}.")
        for number, piece in enumerate(pieces):
            progress(re.sub(r"_\d+$", "", piece.product), number, len(pieces))
            try:
                self._fetch(piece, result, queue_new_days=False)
            except UserError as error:
                raise UserError(f"{error}\nWhat came before it is stored. The same command resumes here.") from None
        return result

    def poll(self) -> Fetched:
        """The recent days, back to the last poll that worked. One piece's failure does not hold up the others."""
        today = local_day(now(), self.zones[0].timezone)
        # Pieces stand in for a first poll, and the feed's other records for a set of zones that has changed.
        polls = [row for row in self.done if row["product"] == _POLL] or self.done or self.of_feed
        since = local_day(max((row["fetched_at"] for row in polls), default=now()), self.zones[0].timezone)
        first = max(min(since - ONE_DAY, today - self.feed.lookback_days * ONE_DAY), today - CATCH_UP_DAYS * ONE_DAY)
        result, pieces = self._plan(first, today + ONE_DAY)
        failures = 0
        for piece in pieces:
            try:
                self._fetch(piece, result, queue_new_days=True)
            except UserError as error:
                result.problems.append(str(error))
                if (failures := failures + 1) == 3:  # the operator is down
                    break
        if not result.problems:
            self._record(self.key | {"product": _POLL, "first_day": _NO_DAY, "last_day": _NO_DAY}, "")
        return result

    def _record(self, key: Mapping[str, Any], digest: str) -> None:
        with self.home.warehouse.write() as con:
            queries.put(con, FETCHES, {**key, "fetched_at": now(), "digest": digest})

    def _plan(self, first: date, last: date) -> tuple[Fetched, list[Piece]]:
        planned = list(self.feed.pieces(self.client, FetchRange(self.zones, first, last, now())))
        pieces = [piece for piece in planned if isinstance(piece, Piece)]
        wanted = [piece for piece in pieces if not self._is_done(piece)]
        return Fetched(
            already_done=len(pieces) - len(wanted), limits=[p for p in planned if isinstance(p, str)]
        ), wanted

    def _is_done(self, piece: Piece) -> bool:
        current = now()
        return any(
            row["fetched_at"].date() > piece.last + timedelta(piece.settle_days)
            or current - row["fetched_at"] < timedelta(minutes=piece.refresh_minutes)
            for row in self.done
            if row["product"] == piece.product and row["first_day"] <= piece.first and piece.last <= row["last_day"]
        )

    def _fetch(self, piece: Piece, result: Fetched, *, queue_new_days: bool) -> None:
        key = self.key | {"product": piece.product, "first_day": piece.first, "last_day": piece.last}
        try:
            replies = piece.read()
            digest = hashlib.sha256(b"".join(reply.data for reply in replies)).hexdigest()
            if not any(row["digest"] == digest and key.items() <= row.items() for row in self.done):
                result.values += self._store(replies, queue_new_days)
        except NoLoads as error:
            result.problems += [f"{piece.product}, {piece.first} to {piece.last}: {error}"] * piece.is_due
            return
        result.pieces += 1
        self._record(key, digest)

    def _store(self, replies: list[Reply], queue_new_days: bool) -> int:
        names, hints = [zone.name for zone in self.zones], Hints(self.settings.catalogue)
        parsed = [parse(reply.name, reply.data, replace(hints, written_at=reply.written_at)) for reply in replies]
        parsed = [replace(file, series=[s for s in file.series if s.zone in names], official=[]) for file in parsed]
        if not any(file.series for file in parsed):
            raise NoLoads(f"the reply has no loads for {' or '.join(names)}.")
        stored = store_parsed(self.home, self.settings, parsed, queue_new_days=queue_new_days)
        return sum(sum(count) for file in stored for count in file.counts)


def fetch_zone(
    home: Home,
    label: str,
    feed: str | None,
    first: date | None,
    last: date | None,
    progress: Callable[[str, int, int], None],
    *,
    live: bool,
    tell: Callable[[str], None],
) -> Fetched:
    settings = home.settings()
    zone = settings.catalogue.zone(label)
    feed, today = feed or zone.feed, local_day(now(), zone.timezone)
    if feed is None or feed not in (zone.feed, zone.eia_code and "eia"):
        choices = " or ".join(filter(None, [zone.feed, zone.eia_code and "eia"]))
        raise UserError(
            f"Pass --feed {choices} for {zone.name}." if choices else f"No feed has {zone.name}. Import its loads."
        )
    if live:
        programs = [program for program in settings.catalogue.programs.values() if program.zone == zone.name]
        if programs and not set(programs) & set(settings.active):
            activate(home.config, programs[0].name)
            tell(f"{programs[0].name} is now active.")
        switch_on(home.config, feed)
        tell(f"The {feed} feed is now live. `cp-assets up` polls it.")
    last = last or today + ONE_DAY
    first = first or date(min(last, today).year - 3, 1, 1)
    if first > today + ONE_DAY:
        raise UserError(f"Nothing is published for {first} yet. Pass an earlier --start.")
    return Fetcher(home, feed, settings.catalogue.with_parents(zone)).history(first, last, progress, tell)


def _keep(folder: Path, reply: Reply) -> None:
    """File the reply under its fetch time, unless the same bytes were kept under that name earlier in the day."""
    fetched, name = now().astimezone(UTC), re.sub(r"[^\w.-]", "_", reply.name)[-120:]
    day, ending = folder / f"{fetched:%Y-%m-%d}", f"{hashlib.sha256(reply.data).hexdigest()[:12]}_{name}.gz"
    day.mkdir(exist_ok=True)
    if not any(day.glob(f"*_{ending}")):
        with replacing(day / f"{fetched:%H%M%S}Z_{ending}") as scratch:
            scratch.write_bytes(gzip.compress(reply.data, 6))
