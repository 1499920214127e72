"""The operators' files: one module an operator, with its FORMATS. A new module is found by itself."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType


@cache
def operators() -> dict[str, ModuleType]:
    return {module.name: import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__)}
