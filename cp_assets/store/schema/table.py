"""A table's one definition, which gives its rows' type, its DDL, its schema in the UI and its page in the docs.

A table is defined by a TypedDict. The docstring describes the table, and each field is
`Annotated[python type, description]`, with the SQL type after them where the usual one will not do.
"""

from dataclasses import dataclass
from datetime import date, datetime
from types import NoneType, UnionType
from typing import Any, Generic, TypeVar, cast, get_args, get_origin

Row = TypeVar("Row")

_SQL_TYPES = {str: "VARCHAR", int: "INTEGER", float: "DOUBLE", bool: "BOOLEAN", date: "DATE", datetime: "TIMESTAMPTZ"}


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    description: str

    @classmethod
    def of(cls, name: str, annotation: Any) -> "Column":
        python_type, description, *sql_type = get_args(annotation)
        return cls(name, sql_type[0] if sql_type else _sql_type(python_type), description)

    @property
    def ddl(self) -> str:
        return f'"{self.name}" {self.type}'


def _sql_type(python_type: Any) -> str:
    if get_origin(python_type) is UnionType:
        [python_type] = set(get_args(python_type)) - {NoneType}
    if get_origin(python_type) is list:
        return f"{_sql_type(*get_args(python_type))}[]"
    return _SQL_TYPES[python_type]


class Table(Generic[Row]):
    """`key` names the columns that tell rows apart. Writers replace by key, so no index is needed.

    A migration appends new columns. `added` names those that the row type has elsewhere, so that they come last.
    """

    def __init__(
        self, name: str, row_type: type[Row], key: str, *, is_published: bool = False, added: str = ""
    ) -> None:
        self.name, self.key, self.is_published = name, tuple(key.split()), is_published
        self.description = " ".join(str(row_type.__doc__).split())
        columns = [Column.of(*field) for field in row_type.__annotations__.items()]
        self.columns = tuple(sorted(columns, key=lambda column: column.name in added.split()))
        self._names = tuple(column.name for column in self.columns)

    def row(self, **cells: Any) -> Row:
        """A row with those cells, and NULL in the others. A name that is no column's is refused."""
        row = dict.fromkeys(self._names) | cells
        if len(row) > len(self._names):
            raise KeyError(f"{self.name} has no column {', '.join(cells.keys() - self._names)}")
        return cast(Row, row)

    @property
    def ddl(self) -> str:
        return f"CREATE TABLE {self.name} ({', '.join(column.ddl for column in self.columns)})"
