"""The rows that a read or a replacement covers."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from cp_assets.store.schema.table import Table


@dataclass(frozen=True)
class Scope:
    """A program's rows. The days are inclusive. A limit is ignored by a table that lacks its column."""

    program: str
    first: date | None = None
    last: date | None = None
    model: str | None = None
    year: int | None = None
    period_start: date | None = None
    site: str | None = None

    def sql(self, table: Table) -> tuple[str, list[Any]]:
        """A WHERE condition and its parameters."""
        limits: list[tuple[str, str, Any]] = [("program", "=", self.program), ("model", "=", self.model)]
        limits += [("day", ">=", self.first), ("day", "<=", self.last), ("year", "=", self.year)]
        limits += [("period_start", "=", self.period_start), ("site", "=", self.site)]
        limits = [limit for limit in limits if limit[2] is not None and limit[0] in table.key]
        return " AND ".join(f"{name} {sign} ?" for name, sign, _ in limits) or "true", [value for *_, value in limits]

    def holds(self, day: date) -> bool:
        return (self.first or date.min) <= day <= (self.last or date.max)
