"""The commands that run on simulated loads."""

import os
import threading
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cp_assets.cli.options.arguments import with_home
from cp_assets.cli.output import print_table, progress, save
from cp_assets.cli.running import page_address, ports, start_service
from cp_assets.cli.sites import print_statement

if TYPE_CHECKING:
    from cp_assets.demo.story import Story
    from cp_assets.home import Home


@click.command()
@click.option("--no-ui", is_flag=True, help="Print the results and stop.")
@ports
@with_home
def demo(home: "Home", no_ui: bool, port: int, page_port: int | None) -> None:
    """Run the pipeline on a simulated grid, in the home's demo/ folder, then play a heat wave live."""
    from cp_assets.demo.home import create_demo_home
    from cp_assets.demo.player import HOURS
    from cp_assets.demo.story import TIMEZONE, Story
    from cp_assets.files import write_text
    from cp_assets.now import CLOCK_VARIABLE
    from cp_assets.programs.calendar import ONE_DAY
    from cp_assets.programs.clock import local_day
    from cp_assets.web.access import LOOPBACK

    page = None if no_ui else page_address(LOOPBACK, port, page_port)
    with progress("Demo") as update:
        update("simulating and importing six summers of loads", 0, 1)
        story = Story.ending(local_day(datetime.now(UTC), TIMEZONE) - ONE_DAY)
        until = story.at(24 if no_ui else HOURS[0])
        demo_home = create_demo_home(home.path / "demo", story, until)
    write_text(clock := demo_home.path / "clock", until.isoformat())
    os.environ[CLOCK_VARIABLE] = str(clock)
    try:
        _look_back(demo_home, story)
        if no_ui:
            _follow_the_replay(demo_home, story)
            _show_statement(demo_home)
            command = f"cp-assets --home {demo_home.path}"
            click.echo(f"To look closer: {command} today --day {story.day}")
            click.echo(f"The heat wave's messages: {command} rehearse --start {story.day - ONE_DAY} --end {story.day}")
        else:
            _go_live(demo_home, story, port, page)
    finally:
        del os.environ[CLOCK_VARIABLE]


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
def example(folder: Path) -> None:
    """Make the tutorials' practice home in a new folder, with simulated files to import."""
    from cp_assets.demo.example import create_example

    for file in create_example(folder):
        click.echo(f"Wrote {file}")


def _look_back(home: "Home", story: "Story") -> None:
    from cp_assets.defs.backfill import backfill
    from cp_assets.demo.home import REPORT_PROGRAM
    from cp_assets.reports.page import render_report
    from cp_assets.reports.savings_text import SAVINGS_HEADER
    from cp_assets.reports.season import SEASON_HEADER, savings_rows, season_rows

    for program in home.settings().active:
        with progress(program.name) as update:
            result = backfill(home, program.name, story.first_day, progress=update)
        rows, summary = season_rows(home.warehouse, program, result.scope, "da")
        click.echo(f"\n{program.name} (SIMULATED): {program.title}\nDay-ahead, this season: {summary}")
        print_table(SEASON_HEADER, rows)
    click.echo("\nA battery of 500 kW and 1,500 kWh on those signals (SIMULATED)")
    print_table(SAVINGS_HEADER, savings_rows(home.warehouse, home.settings().active))
    with progress("Report") as update:
        page = render_report(home, REPORT_PROGRAM, None, "da", update)
    for path in (home.report_path(REPORT_PROGRAM), home.path / "report.html"):
        save(path, page)
    click.echo(f"\nAll of this is simulated. The report is {path}")


def _follow_the_replay(home: "Home", story: "Story") -> None:
    """With no live day, the plant is taken to have followed the replayed plans all season."""
    from cp_assets.defs.backfill import backfill_schedules
    from cp_assets.demo.home import add_meter
    from cp_assets.demo.meter import meter_csv, planned_hours

    add_meter(home, meter_csv(story, None, story.at(24), planned_hours(home, "replay")))
    backfill_schedules(home, story.first_day)


def _show_statement(home: "Home") -> None:
    from cp_assets.demo.meter import SITE
    from cp_assets.reports.statement import read_statement
    from cp_assets.reports.statement_page import render_statement

    statement = read_statement(home, SITE, None)
    click.echo("\nThe plant's statement, from a SIMULATED meter that followed the plans")
    print_statement(statement)
    save(path := home.path / "statement.html", render_statement(statement))
    click.echo(f"The statement is {path}\n")


def _go_live(home: "Home", story: "Story", port: int, page: tuple[str, int] | None) -> None:
    """The messages go to this terminal, and never to the user's own addresses or broker."""
    from cp_assets.demo.player import listening, play
    from cp_assets.equipment.broker import URL_VARIABLE
    from cp_assets.notify.addresses import URLS_VARIABLE

    def play_and_close() -> None:
        play(home, story, home.path / "clock", click.echo)
        _show_statement(home)
        click.echo("The heat wave is over. The page shows what it earned, and stays up. Ctrl-C stops it.")

    click.echo("\nNow a heat wave, live, on a fast clock. Open the page and watch the plan.")
    with listening(lambda title: click.echo(f"  Message: {title}")) as address:
        os.environ[URLS_VARIABLE] = address
        os.environ.pop(URL_VARIABLE, None)
        threading.Thread(target=play_and_close, daemon=True).start()
        start_service(home, port, page)
