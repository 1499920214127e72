"""Small reads that return plain Python values. Quick to import: no numpy or Arrow."""

from collections.abc import Mapping, Sequence
from typing import Any

from cp_assets.store.schema.table import Row, Table
from cp_assets.store.scope import Scope
from cp_assets.store.warehouse import Connection


def select(con: Connection, query: str, values: Sequence[Any] = ()) -> list[Any]:
    """A dict for each row. The caller declares its type."""
    cursor = con.execute(query, values)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def rows(con: Connection, table: Table[Row], scope: Scope) -> list[Row]:
    condition, values = scope.sql(table)
    return select(con, f"FROM {table.name} WHERE {condition} ORDER BY {', '.join(table.key)}", values)


def distinct(con: Connection, table: Table[Any], column: str, scope: Scope) -> set[Any]:
    condition, values = scope.sql(table)
    found = con.execute(f"SELECT DISTINCT {column} FROM {table.name} WHERE {condition}", values).fetchall()
    return {value for (value,) in found}


def matching(con: Connection, table: Table[Row], **equal: Any) -> list[Row]:
    condition = " AND ".join(f"{name} = ?" for name in equal) or "true"
    return select(con, f"FROM {table.name} WHERE {condition} ORDER BY {', '.join(table.key)}", list(equal.values()))


def remove(con: Connection, table: Table, **equal: Any) -> None:
    con.execute(f"DELETE FROM {table.name} WHERE {' AND '.join(f'{name} = ?' for name in equal)}", list(equal.values()))


def put(con: Connection, table: Table[Any], row: Mapping[str, object]) -> None:
    """Add a row in place of any with its key."""
    remove(con, table, **{name: row[name] for name in table.key})
    append(con, table, row)


def append(con: Connection, table: Table[Any], row: Mapping[str, object]) -> None:
    """A column that the row lacks is NULL."""
    values = [row.get(column.name) for column in table.columns]
    con.execute(f"INSERT INTO {table.name} VALUES ({', '.join('?' * len(values))})", values)
