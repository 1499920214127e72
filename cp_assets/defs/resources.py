"""The warehouse resource, and the task that a run asks of each stage."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, date, datetime
from pathlib import Path

import dagster as dg
from dagster_duckdb import DuckDBResource
from pydantic import Field

from cp_assets import cluster
from cp_assets.defs.live.liveness import claim
from cp_assets.errors import UserError, suggest
from cp_assets.home import Home
from cp_assets.programs.options import MODELS
from cp_assets.stages.task import Task
from cp_assets.store.warehouse import Connection

# A long run gives way to live ones when the processors are all busy.
_LONG_RUN_DAYS, _LONG_RUN_NICENESS = 200, 10

# Whoever runs a job in this process can set this, to be told the step, the chunks done and their number.
progress_listener: ContextVar[Callable[[str, int, int], None]] = ContextVar(
    "progress_listener", default=lambda step, done, total: None
)


class WarehouseResource(DuckDBResource):
    """The home's DuckDB warehouse, opened under its lock."""

    model: str | None = Field(default=None, description="Use this model instead of the one in config.toml.")

    @property
    def home(self) -> Home:
        return Home(Path(self.database).parent)

    def setup_for_execution(self, context: dg.InitResourceContext) -> None:
        if context.run:
            claim(self.home, context.run.run_id)

    def teardown_after_execution(self, context: dg.InitResourceContext) -> None:
        cluster.close()
        self.home.warehouse.publish()

    @contextmanager
    def get_connection(self) -> Iterator[Connection]:
        with self.home.warehouse.write() as con:
            yield con

    def task(self, context: dg.AssetExecutionContext, program_name: str, step: str) -> Task:
        """Settings are read afresh, so a change in config.toml applies to the next run."""
        settings = self.home.settings()
        program, options = settings.catalogue.program(program_name), settings.options[program_name]
        if self.model not in (None, *MODELS):
            raise UserError(f"There is no model '{self.model}'. {suggest(str(self.model), MODELS)}")
        record = context.instance.get_run_record_by_id(context.run.run_id)
        keys, listener = context.partition_key_range, progress_listener.get()
        listener(step, 0, 1)
        if len(context.partition_keys) > _LONG_RUN_DAYS and hasattr(os, "nice"):
            os.nice(max(_LONG_RUN_NICENESS - os.nice(0), 0))
        return Task(
            home=self.home,
            program=program,
            zones=settings.catalogue.zones_of(program),
            options=options.changed(model=self.model),
            first=date.fromisoformat(keys.start),
            last=date.fromisoformat(keys.end),
            started_at=datetime.fromtimestamp(record.start_time, UTC)
            if record and record.start_time
            else datetime.now(UTC),
            progress=lambda done, total: listener(step, done, total),
        )
