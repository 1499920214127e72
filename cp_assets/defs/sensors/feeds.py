"""The sensor that asks for each live feed's polls, which are runs."""

from datetime import timedelta
from time import monotonic

import dagster as dg

from cp_assets.config.settings import Settings
from cp_assets.defs.sensors import runs
from cp_assets.defs.sensors.home_sensor import StandIn, Tick, home_sensor
from cp_assets.defs.sensors.liveness import time_limit
from cp_assets.home import Home
from cp_assets.ingest.feeds.cadence import poll_number
from cp_assets.now import now

# No poll starts while another is under way, so one that hangs is ended. The next resumes from its last piece.
_POLL_TAGS = {"dagster/priority": "1"} | time_limit(timedelta(hours=1))
# After this long a tick starts on no other feed. That one goes first in the next tick.
_BUDGET_SECONDS = 10
_SECONDS = 30


def feeds_sensor(home: Home, jobs: dict[str, dg.JobDefinition], stand_in: StandIn) -> dg.SensorDefinition:
    def evaluate(tick: Tick) -> dg.SensorResult:
        settings = home.settings()
        live = {feed: job for feed, job in jobs.items() if feed in settings.live_feeds}
        said = [] if tick.has_loop else _look(tick.home, settings, list(live), stand_in)
        requests = [
            dg.RunRequest(run_key=_poll_key(settings, feed), job_name=job.name, tags=_POLL_TAGS)
            for feed, job in live.items()
            if not tick.context.instance.get_runs_count(dg.RunsFilter(job_name=job.name, statuses=runs.UNFINISHED))
        ]
        return dg.SensorResult(run_requests=requests, skip_reason=None if requests else " ".join(said) or None)

    description = (
        "Polls each live feed's settled loads and history. With no live loop, it polls all the feed's reports."
    )
    return home_sensor("feeds", description, home, evaluate, list(jobs.values()), _SECONDS)


def _poll_key(settings: Settings, feed: str) -> str:
    return f"{feed}/{poll_number(now(), settings.feeds[feed].poll_minutes)}"


def _look(home: Home, settings: Settings, feeds: list[str], stand_in: StandIn) -> list[str]:
    """Read the freshest loads in the loop's place. Returns a sentence for each feed that was read."""
    said = []
    poller = stand_in.poller
    deadline = monotonic() + _BUDGET_SECONDS
    for feed in sorted(feeds, key=lambda name: poller.last(home, name, "look").tried_at):
        if monotonic() < deadline and poller.is_look_due(home, feed):
            said.append(poller.look(home, settings, feed))
    return list(filter(None, said))
