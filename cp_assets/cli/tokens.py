"""The command that gives a customer a token for their own sites."""

import os
from typing import TYPE_CHECKING

import click

from cp_assets.cli.options.arguments import with_existing_home
from cp_assets.cli.output import warn
from cp_assets.errors import UserError, suggest

if TYPE_CHECKING:
    from cp_assets.home import Home


@click.command()
@click.argument("sites", metavar="SITE...", nargs=-1, required=True)
@click.option("--revoke", is_flag=True, help="End every token that opens any of these sites.")
@with_existing_home
def token(home: "Home", sites: tuple[str, ...], revoke: bool) -> None:
    """Print a token that opens only those sites' page, API routes and calendar. Only its hash is stored."""
    from cp_assets.web import tokens
    from cp_assets.web.access import TOKEN_VARIABLE

    if revoke:
        if not (ended := tokens.revoke(home, sites)):
            raise UserError(f"No token opens {' or '.join(sites)}, so none was revoked. Check the names.")
        for opened in ended:
            click.echo(f"Revoked a token for {', '.join(opened)}.", err=True)
        return
    known = home.settings().site_names
    for site in set(sites) - known:
        raise UserError(f"There is no site '{site}'. {suggest(site, known) if known else 'Add it to the settings.'}")
    click.echo(tokens.issue(home, set(sites)))
    if not os.environ.get(TOKEN_VARIABLE):
        warn(f"Start the page with {TOKEN_VARIABLE} set. Otherwise a request that has no token sees every site.")
