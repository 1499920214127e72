"""The operators: one package each, named as in its zones' `feed`. A new package is found by itself.

An operator's `formats.py` has the FORMATS of its files, and its `client.py` has its FEED.
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cp_assets.ingest.feeds.pieces import Feed
    from cp_assets.ingest.operators.file_format import Format


def _modules(name: str) -> dict[str, Any]:
    operators = [found.name for found in iter_modules(__path__) if found.ispkg]
    return {operator: import_module(f"{__name__}.{operator}.{name}") for operator in operators}


@cache
def formats() -> list["Format"]:
    return [known for module in _modules("formats").values() for known in module.FORMATS]


@cache
def feeds() -> dict[str, "Feed"]:
    return {operator: module.FEED for operator, module in _modules("client").items()}
