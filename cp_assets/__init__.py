"""Coincident-peak signals from public load data.

The public Python surface is the names in `__all__`, `cp_assets.definitions.defs` and `cp_assets.defs.build.build_defs`.
Everything else is internal.
"""

from typing import TYPE_CHECKING, Any

from cp_assets.errors import UserError

if TYPE_CHECKING:
    from cp_assets.api import backtest, example_loads, open_home, outlook

__all__ = ["UserError", "backtest", "example_loads", "open_home", "outlook"]


def __getattr__(name: str) -> Any:
    """The functions are imported on first use, since every process that Dagster starts imports this module."""
    if name not in __all__:
        raise AttributeError(f"module 'cp_assets' has no attribute '{name}'")
    from cp_assets import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
