"""The command that plays stored history through the live logic."""

import textwrap
from datetime import date, datetime
from typing import TYPE_CHECKING

import click

from cp_assets.cli.options import arguments
from cp_assets.cli.options.arguments import Day
from cp_assets.cli.output import print_json_lists, print_table, progress, warn

if TYPE_CHECKING:
    from cp_assets.home import Home


@click.command()
@click.option("--start", type=Day(), required=True, help="First day.")
@click.option("--end", type=Day(), required=True, help="Last day, included.")
@arguments.as_json
@arguments.with_home_to_read
def rehearse(home: "Home", start: date, end: date, as_json: bool) -> None:
    """Print the messages that `up` would have sent on past days. Sends and stores nothing. Needs only `import`."""
    from cp_assets.api import OpenHome
    from cp_assets.programs.clock import format_time
    from cp_assets.reports.savings_text import SAVINGS_HEADER, savings_cells

    arguments.require_order(start, end)
    with progress("Rehearsal") as update:
        result = OpenHome(home).rehearse(start, end, progress=update)
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json_lists({"messages": result.messages, "savings": result.savings})
        return
    settings = home.settings()
    for message in result.messages:
        site = settings.sites.get(message["alert"]["site"])
        timezone = (site and site.timezone) or settings.catalogue.program(message["alert"]["program"]).timezone
        click.echo(f"{format_time(datetime.fromisoformat(message['sent_at']), timezone)}  {message['title']}")
        click.echo(textwrap.indent(message["message"], "    ") + "\n")
    click.echo(f"{len(result.messages)} message(s) in {(end - start).days + 1} day(s). None was sent.")
    if result.savings:
        click.echo("\nA replay: what these plans would have earned")
        rows = [[*savings_cells(row), f"{row['peaks_covered']} of {row['true_peaks']}"] for row in result.savings]
        print_table([*SAVINGS_HEADER, "Peaks covered"], rows)
