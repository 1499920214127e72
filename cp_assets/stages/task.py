"""What a stage is asked to do: one program, one model, a range of days."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from typing import Protocol

from cp_assets.cluster import Item, Result, Shared, spread
from cp_assets.config.options import Options
from cp_assets.config.settings import Settings
from cp_assets.model.history.known import History
from cp_assets.programs.calendar import ONE_DAY, days_between, why_ineligible
from cp_assets.programs.clock import local_day, local_time
from cp_assets.programs.rules import Program, Zone
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.model_inputs import read_history
from cp_assets.store.scope import Scope

# What the UI shows of a stage, by label.
Metadata = dict[str, str | int | float | None]

# Days are stored a chunk at a time, which bounds the memory and the time for which the lock is held.
_SCENARIOS_PER_CHUNK = 50_000


class Database(Protocol):
    """The way to the warehouse. In a run it is Dagster's resource."""

    def read(self) -> AbstractContextManager[Connection]: ...

    def write(self) -> AbstractContextManager[Connection]: ...

    def publish(self) -> None: ...


@dataclass(frozen=True)
class Task:
    """`first` and `last` are both included. `progress` is told the chunks done and their number."""

    warehouse: Database
    settings: Settings
    program: Program
    options: Options
    first: date
    last: date
    now: datetime
    progress: Callable[[int, int], None] = lambda done, total: None

    @property
    def zones(self) -> list[Zone]:
        return self.settings.catalogue.zones_of(self.program)

    @cached_property
    def history(self) -> History:
        """Read once, for the stages and checks of a step."""
        with self.warehouse.read() as con:
            return read_history(con, self.program, self.zones, self.first, self.last)

    @property
    def is_simulated(self) -> bool:
        return self.zones[0].is_simulated

    @property
    def scope(self) -> Scope:
        return Scope(self.program.name, self.first, self.last, self.options.model)

    @property
    def start(self) -> datetime:
        return local_time(self.first, self.program.timezone)

    @property
    def end(self) -> datetime:
        return local_time(self.last + ONE_DAY, self.program.timezone)

    @property
    def eligible_days(self) -> list[date]:
        return [day for day in days_between(self.first, self.last) if why_ineligible(self.program, day) is None]

    def chunks(self) -> list["Task"]:
        """Smaller tasks that cover this one's days with no gap."""
        days, size = self.eligible_days, max(min(_SCENARIOS_PER_CHUNK // self.options.scenarios, 100), 1)
        firsts = [self.first, *days[size::size]]
        lasts = [*(day - ONE_DAY for day in firsts[1:]), self.last]
        return [replace(self, first=first, last=last) for first, last in zip(firsts, lasts, strict=True)]

    def by_chunk(
        self, read: Callable[["Task"], Item], work: Callable[[Shared, Item], Result], shared: Shared
    ) -> Iterator[tuple["Task", Result]]:
        """Each chunk with the result of `work` on what was read for it. A short run never waits for a cluster."""
        chunks = self.chunks()
        results = spread(self.settings.dask if len(chunks) > 1 else 0, work, shared, map(read, chunks))
        return zip(chunks, results, strict=True)

    @property
    def oldest_batch(self) -> date:
        """Scenarios for earlier days are not kept, but redrawn when they are needed."""
        days = self.settings.keep_scenario_days
        return date.min if days is None else local_day(self.now, self.program.timezone) - days * ONE_DAY
