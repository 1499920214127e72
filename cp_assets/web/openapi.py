"""The API's description: `static/openapi.json`, with the keys that are a table's columns filled in from the table."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from cp_assets.store.schema import TABLES
from cp_assets.store.schema.table import Column

_JSON_TYPES = {"VARCHAR": "string", "INTEGER": "integer", "BIGINT": "integer", "DOUBLE": "number", "BOOLEAN": "boolean"}
_FORMATS = {"DATE": "date", "TIMESTAMPTZ": "date-time"}


@cache
def document() -> dict[str, Any]:
    """A schema with `x-table` gets each column of that table that it neither describes itself nor lists as left out."""
    described: dict[str, Any] = json.loads(files(__package__).joinpath("static", "openapi.json").read_bytes())
    for schema in described["components"]["schemas"].values():
        if "x-table" in schema:
            columns = (
                each for each in TABLES[schema["x-table"]].columns if each.name not in schema.get("x-without", ())
            )
            schema["properties"] = {each.name: _schema_of(each) for each in columns} | schema.get("properties", {})
    return described


def _schema_of(column: Column) -> dict[str, Any]:
    if column.type in _FORMATS:
        return {"type": ["string", "null"], "format": _FORMATS[column.type], "description": column.description}
    kind = "array" if column.type.endswith("[]") else _JSON_TYPES.get(column.type, "number")
    return {"type": [kind, "null"], "description": column.description}
