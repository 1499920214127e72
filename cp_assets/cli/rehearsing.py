"""The command that plays stored history through the live logic."""

import textwrap
from datetime import date
from typing import TYPE_CHECKING

import click

from cp_assets.cli.options import arguments
from cp_assets.cli.options.arguments import Day
from cp_assets.cli.output import print_json, print_table, progress, warn

if TYPE_CHECKING:
    from cp_assets.home import Home


@click.command()
@click.option("--start", type=Day(), required=True, help="First day.")
@click.option("--end", type=Day(), required=True, help="Last day, included.")
@arguments.as_json
@arguments.with_home_to_read
def rehearse(home: "Home", start: date, end: date, as_json: bool) -> None:
    """Print the messages that `up` would have sent on past days. Sends and stores nothing. Needs only `import`."""
    from cp_assets.evaluation.rehearsal import Rehearsal
    from cp_assets.evaluation.rehearsed_savings import rehearsed_savings
    from cp_assets.live.outbox import webhook_body
    from cp_assets.planning.site import Planner
    from cp_assets.programs.calendar import days_between
    from cp_assets.programs.clock import format_time
    from cp_assets.reports.savings_text import SAVINGS_HEADER, savings_cells

    arguments.require_order(start, end)
    settings = home.settings()
    planners = {name: Planner.of(settings, site) for name, site in settings.sites.items()}
    rehearsal = Rehearsal.prepare(home, settings, planners, list(days_between(start, end)))
    for warning in rehearsal.warnings:
        warn(warning)
    with progress("Rehearsal") as update:
        sent = rehearsal.run(lambda done, total: update("playing the days", done, total))
    savings = rehearsed_savings(rehearsal, sent)
    if as_json:
        messages = [webhook_body(each.message) | {"sent_at": each.sent_at} for each in sent]
        print_json({"messages": messages, "savings": savings})
        return
    for each in sent:
        timezone = settings.catalogue.program(str(each.message["program"])).timezone
        click.echo(f"{format_time(each.sent_at, timezone)}  {each.message['title']}")
        click.echo(textwrap.indent(each.message["body"], "    ") + "\n")
    click.echo(f"{len(sent)} message(s) in {len(rehearsal.days)} day(s). None was sent.")
    if savings:
        click.echo("\nA replay: what these plans would have earned")
        rows = [[*savings_cells(row), f"{row['peaks_covered']} of {row['true_peaks']}"] for row in savings]
        print_table([*SAVINGS_HEADER, "Peaks covered"], rows)
