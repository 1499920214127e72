"""Commands that run Dagster."""

import os
from typing import TYPE_CHECKING

import click

from cp_assets.cli.arguments import with_home
from cp_assets.cli.output import print_table, progress, save, warn
from cp_assets.errors import UserError

if TYPE_CHECKING:
    from cp_assets.home import Home

_QUICK_PLANNING = "DAGSTER_EMIT_PARTITION_SUBSET_IN_PLANNED_EVENTS"
_port = click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)


@click.command()
@_port
@with_home
def up(home: "Home", port: int) -> None:
    """Start the UI and the sensors, on 127.0.0.1."""
    from cp_assets.notify.addresses import URLS_VARIABLE, checked_destinations

    settings = home.settings()
    if not checked_destinations(settings):
        warn(f"{URLS_VARIABLE} is not set, so alerts are recorded but not sent.")
    if not any(map(settings.live_zones, settings.feeds)):
        warn("No feed is live, so only the inbox brings data. `cp-assets fetch ZONE --live` switches one on.")
    _serve(home, port)


@click.command("test-alert")
@with_home
def test_alert(home: "Home") -> None:
    """Send a test message to each address in $CP_ASSETS_ALERT_URLS, and to each site's own."""
    from cp_assets.notify.addresses import URLS_VARIABLE, checked_destinations

    message = {"kind": "test", "title": "cp-assets test", "body": "This is a test. Peak alerts will arrive here."}
    results = {destination.label: destination.send(message) for destination in checked_destinations(home.settings())}
    if not results:
        raise UserError(f"{URLS_VARIABLE} is not set. Put one or more addresses in it; docs/live.md has examples.")
    for number, (label, is_delivered) in enumerate(results.items(), start=1):
        click.echo(f"Address {number} ({label}): {'delivered' if is_delivered else 'FAILED'}")
    if not all(results.values()):
        raise UserError("Check each failed address, its login, and that this machine can reach it.")


def _serve(home: "Home", port: int) -> None:
    from cp_assets.defs.server import HOST, require_free_port, serve

    require_free_port(port)
    click.echo(f"Starting the UI at http://{HOST}:{port} and watching {home.inbox}. Ctrl-C stops it.", err=True)
    serve(home, port)


@click.command()
@click.option("--no-ui", is_flag=True, help="Print the results and stop.")
@_port
@with_home
def demo(home: "Home", no_ui: bool, port: int) -> None:
    """Run the whole pipeline on a simulated grid, in the home's demo/ folder, then serve the UI."""
    with progress("Demo") as update:
        update("simulating and importing five summers of loads", 0, 1)
        from cp_assets.defs.backfill import backfill as run
        from cp_assets.demo.home import REPORT_PROGRAM, SEASON_END, SEASON_START, create_demo_home
        from cp_assets.reports.page import render_report
        from cp_assets.reports.savings_text import SAVINGS_HEADER
        from cp_assets.reports.season import SEASON_HEADER, savings_rows, season_rows

        demo_home = create_demo_home(home.path / "demo")
    # Fewer events to log, at the price that the UI would not mark a failed run's partitions.
    os.environ[_QUICK_PLANNING] = "1"
    for program in demo_home.settings().active:
        with progress(program.name) as update:
            result = run(demo_home, program.name, SEASON_START, SEASON_END, progress=update)
        rows, summary = season_rows(demo_home.warehouse, program, result.scope, "da")
        click.echo(f"\n{program.name} (SIMULATED): {program.title}\nDay-ahead, {SEASON_START.year}: {summary}")
        print_table(SEASON_HEADER, rows)
    del os.environ[_QUICK_PLANNING]
    click.echo("\nA battery of 500 kW and 2,000 kWh on those signals (SIMULATED)")
    print_table(SAVINGS_HEADER, savings_rows(demo_home.warehouse))
    with progress("Report") as update:
        save(page := demo_home.path / "report.html", render_report(demo_home, REPORT_PROGRAM, None, "da", update))
    click.echo(f"\nAll of this is simulated. The report is {page}")
    click.echo(f"To look closer: cp-assets --home {demo_home.path} today --day {rows[-1][0][4:]}")
    if not no_ui:
        _serve(demo_home, port)
