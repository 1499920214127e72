"""Argument types and decorators that the commands share."""

from collections.abc import Callable
from datetime import date
from functools import wraps
from typing import Any

import click


class Day(click.ParamType):
    name = "day"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> date:
        try:
            day = date.fromisoformat(str(value))
        except ValueError:
            self.fail(f"'{value}' is not a day. Write it as in 2024-07-16.", param, ctx)
        if not 1990 <= day.year < 2100:
            self.fail(f"{day} is not between 1990 and 2099.", param, ctx)
        return day


def with_home(command: Callable[..., None]) -> Callable[..., None]:
    """Pass the opened home as the first argument."""

    @wraps(command)
    def opened(**arguments: Any) -> None:
        from cp_assets.home import Home

        command(Home.open(click.get_current_context().obj), **arguments)

    return opened
