"""The live loop's process: one pass after another, while threads take in the inbox and poll the feeds."""

import threading
import time
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

from cp_assets.config.settings import settings_stamp
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.ingest.importing import data_files
from cp_assets.ingest.inbox import sweep
from cp_assets.live.dagster_watch import DagsterWatch
from cp_assets.live.passes import Outcome, Passes, in_words
from cp_assets.live.polls import Poller, awaits_poll
from cp_assets.log import logger
from cp_assets.store.database import engines
from cp_assets.store.database.warehouse import Busy

_PAUSE_SECONDS, _PAUSE_AFTER_FAILURE_SECONDS = 0.5, 3
# A wait for the warehouse is given up and begun again this often, so that the heartbeat goes on.
_LOCK_SECONDS = 8
# Files that land together are decided on together, unless they take longer than this to import.
_INBOX_SECONDS = 5
# Settings must have lain still for this long, since an editor may save them in several writes.
_STILL_SECONDS = 1
_REPUBLISH_SECONDS = 5
# After downtime the first pass waits this long for the polls, so that no plan is sent on old data and at once revised.
_FIRST_POLL_SECONDS = 20
# The supervisor is shown this often that the loop lives, unless a pass has been stuck for the longest time.
_PULSE_SECONDS, _LONGEST_PASS_SECONDS = 5, 600


@dataclass
class _Errands:
    """Work that may wait long for a server or a file, on threads of its own. Each kind is under way once at most.

    `faults` has, by kind, why the last one failed. It is tried again only after a pause.
    """

    faults: dict[Hashable, str] = field(default_factory=dict)
    _threads: dict[Hashable, threading.Thread] = field(default_factory=dict)

    def is_under_way(self, kind: Hashable) -> bool:
        return kind in self._threads and self._threads[kind].is_alive()

    def start(self, kind: Hashable, work: Callable[[], object]) -> None:
        self._threads[kind] = threading.Thread(target=self._run, args=(kind, work), daemon=True)
        self._threads[kind].start()

    def wait(self, kinds: Iterable[Hashable], seconds: float) -> None:
        """Until those are done, or for that long in all."""
        deadline = time.monotonic() + seconds
        for kind in filter(self.is_under_way, kinds):
            self._threads[kind].join(max(deadline - time.monotonic(), 0))

    def _run(self, kind: Hashable, work: Callable[[], object]) -> None:
        try:
            work()
            self.faults.pop(kind, None)
        except Exception as error:
            if not isinstance(error, Busy):
                self.faults[kind] = in_words(error)
            time.sleep(_PAUSE_AFTER_FAILURE_SECONDS)


class Loop:
    """One home's live loop. `news` is set when a poll has stored something, so that the next pass starts at once."""

    def __init__(self, home: Home) -> None:
        self.news = threading.Event()
        self._home = replace(home, lock_seconds=_LOCK_SECONDS)
        self._importing_home = replace(home, leaves_publishing=True)
        self._passes = Passes(delivery_seconds=0, republish_seconds=_REPUBLISH_SECONDS, has_own_polls=True)
        self._errands = _Errands()
        self._poller = Poller()
        self._dagster = DagsterWatch()
        self._waiting_files: dict[str, list[float]] = {}
        self._settings_seen: tuple[Hashable, float] = (None, 0)

    def turn(self) -> Outcome:
        """Start the errands that are due, and make a pass."""
        self._take_in_inbox()
        with suppress(UserError):  # the pass tells of settings or a clock that cannot be read
            self._start_polls()
        settings = None if self._are_settings_still() else self._passes.settings
        fault = next(iter(dict(self._errands.faults).values()), None)
        return self._passes.run(
            self._home, settings=settings, is_dagster_silent=self._dagster.is_silent(self._home), fault=fault
        )

    def _take_in_inbox(self) -> None:
        if self._errands.is_under_way("inbox"):
            return
        if any(data_files(self._home.inbox)):
            self._errands.start("inbox", self._sweep)
            self._errands.wait(["inbox"], _INBOX_SECONDS)
        else:
            self._errands.faults.pop("inbox", None)

    def _sweep(self) -> None:
        swept = sweep(self._importing_home, self._waiting_files, time.time())
        self._waiting_files = swept.waiting
        for reason in swept.rejected:
            logger.warning("Set aside in rejected/: %s", reason)

    def _start_polls(self) -> None:
        home = self._importing_home
        poller = self._poller
        errands = self._errands
        settings = self._passes.settings or home.settings()
        feeds = settings.live_feeds
        is_resuming = self._passes.settings is None and awaits_poll(home, settings)
        for kind in product(settings.feeds.keys() - feeds, ("look", "poll")):
            errands.faults.pop(kind, None)
        for feed in feeds:
            if not errands.is_under_way((feed, "look")) and poller.is_look_due(home, feed):
                look = partial(poller.look, home, settings, feed, self._passes.open_programs)
                errands.start((feed, "look"), partial(self._as_news, look))
            if not errands.is_under_way((feed, "poll")) and poller.is_poll_due(home, settings, feed):
                errands.start((feed, "poll"), partial(self._as_news, partial(poller.poll, home, feed)))
        if is_resuming:
            errands.wait([(feed, "poll") for feed in feeds], _FIRST_POLL_SECONDS)

    def _as_news(self, work: Callable[[], object]) -> None:
        work()
        self.news.set()

    def _are_settings_still(self) -> bool:
        files = settings_stamp(self._home.config)
        if files != self._settings_seen[0]:
            self._settings_seen = (files, time.monotonic())
        return time.monotonic() - self._settings_seen[1] >= _STILL_SECONDS


def run_loop(home: Home, stop: threading.Event) -> None:
    """Until `stop` is set. The caller makes sure that it is the home's only loop."""
    engines.use_one_thread()
    loop = Loop(home)
    turned_at = time.monotonic()
    problem = None

    def pulse() -> None:
        while time.monotonic() - turned_at < _LONGEST_PASS_SECONDS:
            with suppress(OSError):
                home.loop_pulse.touch()
            time.sleep(_PULSE_SECONDS)

    threading.Thread(target=pulse, daemon=True).start()
    while not stop.is_set():
        loop.news.clear()
        outcome = loop.turn()
        turned_at = time.monotonic()
        if outcome.problem != problem:
            logger.warning("%s", outcome.problem or "The live loop works again.")
        problem = outcome.problem
        loop.news.wait(_PAUSE_AFTER_FAILURE_SECONDS if problem else _PAUSE_SECONDS)
