"""The options that say how to read a file, for `import`, `inspect` and `battery` alike."""

import re
from collections.abc import Callable
from typing import Any

import click

Command = Callable[..., None]
_UNITS = [prefix + "W" + hours for prefix in ("", "k", "M", "G") for hours in ("", "h")]


class Unit(click.ParamType):
    name = "unit"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        if found := next((unit for unit in _UNITS if unit.lower() == str(value).lower()), None):
            return found
        self.fail(f"'{value}' is not one of {', '.join(_UNITS)}.", param, ctx)


def _timezone(context: click.Context, param: click.Parameter, name: str | None) -> str | None:
    from cp_assets.programs.rules import check_timezone

    try:
        return name and check_timezone(name)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _meters(context: click.Context, param: click.Parameter, text: str | None) -> str | None:
    from cp_assets.config.sites import METERS

    if text is not None and not re.fullmatch(METERS, text):
        raise click.BadParameter("write all, or the meters' places in the file's list, as in 1 or 1,3")
    return text


def reading(*timezone_aliases: str) -> Callable[[Command], Command]:
    """Each option has its name in Hints."""
    options = [
        click.option(
            "--timezone",
            *timezone_aliases,
            "timezone",
            callback=_timezone,
            help="For times with no UTC offset, as in America/New_York.",
        ),
        click.option("--hour-ending/--hour-beginning", default=None, help="Which end of its interval a time marks."),
        click.option(
            "--wall-clock/--no-wall-clock",
            default=None,
            help="Whether Unix times, as in Green Button XML, count the local clock and not UTC.",
        ),
        click.option("--date-order", type=click.Choice(["mdy", "dmy"]), help="For dates such as 01/02/2024."),
        click.option("--decimal", type=click.Choice(["point", "comma"]), help="For numbers such as 1.234."),
        click.option("--column", help="The header of the loads."),
        click.option("--time-column", help="The header of the times."),
        click.option("--unit", type=Unit(), help="The loads' unit, as in kW, kWh or MW."),
        click.option("--sheet", help="The one sheet of a workbook to read."),
    ]

    def add(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add


zone = click.option("--zone", help="The zone, where the file does not name it.")
meters = click.option("--meters", callback=_meters, help="Of a file's several meters: all, or some, as in 1,3.")
