"""Argument types and decorators that the commands share."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cp_assets.cli.output import warn
from cp_assets.errors import UserError

if TYPE_CHECKING:
    from cp_assets.home import Home

_MOST_FAULTS_LISTED = 10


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


class Amount(click.ParamType):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = click.FLOAT.convert(value, param, ctx)
        if not 0 < number < 1e12:
            self.fail(f"{value} is not a positive number.", param, ctx)
        return float(number)


YEAR = click.IntRange(1990, 2098)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
model = click.option("--model", type=click.Choice(["adaptive", "paper"]), help="Default: the one in config.toml.")
miss_cost_ratio = click.option(
    "--miss-cost-ratio", type=click.FloatRange(0.01, 1000), help="What a missed peak costs, in false alerts."
)
vintage = click.option("--vintage", type=click.Choice(["da", "05", "11", "17"]), default="da", show_default=True)


def years(command: Callable[..., None]) -> Callable[..., None]:
    """Turn --start-year and --end-year into the range `years`."""

    @click.option("--start-year", type=YEAR, required=True, help="A year is the one in which a season starts.")
    @click.option("--end-year", type=YEAR, required=True, help="The last, included.")
    @wraps(command)
    def ranged(start_year: int, end_year: int, **arguments: Any) -> None:
        if start_year > end_year:
            raise click.UsageError(f"--start-year {start_year} is after --end-year {end_year}. Swap them.")
        command(years=range(start_year, end_year + 1), **arguments)

    return ranged


def require_order(start: date | None, end: date | None) -> None:
    if start and end and start > end:
        raise click.UsageError(f"--start {start} is after --end {end}. Swap them.")


def with_home(command: Callable[..., None]) -> Callable[..., None]:
    """Pass the opened home as the first argument."""

    @wraps(command)
    def opened(**arguments: Any) -> None:
        from cp_assets.config.secrets_file import load_secrets
        from cp_assets.home import Home

        home = Home.open(click.get_current_context().obj)
        load_secrets(home.secrets)
        _warn_of_faults(home)
        command(home, **arguments)

    return opened


def _warn_of_faults(home: "Home") -> None:
    """Settings that cannot be read at all are for the command to refuse, since some commands need none."""
    with suppress(UserError):
        warnings = list(dict.fromkeys(fault.warning for fault in home.settings().faults))
        for warning in warnings[:_MOST_FAULTS_LISTED]:
            warn(warning)
        if warnings[_MOST_FAULTS_LISTED:]:
            warn(f"{len(warnings)} sites have bad settings in all. `cp-assets doctor` lists them.")


def with_existing_home(command: Callable[..., None]) -> Callable[..., None]:
    """For a command that would be useless on an empty home."""

    @wraps(command)
    def checked(**arguments: Any) -> None:
        if missing := _missing_home():
            raise UserError(missing)
        with_home(command)(**arguments)

    return checked


def with_home_to_read(command: Callable[..., None]) -> Callable[..., None]:
    """A command that only reads makes no home where one was named in vain. It says so, and reads an empty one."""

    @wraps(command)
    def opened(**arguments: Any) -> None:
        from cp_assets.home import Home

        if not (missing := _missing_home()):
            return with_home(command)(**arguments)
        warn(f"{missing} This is what an empty home gives.")
        with tempfile.TemporaryDirectory() as folder:
            command(Home.open(folder), **arguments)

    return opened


def _missing_home() -> str | None:
    from cp_assets.home import HOME_VARIABLE

    named = click.get_current_context().obj or os.environ.get(HOME_VARIABLE)
    if not named or Path(named).expanduser().exists():
        return None
    return f"There is no home at {named}, and none was made. Check --home and ${HOME_VARIABLE}."
