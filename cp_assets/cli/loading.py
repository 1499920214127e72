"""Commands that bring data in."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cp_assets.cli.arguments import with_home
from cp_assets.cli.output import progress

if TYPE_CHECKING:
    from cp_assets.home import Home


def _timezone(context: click.Context, param: click.Parameter, name: str | None) -> str | None:
    from cp_assets.programs.rules import check_timezone

    try:
        return name and check_timezone(name)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@click.command("import")
@click.argument("paths", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--zone", help="The zone, where the file does not name it.")
@click.option("--timezone", callback=_timezone, help="For times with no UTC offset, as in America/New_York.")
@click.option("--hour-ending", is_flag=True, help="Times mark the end of each interval.")
@click.option("--date-order", type=click.Choice(["mdy", "dmy"]), help="For dates such as 01/02/2024.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="For numbers such as 1.234.")
@with_home
def import_(home: "Home", paths: tuple[Path, ...], **hints: Any) -> None:
    """Load files or folders of actuals and forecasts. If one file is bad, nothing is stored."""
    from cp_assets.pipeline.importing import import_paths
    from cp_assets.programs.clock import format_time
    from cp_assets.sources.hints import Hints

    with progress("Import") as update:
        results = import_paths(home, paths, Hints(**hints), lambda done, total: update("reading", done, total))
    zones = home.settings().catalogue.zones
    for result in results:
        series = result.series
        start, end = (format_time(instant, zones[series.zone].timezone) for instant in (series.start, series.end))
        click.echo(
            f"{series.source}\n  {series.zone} {series.kind}, {start} to {end}\n  {len(series.rows):,} rows of "
            f"{series.minutes} minutes ({result.new:,} new, {result.revised:,} revised), {series.gaps:,} gaps"
        )
        for note in series.notes:
            click.echo(f"  Note: {note}", err=True)
