"""The command that backtests and sizes a battery."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cp_assets.cli import arguments, file_options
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
@click.option("--site", help="Take all of these from a site in config.toml.")
@arguments.as_json
@arguments.with_home
def battery(home: "Home", program: str, site: str | None, as_json: bool, **options: Any) -> None:
    """Backtest a battery against the true peaks, and size it.

    The options from --timezone to --meters are for the load file. Its clock is the program's by default.
    """
    from cp_assets.cli.site_options import site_from_options
    from cp_assets.decisions.planner import Planner
    from cp_assets.evaluation import savings
    from cp_assets.evaluation.backtest import Backtest
    from cp_assets.reports import savings_text

    choices = {name: options.pop(name) for name in ("years", "vintage", "model", "miss_cost_ratio")}
    chosen, has_rate = site_from_options(home, program, site, options)
    planner = Planner.of(home.settings(), chosen)
    notes = list(planner.load.notes) if planner.load else []
    for note in notes:
        click.echo(f"Load file: {note}", err=True)
    prepared = Backtest.prepare(home, program, **choices)
    with progress(program) as update:
        walk = prepared.run(lambda done, total: update("walking forward", done, total))
        update("planning", 0, 1)
        figures = savings.battery_backtest(prepared, walk, planner, has_rate)
    for warning in figures["warnings"]:
        warn(warning)
    if as_json:
        print_json({**figures, **chosen.means.model_dump(), "load_notes": notes})
    else:
        print_sections(savings_text.headline(figures, chosen.means.power_kw), savings_text.sections(figures))
