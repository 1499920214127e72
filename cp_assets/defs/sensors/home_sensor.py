"""What every sensor shares. While the live loop runs, a tick only reads the published copy and requests runs.

With no loop, as under `dagster dev`, the ticks stand in for it.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import dagster as dg

from cp_assets.home import Home, is_under_service
from cp_assets.live.presence import is_loop_running
from cp_assets.store.database.warehouse import Connection, WarehouseError

if TYPE_CHECKING:
    from cp_assets.live.passes import Outcome, Passes
    from cp_assets.live.polls import Poller

_LOCK_SECONDS = 5
# A pass that stands in for the loop must end well within the minute that Dagster gives a tick.
_PASS_SECONDS, _DELIVERY_SECONDS = 20, 5
_STAND_IN_SECONDS = 5


@dataclass(frozen=True)
class Tick:
    """One tick of a sensor."""

    context: dg.SensorEvaluationContext
    home: Home
    has_loop: bool

    def read(self) -> AbstractContextManager[Connection]:
        """Beside the loop it takes no lock, so a tick that freezes holds up no plan."""
        return self.home.warehouse.read_published() if self.has_loop else self.home.warehouse.read()


class StandIn:
    """The parts of the live loop that the sensors run while there is none. It lives as long as their process.

    Every run loads this module too, so they are imported only when they are needed.
    """

    @cached_property
    def _passes(self) -> "Passes":
        from cp_assets.live.passes import Passes

        return Passes(_DELIVERY_SECONDS, _PASS_SECONDS)

    @cached_property
    def poller(self) -> "Poller":
        from cp_assets.live.polls import Poller

        return Poller()

    def make_pass(self, home: Home) -> "Outcome":
        return self._passes.run(home, is_dagster_silent=False)


def home_sensor(
    name: str, description: str, home: Home, evaluate: Callable[[Tick], dg.SensorResult], jobs: list[Any], seconds: int
) -> dg.SensorDefinition:
    """A sensor that is on by default. It ticks every `seconds` under `up`, and oftener where it may stand in."""

    @dg.sensor(
        name=name,
        description=description,
        jobs=jobs or None,
        minimum_interval_seconds=seconds if is_under_service() else _STAND_IN_SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def _tick(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        with suppress(OSError):
            home.last_tick.touch()
        try:
            return evaluate(Tick(context, replace(home, lock_seconds=_LOCK_SECONDS), is_loop_running(home)))
        except WarehouseError as error:  # a pass tells of one that lasts
            return dg.SensorResult(skip_reason=str(error))

    return _tick
