"""Commands that only read. They do not import Dagster, so they answer quickly."""

import sys
from datetime import date
from typing import TYPE_CHECKING

import click

from cp_assets.cli.options import arguments
from cp_assets.cli.options.arguments import Day, with_home_to_read
from cp_assets.cli.output import print_json, print_sections, print_table, warn
from cp_assets.now import now
from cp_assets.reports.cells import write_csv

if TYPE_CHECKING:
    from cp_assets.home import Home


@click.command()
@click.argument("query")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of a table.")
@with_home_to_read
def sql(home: "Home", query: str, as_csv: bool) -> None:
    """Query any table, also while runs are writing. Times print in UTC."""
    from cp_assets.store.database.user_queries import run_user_query

    header, rows = run_user_query(home.warehouse, query)
    if as_csv:
        write_csv(sys.stdout, header, rows)
    else:
        print_table(header, rows)


@click.command()
@click.argument("name", required=False)
@click.option("--day", type=Day(), help="Default: today, and tomorrow once it has a signal.")
@arguments.as_json
@with_home_to_read
def today(home: "Home", name: str | None, day: date | None, as_json: bool) -> None:
    """Show each site's standing plan and each program's signal, or only the site or program NAME."""
    from cp_assets.reports.today_text import describe
    from cp_assets.standing.today import read_today

    found = read_today(home, day, now(), name)
    if as_json:
        print_json(found.as_json())
    else:
        click.echo(describe(found) or f"No program is active. Add one to `active` in {home.config}.")


@click.command()
@arguments.as_json
@with_home_to_read
def programs(home: "Home", as_json: bool) -> None:
    """List the catalogue, each rule in words, and the programs that apply at each site's utility."""
    from cp_assets.reports.catalogue import describe, listing

    found = listing(home.settings())
    if as_json:
        print_json(found)
    else:
        click.echo(describe(found))


@click.command()
@click.argument("program")
@click.option("--as-of", help="A time such as '2024-07-16 15:00', on the program's clock. Default: now.")
@arguments.as_json
@with_home_to_read
def outlook(home: "Home", program: str, as_of: str | None, as_json: bool) -> None:
    """Show the chances of a day and the next six, from what was known at a time. Needs only `import`."""
    from cp_assets.reports.outlook import headline, read_outlook, sections, warnings

    found = read_outlook(home, program, as_of)
    for warning in warnings(found):
        warn(warning)
    if as_json:
        print_json(found)
    else:
        print_sections(headline(found), sections(found))
