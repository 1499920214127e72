"""The sensor that keeps the live feeds current. Full polls are runs. The freshest load is read in the tick itself."""

import json
from collections.abc import Hashable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from time import monotonic
from typing import TypedDict

import dagster as dg

from cp_assets.config.settings import Settings
from cp_assets.defs.live import runs
from cp_assets.defs.live.liveness import time_limit
from cp_assets.defs.live.ticks import home_sensor
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.ingest.feeds.cadence import could_be_peak, is_look_due, look_number
from cp_assets.now import now
from cp_assets.store.database.warehouse import Busy

# No poll starts while another is under way, so one that hangs is ended. The next resumes from its last piece.
_POLL_TAGS = {"dagster/priority": "1"} | time_limit(timedelta(hours=1))
# After this long a tick starts on no other feed. That one goes first in the next tick.
_BUDGET_SECONDS = 10


class _Looks(TypedDict):
    """What the cursor holds of a feed's quick looks. Times are seconds since 1970."""

    tried_at: float
    read_at: float | None
    failures: int


_NEVER: _Looks = {"tried_at": 0, "read_at": None, "failures": 0}


def feeds_sensor(home: Home, jobs: dict[str, dg.JobDefinition]) -> dg.SensorDefinition:
    def tick(context: dg.SensorEvaluationContext, home: Home) -> dg.SensorResult:
        settings, looks = home.settings(), json.loads(context.cursor or "{}")
        live = {feed: job for feed, job in jobs.items() if settings.live_zones(feed)}
        said = _look_at_due_feeds(context, home, settings, list(live), looks)
        requests = [
            dg.RunRequest(run_key=_poll_key(settings, feed), job_name=job.name, tags=_POLL_TAGS)
            for feed, job in live.items()
            if not context.instance.get_runs_count(dg.RunsFilter(job_name=job.name, statuses=runs.UNFINISHED))
        ]
        reason = None if requests else " ".join(said) or None
        return dg.SensorResult(run_requests=requests, skip_reason=reason, cursor=json.dumps(looks))

    def news(home: Home) -> Hashable:
        with suppress(UserError):  # the tick itself tells of it
            return tuple((look_number(now()), _poll_key(home.settings(), feed)) for feed in jobs)
        return None

    description = "Polls each live feed, and reads its 5-minute load on a day that could be a peak."
    return home_sensor("feeds", description, home, tick, list(jobs.values()), 9, news)


def _poll_key(settings: Settings, feed: str) -> str:
    return f"{feed}/{int(now().timestamp() // (60 * settings.feeds[feed].poll_minutes))}"


def _look_at_due_feeds(
    context: dg.SensorEvaluationContext, home: Home, settings: Settings, feeds: list[str], looks: dict[str, _Looks]
) -> list[str]:
    """Updates `looks`, and gives a sentence for each feed read. A failure that lasts also fails the full poll."""
    from cp_assets.ingest.feeds.polling import read_real_time  # every run loads this module, so it stays light

    said, deadline = [], monotonic() + _BUDGET_SECONDS
    for feed in sorted(feeds, key=lambda name: looks.get(name, _NEVER)["tried_at"]):
        last, current = looks.get(feed, _NEVER), now()
        if monotonic() > deadline or not is_look_due(_time(last["tried_at"]), last["failures"], current):
            continue
        looks[feed] = {**last, "tried_at": current.timestamp()}
        try:
            if _matters_today(home, settings, feed):
                values = read_real_time(home, feed, _time(last["read_at"]) if last["read_at"] else None)
                looks[feed].update({"read_at": current.timestamp(), "failures": 0})
                said.append(f"{feed}: {values} new reading(s).")
        except UserError as error:
            looks[feed]["failures"] += not isinstance(error, Busy)
            context.log.warning("%s: %s", feed, error)
            said.append(f"{feed}: {error}")
    return said


def _matters_today(home: Home, settings: Settings, feed: str) -> bool:
    with home.warehouse.read() as con:
        return any(
            could_be_peak(con, program, now()) for program in settings.active if settings.live_zones(feed, [program])
        )


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
