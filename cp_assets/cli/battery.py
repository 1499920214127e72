"""The command that backtests and sizes a battery."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from cp_assets.cli.options import arguments, file_options
from cp_assets.cli.output import print_json, print_sections, progress, warn

if TYPE_CHECKING:
    from cp_assets.home import Home


@click.command()
@click.argument("program")
@click.option("--power-kw", type=float, help="Needed, like --energy-kwh, unless there is a --site.")
@click.option("--energy-kwh", type=float)
@arguments.years
@arguments.vintage
@arguments.model
@arguments.miss_cost_ratio
@click.option("--rate", type=arguments.Amount(), help="Dollars per kW-year. Without it no dollars are given.")
@click.option("--efficiency", type=float, help="Round trip. Default: 0.88.")
@click.option("--reserve", type=float, help="Share of the energy never used. Default: 0.")
@click.option("--wear-cost-per-kwh", type=float, help="Default: 0.")
@click.option("--load-file", type=click.Path(path_type=Path), help="The site's meter file, so that it never exports.")
@file_options.reading("--load-timezone")
@file_options.meters
@click.option("--site", help="Take all of these from a site in config.toml, and replay all its programs.")
@click.option("--follow", is_flag=True, help="Revise each plan through its day, as `up` does.")
@click.option("--notice-minutes", type=int, help="The least notice of a change. Default: 60.")
@arguments.as_json
@arguments.with_home_to_read
def battery(home: "Home", program: str, site: str | None, follow: bool, as_json: bool, **options: Any) -> None:
    """Backtest a battery against the true peaks, and size it.

    The options from --timezone to --meters are for the load file. Its clock is the program's by default.
    """
    from cp_assets.evaluation.backtest import Backtest
    from cp_assets.evaluation.sizing import PlannedBy, Trial
    from cp_assets.reports.savings_text import headline, sections

    has_vintage = click.get_current_context().get_parameter_source("vintage") != ParameterSource.DEFAULT
    if follow and has_vintage:
        raise click.UsageError("--follow uses each forecast as it comes. Leave out --vintage.")
    planned_by: PlannedBy = "vintage" if site is None or has_vintage else "all_vintages"
    if follow:
        planned_by = "follow"
    choices = {name: options.pop(name) for name in ("years", "vintage", "model", "miss_cost_ratio")}
    trial = Trial.of(home, program, site, options, planned_by)
    portfolio = trial.site.portfolio
    notes = list(trial.site.load.notes) if trial.site.load else []
    for note in notes:
        click.echo(f"Load file: {note}", err=True)
    with progress(program) as update:
        figures = trial.run(home, Backtest.prepare(home, program, **choices), planned_by, update)
    for warning in figures["warnings"]:
        warn(warning)
    if as_json:
        print_json({**figures, **portfolio.resources[0].settings.model_dump(), "load_notes": notes})
    else:
        print_sections(headline(figures, portfolio.power_kw), sections(figures, portfolio.uses_word))
