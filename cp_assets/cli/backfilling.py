"""The `backfill` command."""

from datetime import date
from typing import TYPE_CHECKING

import click

from cp_assets.cli import arguments
from cp_assets.cli.arguments import Day, with_home
from cp_assets.cli.output import progress, warn

if TYPE_CHECKING:
    from cp_assets.home import Home


@click.command()
@click.argument("program")
@click.option("--start", type=Day(), help="First day. Default: the first with data.")
@click.option("--end", type=Day(), help="Last day, included. Default: the last with data.")
@arguments.model
@with_home
def backfill(home: "Home", program: str, start: date | None, end: date | None, model: str | None) -> None:
    """Materialize a program's days through Dagster."""
    arguments.require_order(start, end)
    with progress(program) as update:
        from cp_assets.defs.backfill import backfill as run
        from cp_assets.reports.season import backfill_summary

        result = run(home, program, start, end, model, update)
    for warning in result.warnings:
        warn(warning)
    click.echo(backfill_summary(home.warehouse, result.scope))
