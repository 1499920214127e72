"""The command that backtests and sizes a battery."""

from functools import partial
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
@click.option("--site", help="Take all of these from a site in config.toml. Alone, it replays all its programs.")
@click.option("--follow", is_flag=True, help="Revise each plan through its day, as `up` does.")
@click.option("--notice-minutes", type=int, help="With --follow: the least notice of a change. Default: 60.")
@arguments.as_json
@arguments.with_home_to_read
def battery(home: "Home", program: str, site: str | None, follow: bool, as_json: bool, **options: Any) -> None:
    """Backtest a battery against the true peaks, and size it.

    The options from --timezone to --meters are for the load file. Its clock is the program's by default.
    """
    from cp_assets.cli.options.site_options import site_from_options
    from cp_assets.evaluation import sizing
    from cp_assets.evaluation.backtest import Backtest
    from cp_assets.evaluation.rehearsed_savings import followed_plans
    from cp_assets.evaluation.replay import replayed_plans, vintage_signals
    from cp_assets.planning.site import Planner
    from cp_assets.reports import savings_text

    has_vintage = click.get_current_context().get_parameter_source("vintage") != ParameterSource.DEFAULT
    if follow and has_vintage:
        raise click.UsageError("--follow uses each forecast as it comes. Leave out --vintage.")
    if options["notice_minutes"] is not None and not follow:
        warn("--notice-minutes counts only with --follow.")
    choices = {name: options.pop(name) for name in ("years", "vintage", "model", "miss_cost_ratio")}
    is_changed = has_vintage or any(
        value is not None for value in (choices["model"], choices["miss_cost_ratio"], *options.values())
    )
    is_whole_site = site is not None and not is_changed
    chosen, has_rate = site_from_options(home, program, site, options, keeps_other_programs=is_whole_site)
    planner = Planner.of(home.settings(), chosen)
    notes = list(planner.load.notes) if planner.load else []
    for note in notes:
        click.echo(f"Load file: {note}", err=True)
    prepared = Backtest.prepare(home, program, **choices)
    with progress(program) as update:
        walk = prepared.run(lambda done, total: update("walking forward", done, total))
        replay = sizing.scored_replay(prepared, walk, has_rate)

        def by_following(sizes: list[Planner]) -> list[sizing.Plans]:
            return followed_plans(home, sizes, replay.days, {program: prepared.options}, partial(update, "following"))

        def by_all_vintages(sizes: list[Planner]) -> list[sizing.Plans]:
            signals = vintage_signals(home, list(planner.programs.values()), replay.days)
            return [replayed_plans(size, signals) for size in sizes]

        ways: dict[str, sizing.Planning] = {
            "follow": by_following,
            "all_vintages": by_all_vintages,
            "vintage": replay.at_vintage,
        }
        way = "follow" if follow else "all_vintages" if is_whole_site else "vintage"
        update("planning", 0, 1)
        figures = sizing.battery_backtest(replay, planner, ways[way], way)
    for warning in figures["warnings"]:
        warn(warning)
    if as_json:
        print_json({**figures, **chosen.means.model_dump(), "load_notes": notes})
    else:
        print_sections(savings_text.headline(figures, chosen.means.power_kw), savings_text.sections(figures))
