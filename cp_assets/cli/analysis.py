"""Commands that look back over whole seasons."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cp_assets.cli import arguments
from cp_assets.cli.output import print_json, print_sections, progress, save, warn, write_csv

if TYPE_CHECKING:
    from cp_assets.home import Home


@click.command()
@click.argument("program")
@arguments.years
@arguments.vintage
@arguments.model
@arguments.miss_cost_ratio
@click.option("--threshold-mw", type=arguments.Amount(), help="Replaces the percentile of thresholds 2 and 3.")
@click.option("--actuals-delay", "delay", type=click.IntRange(0, 90), default=0, help="Days by which actuals are late.")
@click.option("--days-csv", type=click.Path(dir_okay=False, path_type=Path), help="Also write a row for each day.")
@arguments.as_json
@arguments.with_home
def backtest(home: "Home", program: str, days_csv: Path | None, as_json: bool, **choices: Any) -> None:
    """Walk forward through past seasons, refitting each day, and score every strategy."""
    from cp_assets.evaluation.backtest import DAYS_HEADER, Backtest
    from cp_assets.reports.backtest_text import headline, sections

    prepared = Backtest.prepare(home, program, **choices)
    with progress(program) as update:
        scored = prepared.run(lambda done, total: update("walking forward", done, total))
    figures = prepared.figures(scored)
    if days_csv:
        text = io.StringIO()
        write_csv(text, DAYS_HEADER, prepared.day_rows(scored))
        save(days_csv, text.getvalue())
    for warning in figures["warnings"]:
        warn(warning)
    if as_json:
        print_json(figures)
    else:
        print_sections(headline(figures), sections(figures))


@click.command()
@click.argument("program")
@click.option("--year", type=arguments.YEAR, help="The year in which the season starts. Default: the latest.")
@arguments.vintage
@click.option("--output", type=click.Path(dir_okay=False, path_type=Path), required=True)
@arguments.with_home
def report(home: "Home", program: str, year: int | None, vintage: str, output: Path) -> None:
    """Write one self-contained HTML page: the signal, the peaks, the savings and the track record."""
    from cp_assets.reports.page import render_report

    with progress(program) as update:
        save(output, render_report(home, program, year, vintage, update))
    click.echo(f"Wrote {output}")
