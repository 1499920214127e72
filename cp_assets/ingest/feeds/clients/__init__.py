"""One module a feed, named as in its zones' `feed`. Each has a FEED. A new module is found by itself."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from cp_assets.ingest.feeds.pieces import Feed


@cache
def feeds() -> dict[str, Feed]:
    return {module.name: import_module(f"{__name__}.{module.name}").FEED for module in iter_modules(__path__)}
