"""What every sensor shares: it is on by default, gives way when the warehouse is busy, and costs little while idle.

Dagster spends far more on a tick than an idle one does. So under `up`, a tick first waits for something to do.
"""

import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import dagster as dg

from cp_assets.config.settings import settings_stamp
from cp_assets.files import stamp
from cp_assets.home import Home, is_under_service
from cp_assets.ingest.importing import data_files
from cp_assets.now import now
from cp_assets.store.database.warehouse import Busy

Tick = Callable[[dg.SensorEvaluationContext, Home], dg.SensorResult]
# It gives a value that differs once a sensor may have something to do.
News = Callable[[Home], Hashable]

_LOCK_SECONDS = 5
_LOOK_SECONDS, _SHORTEST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 0.5, 4, 90
# What `up` allows a tick: its wait, and then the minute that Dagster gives any.
TICK_LIMIT_SECONDS = _LONGEST_WAIT_SECONDS + 60


def stored_news(home: Home) -> Hashable:
    return stamp(home.warehouse.path), settings_stamp(home.config)


def inbox_news(home: Home) -> Hashable:
    """A file that waits in the inbox is news for as long as it does. So is a new hour, which may bring a new day."""
    return stored_news(home), any(data_files(home.inbox)) and time.time(), now().timestamp() // 3600


@dataclass
class _Watch:
    """One sensor's memory between its ticks under `up`."""

    news: News | None
    seen: Hashable = None
    patience: float = _SHORTEST_WAIT_SECONDS
    instance: dg.DagsterInstance | None = None

    def wait(self, home: Home) -> None:
        """Until there is news. What follows news, such as a run that fails, is looked for soon after."""
        give_up_at = time.monotonic() + self.patience
        while self.news and time.monotonic() < give_up_at:
            if (found := self.news(home)) != self.seen:
                self.seen, self.patience = found, _SHORTEST_WAIT_SECONDS
                return
            time.sleep(_LOOK_SECONDS)
        self.patience = min(1.5 * self.patience, _LONGEST_WAIT_SECONDS)

    def lend_instance(self, context: dg.SensorEvaluationContext) -> None:
        """Spare the tick from opening the instance, which checks every table's version."""
        if context.instance_ref:
            self.instance = self.instance or dg.DagsterInstance.from_ref(context.instance_ref)
            context._instance = self.instance


def home_sensor(
    name: str, description: str, home: Home, tick: Tick, jobs: list[Any], seconds: int, news: News | None = stored_news
) -> dg.SensorDefinition:
    """With no `news`, the tick does its own waiting."""
    watch = _Watch(news)

    @dg.sensor(
        name=name,
        description=description,
        jobs=jobs or None,
        minimum_interval_seconds=seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def _tick(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        if is_under_service():
            watch.wait(home)
            watch.lend_instance(context)
        try:
            return tick(context, replace(home, lock_seconds=_LOCK_SECONDS))
        except Busy:
            watch.seen = None
            return dg.SensorResult(skip_reason="The warehouse is busy.")

    return _tick
