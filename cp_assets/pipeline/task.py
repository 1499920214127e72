"""What a stage is asked to do: one program, one model, a range of days."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

from cp_assets.home import Home
from cp_assets.programs.calendar import DAY, days_between, why_ineligible
from cp_assets.programs.clock import local_time
from cp_assets.programs.options import Options
from cp_assets.programs.rules import Program, Zone
from cp_assets.store.scope import Scope
from cp_assets.store.warehouse import Warehouse

Metadata = dict[str, Any]

# Days are stored a chunk at a time, which bounds the memory and the time for which the lock is held.
_SCENARIOS_PER_CHUNK = 100_000


@dataclass(frozen=True)
class Task:
    """`first` and `last` are both included. `progress` is told the days done and the days in all."""

    home: Home
    program: Program
    zones: list[Zone]
    options: Options
    first: date
    last: date
    started_at: datetime
    progress: Callable[[int, int], None] = lambda done, total: None

    @property
    def warehouse(self) -> Warehouse:
        return self.home.warehouse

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
        return local_time(self.last + DAY, self.program.timezone)

    @property
    def eligible_days(self) -> list[date]:
        return [day for day in days_between(self.first, self.last) if why_ineligible(self.program, day) is None]

    def key(self, day: date, vintage: str) -> dict[str, Any]:
        return {"program": self.program.name, "day": day, "vintage": vintage, "model": self.options.model}

    def chunks(self) -> Iterator["Task"]:
        """Smaller tasks that cover this one's days with no gap."""
        days, size = self.eligible_days, max(min(_SCENARIOS_PER_CHUNK // self.options.scenarios, 100), 1)
        firsts = [self.first, *days[size::size]]
        lasts = [*(day - DAY for day in firsts[1:]), self.last]
        for number, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
            self.progress(number * size, len(days))
            yield replace(self, first=first, last=last)
        self.progress(len(days), len(days))
