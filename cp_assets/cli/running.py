"""Commands that run the service."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from cp_assets.cli.options.arguments import with_existing_home, with_home, with_home_to_read
from cp_assets.cli.output import warn
from cp_assets.errors import UserError

if TYPE_CHECKING:
    from cp_assets.home import Home

_PORT = click.IntRange(1, 65535)
_HOST_HELP = "The page's address. Any but 127.0.0.1 needs a token in $CP_ASSETS_PAGE_TOKEN."


def ports(command: Callable[..., None]) -> Callable[..., None]:
    command = click.option("--page-port", type=_PORT, help="Default: the UI's port plus one.")(command)
    return click.option("--port", type=_PORT, default=3000, show_default=True, help="The Dagster UI's.")(command)


@click.command()
@ports
@click.option("--page-host", default="127.0.0.1", help=_HOST_HELP)
@with_home
def up(home: "Home", port: int, page_port: int | None, page_host: str) -> None:
    """Start the sensors, the page and the Dagster UI, and keep them running."""
    from cp_assets.notify.addresses import URLS_VARIABLE, checked_recipients

    settings = home.settings()
    if not checked_recipients(settings):
        warn(f"{URLS_VARIABLE} is not set, so alerts are recorded but not sent.")
    if not any(map(settings.live_zones, settings.feeds)):
        warn("No feed is live, so only the inbox brings data. `cp-assets fetch ZONE --live` switches one on.")
    start_service(home, port, page_address(page_host, port, page_port))


@click.command("test-alert")
@with_home_to_read
def test_alert(home: "Home") -> None:
    """Send a test message to each address in $CP_ASSETS_ALERT_URLS, and to each site's own."""
    from cp_assets.notify.addresses import URLS_VARIABLE, checked_recipients
    from cp_assets.notify.failing import note_working
    from cp_assets.notify.unrecorded import send_now

    message = {"kind": "test", "title": "cp-assets test", "body": "This is a test. Peak alerts will arrive here."}
    if not (failures := send_now(checked_recipients(home.settings()), message)):
        raise UserError(f"{URLS_VARIABLE} is not set. Put one or more addresses in it; docs/live.md has examples.")
    number = 0
    for recipient, failure in failures.items():
        number += recipient.number == 1
        click.echo(f"Address {number} ({recipient.name}): {f'FAILED: {failure}' if failure else 'delivered'}")
    note_working(home, [recipient for recipient, failure in failures.items() if not failure])
    if any(failures.values()):
        raise UserError("Check each failed address, its login, and that this machine can reach it.")


def page_address(host: str, port: int, page_port: int | None) -> tuple[str, int] | None:
    """None, with a warning, if the page cannot listen there. The UI must be able to."""
    from cp_assets.web.access import LOOPBACK, token_for, why_unusable

    token_for(host)
    if problem := why_unusable(LOOPBACK, port):
        raise UserError(f"{problem} Pass another with --port.")
    page_port = page_port or port + 1
    if problem := "The page and the UI cannot share a port." if page_port == port else why_unusable(host, page_port):
        warn(f"{problem} Going on without the page. Pass another with --page-port.")
        return None
    return host, page_port


def start_service(home: "Home", port: int, page: tuple[str, int] | None) -> None:
    from cp_assets.service.parts import run_service
    from cp_assets.web.access import LOOPBACK

    if page:
        click.echo(f"The page:   http://{page[0]}:{page[1]}", err=True)
    click.echo(f"Dagster UI: http://{LOOPBACK}:{port}\nWatching {home.inbox}. Ctrl-C stops it.", err=True)
    run_service(home, port, page, warn)


@click.command()
@click.option("--port", type=_PORT, default=3001, show_default=True)
@click.option("--host", default="127.0.0.1", help=_HOST_HELP)
@click.option("--ui-port", type=_PORT, default=3000, show_default=True, help="Where its links find the Dagster UI.")
@with_existing_home
def serve(home: "Home", port: int, host: str, ui_port: int) -> None:
    """Serve the live page and its API alone."""
    from cp_assets.web import app
    from cp_assets.web.access import token_for, why_unusable

    token = token_for(host)
    if problem := why_unusable(host, port):
        raise UserError(f"{problem} Pass another with --port or --host.")
    home.warehouse.publish_if_lacking()
    click.echo(f"Serving the page at http://{host}:{port}", err=True)
    app.serve(home, host, port, token, ui_port)
