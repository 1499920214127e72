"""The `backfill` command."""

from datetime import date
from typing import TYPE_CHECKING

import click

from cp_assets.cli.options import arguments
from cp_assets.cli.options.arguments import Day, with_home
from cp_assets.cli.output import progress, warn

if TYPE_CHECKING:
    from cp_assets.defs.backfill import Backfill
    from cp_assets.home import Home


@click.command()
@click.argument("program", required=False)
@click.option("--start", type=Day(), help="First day. Default: the first with data.")
@click.option("--end", type=Day(), help="Last day, included. Default: the last with data.")
@arguments.model
@with_home
def backfill(home: "Home", program: str | None, start: date | None, end: date | None, model: str | None) -> None:
    """Materialize a program's days through Dagster. With no PROGRAM, those of all the active programs."""
    arguments.require_order(start, end)
    if program is None:
        _backfill_active(home, start, end, model)
        return
    with progress(program) as update:
        from cp_assets.defs.backfill import backfill as run

        result = run(home, program, start, end, model, update)
    _report(home, result)


def _backfill_active(home: "Home", start: date | None, end: date | None, model: str | None) -> None:
    from cp_assets import cluster
    from cp_assets.defs.backfill import plan_active, run
    from cp_assets.defs.build import build_defs

    plans, left_out = plan_active(home, start, end, model)
    for warning in left_out:
        warn(warning)
    defs = build_defs(home.path)
    with cluster.kept_open():
        for planned in plans:
            with progress(planned.scope.program) as update:
                result = run(home, defs, planned, update)
            _report(home, result)


def _report(home: "Home", result: "Backfill") -> None:
    from cp_assets.reports.season import backfill_summary

    for warning in result.warnings:
        warn(warning)
    click.echo(backfill_summary(home.warehouse, result.scope))
