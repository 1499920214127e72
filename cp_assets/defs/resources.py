"""The warehouse resource, and the task that a run asks of each stage."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from datetime import date
from pathlib import Path

import dagster as dg
from dagster_duckdb import DuckDBResource
from pydantic import Field

from cp_assets import cluster
from cp_assets.config.options import MODELS
from cp_assets.defs.instance import is_homes_own
from cp_assets.defs.sensors.liveness import claim, withdraw_claim
from cp_assets.errors import UserError, suggest
from cp_assets.home import Home
from cp_assets.now import now
from cp_assets.stages.task import Task
from cp_assets.store.database.warehouse import Connection, Warehouse

# On a run, this names the model to use instead of the one in config.toml.
MODEL_TAG = "cp-assets/model"
# A long run gives way to live ones when the processors are all busy.
_LONG_RUN_DAYS, _LONG_RUN_NICENESS = 200, 10

# Whoever runs a job in this process can set this, to be told the step, the chunks done and their number.
progress_listener: ContextVar[Callable[[str, int, int], None]] = ContextVar(
    "progress_listener", default=lambda step, done, total: None
)


class WarehouseResource(DuckDBResource):
    """The home's DuckDB warehouse. Assets and their checks reach it only through `get_connection`.

    The base class would open it read-write with no lock, and leak the connection on an error.
    """

    model: str | None = Field(default=None, description="Use this model instead of the one in config.toml.")

    @property
    def home(self) -> Home:
        return Home(Path(self.database).parent)

    def setup_for_execution(self, context: dg.InitResourceContext) -> None:
        if context.run:
            claim(self.home, context.run.run_id)

    def teardown_after_execution(self, context: dg.InitResourceContext) -> None:
        if context.run and context.instance and not is_homes_own(context.instance, self.home):
            withdraw_claim(context.run.run_id)
        cluster.close()
        self.publish()

    @property
    def _warehouse(self) -> Warehouse:
        return replace(self.home.warehouse, path=Path(self.database), config=self.connection_config)

    @contextmanager
    def get_connection(self, *, read_only: bool = False) -> Iterator[Connection]:
        """Under the warehouse's lock and, for writing, in one transaction."""
        with self._warehouse.read() if read_only else self._warehouse.write() as con:
            yield con

    def read(self) -> AbstractContextManager[Connection]:
        return self.get_connection(read_only=True)

    def write(self) -> AbstractContextManager[Connection]:
        return self.get_connection()

    def publish(self) -> None:
        self._warehouse.publish()

    def task(self, context: dg.AssetExecutionContext, program_name: str, step: str) -> Task:
        """Settings are read afresh, so a change in config.toml applies to the next run."""
        settings, model = self.home.settings(), self.model or context.run.tags.get(MODEL_TAG)
        if model not in (None, *MODELS):
            raise UserError(f"There is no model '{model}'. {suggest(str(model), MODELS)}")
        keys, listener = context.partition_key_range, progress_listener.get()
        listener(step, 0, 1)
        if len(context.partition_keys) > _LONG_RUN_DAYS and hasattr(os, "nice"):
            os.nice(max(_LONG_RUN_NICENESS - os.nice(0), 0))
        return Task(
            warehouse=self,
            settings=settings,
            program=settings.catalogue.program(program_name),
            options=settings.options[program_name].changed(model=model),
            first=date.fromisoformat(keys.start),
            last=date.fromisoformat(keys.end),
            now=now(),
            progress=lambda done, total: listener(step, done, total),
        )
