"""A table's one definition, which gives its DDL, its schema in the Dagster UI and its page in the docs."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    description: str


@dataclass(frozen=True)
class Table:
    """`key` names the columns that tell rows apart. Writers replace by key, so no index is needed."""

    name: str
    description: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    is_published: bool = False

    @property
    def ddl(self) -> str:
        columns = ", ".join(f'"{column.name}" {column.type}' for column in self.columns)
        return f"CREATE TABLE {self.name} ({columns})"


def table(name: str, description: str, key: str, *, is_published: bool = False, **columns: Any) -> Table:
    """Columns are given as name=(type, description)."""
    defined = tuple(Column(column, *details) for column, details in columns.items())
    return Table(name, description, tuple(key.split()), defined, is_published)
