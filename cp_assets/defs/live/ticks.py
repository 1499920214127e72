"""What every sensor shares: it is on by default, and gives way when the warehouse is busy."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import dagster as dg

from cp_assets.home import Home
from cp_assets.store.database.warehouse import Busy

Tick = Callable[[dg.SensorEvaluationContext, Home], dg.SensorResult]
_LOCK_SECONDS = 5


def home_sensor(
    name: str, description: str, home: Home, tick: Tick, jobs: list[Any], seconds: int
) -> dg.SensorDefinition:
    @dg.sensor(
        name=name,
        description=description,
        jobs=jobs or None,
        minimum_interval_seconds=seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def _tick(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        try:
            return tick(context, replace(home, lock_seconds=_LOCK_SECONDS))
        except Busy:
            return dg.SensorResult(skip_reason="The warehouse is busy.")

    return _tick
