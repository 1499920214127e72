"""The sensors that take in files, keep the plans current and send the messages."""

import json
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import dagster as dg

from cp_assets.config.settings import Settings
from cp_assets.defs.assets import checks
from cp_assets.defs.assets.issued import update_events
from cp_assets.defs.live import runs
from cp_assets.defs.live.liveness import end_hung_runs, fail_dead_runs
from cp_assets.defs.live.ticks import home_sensor, inbox_news
from cp_assets.errors import UserError
from cp_assets.home import Home, is_under_service
from cp_assets.ingest.importing import data_files
from cp_assets.ingest.inbox import sweep_promptly
from cp_assets.live import data_health
from cp_assets.log import log_failure
from cp_assets.now import now
from cp_assets.programs.rules import Program
from cp_assets.store.database.warehouse import Busy

if TYPE_CHECKING:
    from cp_assets.live.running import Updater
    from cp_assets.notify.unrecorded import BreakdownNotices

_TOLD, _VARIABLES = "told of a breakdown", "address variables"
# After a start, a gap in the data is no outage while a first poll or the inbox may fill it, for this long at most.
_CATCH_UP_SECONDS = 600
_FIRST_POLL_SECONDS = 30
# A warehouse that stays locked for this long is a breakdown.
_LONGEST_BUSY_SECONDS = 120
# A tick waits this long for its messages. Those that take longer go on in the background.
_DELIVERY_SECONDS = 5
# Under `up`, an idle tick of `alerts` goes on updating for this long. It must end well within the minute in which
# equipment learns that the daemon has stopped.
_LINGER_SECONDS, _PAUSE_SECONDS = 12, 2


class Dispatched(NamedTuple):
    outlooks: int
    messages: int
    attempts: int

    def __str__(self) -> str:
        return f"{self.outlooks} outlook(s), {self.messages} message(s), {self.attempts} delivery attempt(s)."


@dataclass
class Dispatch:
    """Updates the plans and delivers the messages, for either sensor. It lives as long as their process."""

    started_at: float | None = None
    busy_since: float | None = None
    has_polled: bool = False
    updater: "Updater | None" = field(default=None, repr=False)

    @cached_property
    def notices(self) -> "BreakdownNotices":
        from cp_assets.notify.unrecorded import BreakdownNotices

        return BreakdownNotices()

    def linger(self, instance: dg.DagsterInstance, home: Home) -> Dispatched:
        """Run until something comes of it, or for a while."""
        leave_at = time.monotonic() + _LINGER_SECONDS - _PAUSE_SECONDS
        while not any(done := self.run(instance, home)) and time.monotonic() < leave_at:
            time.sleep(_PAUSE_SECONDS)
        return done

    def run(self, instance: dg.DagsterInstance, home: Home) -> Dispatched:
        from cp_assets.live.receipts import store_receipts
        from cp_assets.live.running import Updater  # every run loads this module, so it stays light
        from cp_assets.notify.delivery import deliver_pending

        self.updater, self.started_at = self.updater or Updater(), self.started_at or time.time()
        is_starting = time.time() - self.started_at < _CATCH_UP_SECONDS
        is_catching_up = is_starting and (any(data_files(home.inbox)) or self._awaits_first_polls(instance, home))
        try:
            update = self.updater.run(home, is_catching_up=is_catching_up, on_stored=lambda: deliver_pending(home, 0))
        finally:  # what was decided earlier must go out even if nothing more can be
            attempts = deliver_pending(home, _DELIVERY_SECONDS)
        store_receipts(home)
        return Dispatched(len(update.outlooks), len(update.messages), attempts)

    def _awaits_first_polls(self, instance: dg.DagsterInstance, home: Home) -> bool:
        self.has_polled = self.has_polled or not any(self._first_polls(instance, home.settings()))
        return not self.has_polled

    def _first_polls(self, instance: dg.DagsterInstance, settings: Settings) -> Iterator[str]:
        """The live feeds whose first poll since the start is under way, or about to be."""
        assert self.started_at
        since = datetime.fromtimestamp(self.started_at, UTC) - timedelta(seconds=5)
        for feed in filter(settings.live_zones, settings.feeds):
            polls = instance.get_runs(dg.RunsFilter(job_name=data_health.fetch_job_name(feed), updated_after=since))
            is_expected = polls or time.time() - self.started_at < _FIRST_POLL_SECONDS
            if is_expected and not any(poll.is_finished for poll in polls):
                yield feed


def new_data_sensor(home: Home, jobs: dict[str, Any], dispatch: Dispatch) -> dg.SensorDefinition:
    def tick(context: dg.SensorEvaluationContext, home: Home) -> dg.SensorResult:
        end_hung_runs(context.instance, home)  # first, since the rest needs the warehouse
        swept = sweep_promptly(home, json.loads(context.cursor or "{}"))
        for reason in swept.rejected:
            context.log.warning("Set aside in rejected/: %s", reason)
        if swept.imported:  # at once, and not at the other sensor's next tick, which reports any fault
            with suppress(Exception):
                dispatch.run(context.instance, home)
        fail_dead_runs(context.instance, home)
        settings = home.settings()
        programs = [program for program in settings.active if program.name in jobs]
        requests = [
            each for program in programs for each in runs.due_requests(context.instance, home, settings, program)
        ]
        summary = f"{len(swept.imported)} imported, {len(swept.waiting)} waiting, {len(swept.rejected)} set aside."
        return dg.SensorResult(
            run_requests=requests,
            skip_reason=None if requests else " ".join([summary, *swept.rejected]),
            cursor=json.dumps(swept.waiting),
        )

    description = "Imports the files in inbox/, then materializes the days whose data or settings changed."
    return home_sensor("new_data", description, home, tick, list(jobs.values()), 3, inbox_news)


def alerts_sensor(home: Home, programs: list[Program], job_names: list[str], dispatch: Dispatch) -> dg.SensorDefinition:
    def tick(context: dg.SensorEvaluationContext, home: Home) -> dg.SensorResult:
        from cp_assets.notify.addresses import URLS_VARIABLE, variables

        with suppress(OSError):
            home.last_tick.touch()
        state = json.loads(context.cursor or "{}")
        names, told = state.get(_VARIABLES, [URLS_VARIABLE]), state.get(_TOLD, [])
        try:
            settings = home.settings()
            runs.record_failures(context.instance, home, job_names)
            summary = str((dispatch.linger if is_under_service() else dispatch.run)(context.instance, home))
            with home.warehouse.read() as con:
                found = {p.name: list(data_health.problems(con, settings, p, now()).values()) for p in programs}
                updates, reported = update_events(con, settings, programs, state)
        except Exception as error:  # nothing can be recorded, so the cursor remembers who has been told
            problem = (
                str(error) if isinstance(error, UserError) else f"An update failed: {log_failure('An update', error)}"
            )
            if isinstance(error, Busy):
                dispatch.busy_since = dispatch.busy_since or time.time()
                if time.time() - dispatch.busy_since < _LONGEST_BUSY_SECONDS:
                    raise
                problem = str(Busy.of(home.warehouse.path, _LONGEST_BUSY_SECONDS))
            told = dispatch.notices.tell(problem, names, told)
            return dg.SensorResult(skip_reason=problem, cursor=json.dumps(state | {_TOLD: told}))
        dispatch.busy_since = None
        events = [checks.currency_event(name, texts) for name, texts in found.items() if texts != state.get(name, [])]
        kept = found | reported | {_VARIABLES: variables(settings), _TOLD: dispatch.notices.tell(None, names, told)}
        return dg.SensorResult(skip_reason=summary, asset_events=[*events, *updates], cursor=json.dumps(kept))

    description = "Updates the outlooks and the plans, sends the messages, and says when there is no signal to trust."
    return home_sensor("alerts", description, home, tick, [], 3, news=None)
