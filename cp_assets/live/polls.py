"""Polling what today's plans need from each live feed: the freshest load and the newest forecast.

A poll reads both every `poll_minutes`. A look reads only the load, far more often, on a day that could be a peak.
"""

import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from cp_assets.config.settings import Settings
from cp_assets.errors import UserError
from cp_assets.files import read_json_as, write_text
from cp_assets.home import Home
from cp_assets.ingest.feeds import polling
from cp_assets.ingest.feeds.cadence import could_be_peak, is_look_due, poll_number
from cp_assets.log import log_failure, logger, redacted
from cp_assets.now import now
from cp_assets.standing.data_health import poll_name
from cp_assets.store.database.warehouse import WarehouseError

Kind = Literal["poll", "look"]

_LONGEST_CAUSE = 400


@dataclass(frozen=True)
class Attempt:
    """A feed's last poll or look. Times are seconds by the clock that plans follow. `failures` are those in a row."""

    tried_at: float = 0
    read_at: float | None = None
    failures: int = 0
    problem: str | None = None

    @classmethod
    def read(cls, home: Home, feed: str, kind: Kind) -> "Attempt":
        return read_json_as(cls, _path(home, feed, kind)) or cls()

    def write(self, home: Home, feed: str, kind: Kind) -> None:
        with suppress(OSError):  # the pass tells of a full disk
            _path(home, feed, kind).parent.mkdir(parents=True, exist_ok=True)
            write_text(_path(home, feed, kind), json.dumps(vars(self)))

    def after(self, time: datetime, problem: str | None) -> "Attempt":
        if problem:
            return Attempt(time.timestamp(), self.read_at, self.failures + 1, redacted(problem)[:_LONGEST_CAUSE])
        return Attempt(time.timestamp(), time.timestamp())


def _path(home: Home, feed: str, kind: Kind) -> Path:
    return home.replies / feed / f".last_{kind}"


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def poll_failures(home: Home, settings: Settings) -> dict[str, str]:
    """The cause of each last poll that failed, by its name in `job_failures`."""
    attempts = {feed: Attempt.read(home, feed, "poll") for feed in settings.live_feeds}
    return {poll_name(feed): attempt.problem for feed, attempt in attempts.items() if attempt.problem}


def awaits_poll(home: Home, settings: Settings) -> bool:
    """Whether some live feed has missed a whole round of polls, as it has after the service was down."""
    rounds = (_rounds_since(Attempt.read(home, feed, "poll"), settings, feed) for feed in settings.live_feeds)
    return any(not 0 <= each <= 1 for each in rounds)


def _rounds_since(poll: Attempt, settings: Settings, feed: str) -> int:
    """How many of the feed's rounds have begun since a poll. It is negative if the clock has been set back."""
    minutes = settings.feeds[feed].poll_minutes
    return poll_number(now(), minutes) - poll_number(_time(poll.tried_at), minutes)


@dataclass
class Poller:
    """What polls the feeds and looks at them. It knows its last attempts even where the disk cannot keep them."""

    _last: dict[tuple[str, Kind], Attempt] = field(default_factory=dict)

    def last(self, home: Home, feed: str, kind: Kind) -> Attempt:
        if (feed, kind) not in self._last:
            self._last[feed, kind] = Attempt.read(home, feed, kind)
        return self._last[feed, kind]

    def is_poll_due(self, home: Home, settings: Settings, feed: str) -> bool:
        """Once in each round. A failure from before the start is tried again at once, since it may have been mended."""
        is_first = (feed, "poll") not in self._last
        last = self.last(home, feed, "poll")
        return (is_first and bool(last.problem)) or _rounds_since(last, settings, feed) != 0

    def is_look_due(self, home: Home, feed: str) -> bool:
        last = self.last(home, feed, "look")
        return is_look_due(_time(last.tried_at), last.failures, now())

    def poll(self, home: Home, feed: str) -> None:
        started = now()
        try:
            problem = " ".join(polling.poll(home, feed, "for plans").problems)
        except WarehouseError:  # no fault of the feed's, so it is tried again
            raise
        except Exception as error:
            problem = str(error) if isinstance(error, UserError) else log_failure(f"Polling {feed}", error)
        self._note(home, feed, "poll", self.last(home, feed, "poll").after(started, " ".join(problem.split())))

    def look(self, home: Home, settings: Settings, feed: str, open_programs: Collection[str] = ()) -> str | None:
        """Returns a sentence on how it went, or None on a day that calls for no look.

        `open_programs` are known to have a chance of a peak today, which spares asking the warehouse.
        """
        last = self.last(home, feed, "look")
        started = now()
        if not _matters_today(home, settings, feed, open_programs):
            self._note(home, feed, "look", Attempt(started.timestamp(), last.read_at))
            return None
        problem = None
        values = 0
        try:
            values = polling.read_real_time(home, feed, _time(last.read_at) if last.read_at else None)
        except WarehouseError:
            raise
        except Exception as error:  # a failure that lasts also fails the poll, which tells of it
            problem = str(error) if isinstance(error, UserError) else log_failure(f"Reading {feed}", error)
        self._note(home, feed, "look", last.after(started, problem))
        return f"{feed}: {problem or f'{values} new reading(s).'}"

    def _note(self, home: Home, feed: str, kind: Kind, attempt: Attempt) -> None:
        if attempt.problem:
            logger.warning("%s: %s", feed, attempt.problem)
        self._last[feed, kind] = attempt
        attempt.write(home, feed, kind)


def _matters_today(home: Home, settings: Settings, feed: str, open_programs: Collection[str]) -> bool:
    programs = [program for program in settings.active if settings.live_zones(feed, [program])]
    if any(program.name in open_programs for program in programs):
        return True
    with home.warehouse.read() as con:
        return any(could_be_peak(con, program, now()) for program in programs)
