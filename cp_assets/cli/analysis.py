"""Commands that look back over whole seasons."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cp_assets.cli.options import arguments
from cp_assets.cli.output import print_json, print_sections, progress, save, save_csv, warn
from cp_assets.errors import UserError

if TYPE_CHECKING:
    from cp_assets.home import Home


@click.command()
@click.argument("program")
@arguments.years
@arguments.vintage
@arguments.model
@arguments.miss_cost_ratio
@click.option("--threshold-mw", type=arguments.Amount(), help="Replaces the percentile of thresholds 2 and 3.")
@click.option("--actuals-delay", type=click.IntRange(0, 90), default=0, help="Days by which actuals are late.")
@click.option("--follow", is_flag=True, help="Judge each hour shortly before it starts, from the actuals by then.")
@click.option("--notice-minutes", type=click.IntRange(0, 720), help="With --follow: how long before. Default: 60.")
@click.option("--lead-days", type=click.IntRange(0, 6), default=0, help="Judge each day this many days earlier.")
@click.option("--all-strategies", is_flag=True, help="Also print the paper's 24 strategies.")
@click.option("--days-csv", type=click.Path(dir_okay=False, path_type=Path), help="Also write a row for each day.")
@click.option("--hours-csv", type=click.Path(dir_okay=False, path_type=Path), help="Also write a row for each hour.")
@arguments.as_json
@arguments.with_home_to_read
def backtest(
    home: "Home",
    program: str,
    years: range,
    follow: bool,
    notice_minutes: int | None,
    all_strategies: bool,
    days_csv: Path | None,
    hours_csv: Path | None,
    as_json: bool,
    **choices: Any,
) -> None:
    """Walk forward through past seasons, refitting each day, and count the peak hours covered and hours curtailed."""
    from cp_assets.api import OpenHome
    from cp_assets.evaluation.backtest_result import DAYS_HEADER, HOURS_HEADER
    from cp_assets.reports.backtest_text import headline, sections

    if choices["lead_days"] and (follow or choices["vintage"] != "da"):
        raise click.UsageError("--lead-days judges from a day's start. Leave out --follow and --vintage.")
    if notice_minutes is not None and not follow:
        warn("--notice-minutes counts only with --follow. The hours are judged as of the vintage.")
        notice_minutes = None
    with progress(program) as update:
        result = OpenHome(home).backtest(
            program, years[0], years[-1], follow=follow, notice_minutes=notice_minutes, progress=update, **choices
        )
    figures = result.figures
    if days_csv:
        save_csv(days_csv, DAYS_HEADER, result.day_rows())
    if hours_csv:
        save_csv(hours_csv, HOURS_HEADER, result.hour_rows())
    for warning in figures["warnings"]:
        warn(warning)
    if as_json:
        print_json(figures)
    else:
        print_sections(headline(figures), sections(figures, all_strategies or figures["model"] == "paper"))


@click.command()
@click.argument("program")
@click.option("--year", type=arguments.YEAR, help="The year in which the season starts. Default: the latest.")
@arguments.vintage
@click.option("--output", type=click.Path(dir_okay=False, path_type=Path), required=True)
@arguments.with_home_to_read
def report(home: "Home", program: str, year: int | None, vintage: str, output: Path) -> None:
    """Write one self-contained HTML page: the signal, the peaks, the savings and the track record."""
    from cp_assets.reports.page import render_report

    with progress(program) as update:
        page = render_report(home, program, year, vintage, update)
    save(output, page)
    with suppress(UserError):  # for the live page to link to, unless the home is read-only
        save(home.report_path(program), page)
    click.echo(f"Wrote {output}")
