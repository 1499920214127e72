"""Small reads and writes of plain Python values. Quick to import: no numpy or Arrow."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema.table import Row, Table
from cp_assets.store.scope import Scope

if TYPE_CHECKING:
    import pyarrow as pa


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


def insert(con: Connection, table: Table[Any], rows: "pa.Table") -> int:
    """A column that the rows lack is NULL. Returns their number."""
    if len(rows):
        con.register("incoming", rows)
        con.execute(f"INSERT INTO {table.name} BY NAME FROM incoming")
        con.unregister("incoming")
    return len(rows)


def add(con: Connection, table: Table[Any], rows: Sequence[Mapping[str, Any]]) -> None:
    """The rows must all have the same columns."""
    if rows:
        import pyarrow as pa

        insert(con, table, pa.Table.from_pylist(rows))


def put(con: Connection, table: Table[Any], rows: Sequence[Mapping[str, Any]]) -> None:
    """Add the rows in place of any with their keys. Of two with one key, the later counts."""
    if rows:
        import pyarrow as pa

        by_key = {tuple(row[name] for name in table.key): row for row in rows}
        incoming = pa.Table.from_pylist(list(by_key.values()))
        con.register("keys", incoming)
        same_key = " AND ".join(f"stored.{name} = keys.{name}" for name in table.key)
        con.execute(f"DELETE FROM {table.name} AS stored USING keys WHERE {same_key}")
        con.unregister("keys")
        insert(con, table, incoming)


def replace_all(con: Connection, table: Table[Any], rows: Sequence[Mapping[str, Any]]) -> None:
    con.execute(f"DELETE FROM {table.name}")
    add(con, table, rows)
