"""Moving numpy arrays in and out of tables, through Arrow.

A block is a group of rows, as a dict by column. A value is either one cell that all the rows share, or an
array with a cell for each row; a list column's cell is itself an array. Instants are seconds since 1970, and
NaN stands for NULL.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cp_assets.store import queries
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema.table import Column, Table
from cp_assets.store.scope import Scope

Block = Mapping[str, Any]


def _rows_in(table: Table, block: Block) -> int:
    for column in table.columns:
        value = block[column.name]
        if isinstance(value, np.ndarray) and value.ndim > column.type.endswith("[]"):
            return len(value)
    return 1


def _to_arrow(column: Column, values: list[Any], counts: list[int]) -> pa.Array:
    if column.type.endswith("[]"):
        matrices = [np.broadcast_to(v, (n, np.shape(v)[-1])) for v, n in zip(values, counts, strict=True)]
        offsets = np.append(0, np.cumsum(np.repeat([matrix.shape[1] for matrix in matrices], counts)))
        cells = pa.array(np.concatenate([matrix.ravel() for matrix in matrices]), from_pandas=True)
        return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), cells)
    if any(isinstance(value, np.ndarray) for value in values):
        array = pa.array(np.concatenate(list(map(np.broadcast_to, values, counts))), from_pandas=True)
    else:
        array = pa.array(values, from_pandas=True).take(np.repeat(np.arange(len(values)), counts))
    if column.type == "TIMESTAMPTZ" and not pa.types.is_timestamp(array.type):
        return array.cast(pa.int64()).cast(pa.timestamp("s", "UTC"))
    return array


def pack(table: Table, blocks: Sequence[Block]) -> pa.Table:
    """The blocks as rows that are ready to write. This is most of the work, and needs no connection."""
    counts = [_rows_in(table, block) for block in blocks]
    if not sum(counts):
        return pa.table({})
    return pa.table({c.name: _to_arrow(c, [block[c.name] for block in blocks], counts) for c in table.columns})


def insert(con: Connection, table: Table, blocks: Sequence[Block]) -> int:
    """Append the blocks, and return the number of rows."""
    return queries.insert(con, table, pack(table, blocks))


def replace(con: Connection, table: Table, scope: Scope, blocks: Sequence[Block]) -> int:
    """Make the blocks the only rows within the scope."""
    return replace_packed(con, table, scope, pack(table, blocks))


def replace_packed(con: Connection, table: Table, scope: Scope, rows: pa.Table) -> int:
    condition, values = scope.sql(table)
    con.execute(f"DELETE FROM {table.name} WHERE {condition}", values)
    return queries.insert(con, table, rows)


def _to_numpy(column: pa.ChunkedArray) -> np.ndarray:
    array = column.combine_chunks()
    if pa.types.is_timestamp(array.type):
        return array.cast(pa.int64()).to_numpy(zero_copy_only=False) / 1e6
    if pa.types.is_list(array.type) or pa.types.is_large_list(array.type):
        return array.flatten().to_numpy(zero_copy_only=False).reshape(len(array), -1 if len(array) else 0)
    return array.to_numpy(zero_copy_only=False)


def columns_of(rows: pa.Table) -> Mapping[str, np.ndarray]:
    """The rows as one block. A list column's cells must all be of one length."""
    return {name: _to_numpy(rows[name]) for name in rows.column_names}


def fetch(con: Connection, table: Table, scope: Scope) -> pa.Table:
    condition, values = scope.sql(table)
    order = ", ".join(table.key)
    return con.sql(f"FROM {table.name} WHERE {condition} ORDER BY {order}", params=values).to_arrow_table()


def grouped(rows: pa.Table, *keys: str) -> dict[tuple[Any, ...], Mapping[str, np.ndarray]]:
    """One block, less the text columns, for each run of rows with equal keys."""
    if not len(rows):
        return {}
    rows = rows.combine_chunks()
    changes = np.zeros(len(rows) - 1, dtype=bool)
    for key in keys:
        column = rows[key]
        changes |= pc.not_equal(column.slice(1), column.slice(0, len(rows) - 1)).to_numpy()
    bounds = [0, *(np.flatnonzero(changes) + 1).tolist(), len(rows)]
    numbers = rows.drop_columns([f.name for f in rows.schema if f.name in keys or f.type == pa.string()])
    return {
        tuple(rows[key][start].as_py() for key in keys): columns_of(numbers.slice(start, end - start))
        for start, end in pairwise(bounds)
    }
