"""Commands about one site."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cp_assets.cli.options.arguments import YEAR, as_json, with_existing_home
from cp_assets.cli.output import print_json, print_table, save, warn
from cp_assets.now import now

if TYPE_CHECKING:
    from cp_assets.home import Home
    from cp_assets.reports.statement import Statement


@click.command()
@click.argument("name")
@click.option(
    "--unavailable-until", help="The site cannot act until this time, as in '2024-07-16 22:00', on its clock."
)
@click.option("--available", is_flag=True, default=None, help="The site can act again.")
@click.option("--stored-kwh", type=float, help="The energy that its battery holds now.")
@with_existing_home
def site(home: "Home", name: str, **options: Any) -> None:
    """Tell the running service of a site's state, or show what was last told. Its plan is revised within seconds."""
    from cp_assets.live.site_reports import report_state, site_clock
    from cp_assets.programs.clock import format_time
    from cp_assets.standing.heartbeat import Heartbeat
    from cp_assets.store import sites

    clock = site_clock(home.settings(), name)
    if said := {key: value for key, value in options.items() if value is not None and value is not False}:
        report_state(home, name, said)
        if not Heartbeat.read(home.heartbeat).is_alive(now()):
            warn("`cp-assets up` is not running, so no plan changes until it is.")
    with home.warehouse.read() as con:
        reports = [report for report in sites.reports(con, now()) if report["site"] == name]
    until = next((each["unavailable_until"] for each in reversed(reports) if each["is_available"] is not None), None)
    if until and until > now():
        click.echo(f"{name} cannot act until {format_time(until, clock)}.")
    else:
        click.echo(f"{name} can act, as far as its settings allow.")
    if charged := next((each for each in reversed(reports) if each["stored_kwh"] is not None), None):
        click.echo(f"Its battery held {charged['stored_kwh']:,g} kWh at {format_time(charged['reported_at'], clock)}.")


@click.command()
@click.argument("name", metavar="SITE")
@click.option("--year", type=YEAR, help="The year in which the season starts. Default: the latest with a reading.")
@click.option("--output", type=click.Path(dir_okay=False, path_type=Path), help="Also write the page, as HTML.")
@as_json
@with_existing_home
def statement(home: "Home", name: str, year: int | None, output: Path | None, as_json: bool) -> None:
    """Show what a site's meter read in each peak, its tag, and the dollars that the meter supports."""
    from cp_assets.reports.statement import read_statement

    found = read_statement(home, name, year)
    for warning in found.warnings:
        warn(warning)
    if as_json:
        print_json(found.as_json())
    else:
        print_statement(found)
    if output:
        from cp_assets.reports.statement_page import render_statement

        save(output, render_statement(found))
        click.echo(f"Wrote {output}", err=as_json)


def print_statement(found: "Statement") -> None:
    from cp_assets.reports.statement import FACTORS, PEAKS_HEADER

    for part in found.programs:
        click.echo(f"\n{found.heading(part)}")
        if part.peaks:
            print_table(PEAKS_HEADER, part.peak_cells(found.timezone))
            click.echo("\n".join(["", *part.notes, *(f"{label}: {value}" for label, value in part.lines())]))
    click.echo(f"\n{FACTORS}")
