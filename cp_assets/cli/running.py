"""Commands that run the service."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from cp_assets.cli.options.arguments import with_existing_home, with_home, with_home_to_read
from cp_assets.cli.output import warn
from cp_assets.errors import UnknownName, UserError, suggest
from cp_assets.now import now

if TYPE_CHECKING:
    from cp_assets.home import Home
    from cp_assets.notify.addresses import Recipient
    from cp_assets.standing.gateway_status import Gateway

_PORT = click.IntRange(1, 65535)
_LONGEST_TEST_MINUTES = 240
_HOST_HELP = "The page's address. Any but 127.0.0.1 needs a token in $CP_ASSETS_PAGE_TOKEN."


def ports(command: Callable[..., None]) -> Callable[..., None]:
    command = click.option("--page-port", type=_PORT, help="Default: the UI's port plus one.")(command)
    return click.option("--port", type=_PORT, default=3000, show_default=True, help="The Dagster UI's.")(command)


@click.command()
@ports
@click.option("--page-host", default="127.0.0.1", help=_HOST_HELP)
@with_home
def up(home: "Home", port: int, page_port: int | None, page_host: str) -> None:
    """Start the live loop, the page and Dagster, and keep them running."""
    from cp_assets.equipment.gateways import require_extra, wanted_gateways
    from cp_assets.live.presence import as_only_service

    with as_only_service(home):
        for wanted in wanted_gateways(home.settings()):
            require_extra(wanted)
        _check_ways_in_and_out(home)
        start_service(home, port, page_address(page_host, port, page_port))


@click.command()
@with_existing_home
def live(home: "Home") -> None:
    """Run the live loop alone, beside a Dagster of your own. `up` runs it as one of its parts."""
    from cp_assets.home import is_under_service
    from cp_assets.live.loop import run_loop
    from cp_assets.live.presence import as_only_loop
    from cp_assets.service.supervisor import stop_on_signals

    with as_only_loop(home):
        if not is_under_service():
            _check_ways_in_and_out(home)
            click.echo(f"Watching {home.inbox}. Ctrl-C stops it.", err=True)
        run_loop(home, stop_on_signals())


def _check_ways_in_and_out(home: "Home") -> None:
    from cp_assets.notify.addresses import URLS_VARIABLE, checked_recipients, recipients, recipients_in, variables

    settings = home.settings()
    checked_recipients(settings, None if len(settings.all_sites) == 1 else [])
    for name in variables(settings):  # one site's address must not keep the others from their alerts
        for recipient, place in recipients_in(name).items():
            if recipient.problem:
                warn(f"No message can go to {place}: {recipient.problem}.")
    if not recipients(variables(settings)):
        warn(f"{URLS_VARIABLE} is not set, so alerts are recorded but not sent.")
    if not settings.live_feeds:
        warn("No feed is live, so only the inbox brings data. `cp-assets fetch ZONE --live` switches one on.")


@click.command("test-alert")
@click.option("--site", help="Send only to the main addresses and to this site's own.")
@click.option(
    "--minutes",
    type=click.FloatRange(0, _LONGEST_TEST_MINUTES),
    help="Also start a test event: the site's setpoint asks for a cut for this long. 0 ends one.",
)
@click.option("--kw", type=float, help="The test event's cut. Default: all that the site can cut.")
@with_home_to_read
def test_alert(home: "Home", site: str | None, minutes: float | None, kw: float | None) -> None:
    """Send a test message to each address in $CP_ASSETS_ALERT_URLS and each site's own, or start a test event."""
    from cp_assets.notify.addresses import URLS_VARIABLE, checked_recipients

    settings = home.settings()
    settings.require_sound(site)
    if (minutes is not None and (site is None or math.isnan(minutes))) or (kw is not None and minutes is None):
        raise UserError("A test event needs both --site NAME and --minutes N.")
    if site is not None and site not in settings.all_sites:
        advice = suggest(site, settings.all_sites) if settings.all_sites else "Add one to config.toml."
        raise UnknownName(f"There is no site '{site}'. {advice}")
    recipients = checked_recipients(settings, None if site is None else [site])
    message = {"kind": "test", "title": "cp-assets test", "body": "This is a test. Peak alerts will arrive here."}
    if site is not None and minutes is not None:
        message = _start_test_event(home, site, minutes, kw)
    elif not recipients:
        raise UserError(f"{URLS_VARIABLE} is not set. Put one or more addresses in it; docs/live.md has examples.")
    _send_test(home, recipients, message)


def _start_test_event(home: "Home", site: str, minutes: float, kw: float | None) -> dict[str, Any]:
    """Returns the message that tells of it."""
    from cp_assets.equipment.trial import start_trial
    from cp_assets.standing.heartbeat import Heartbeat

    trial = start_trial(home, site, minutes, kw)
    click.echo(trial.title)
    for caution in trial.cautions:
        warn(caution)
    if not Heartbeat.read(home.heartbeat).is_alive(now()):
        warn("`cp-assets up` is not running, so the setpoint does not go out by MQTT or Modbus.")
    return trial.message


def _send_test(home: "Home", recipients: list["Recipient"], message: dict[str, Any]) -> None:
    from cp_assets.notify.failing import note_working
    from cp_assets.notify.unrecorded import send_now

    failures = send_now(recipients, message)
    number = 0
    for recipient, failure in failures.items():
        number += recipient.number == 1
        click.echo(f"Address {number} ({recipient.name}): {f'FAILED: {failure}' if failure else 'delivered'}")
    note_working(home, [recipient for recipient, failure in failures.items() if not failure])
    if any(failures.values()):
        raise UserError("Check each failed address, its login, and that this machine can reach it.")


@click.command()
@click.argument("protocol", type=click.Choice(["mqtt", "modbus"]))
@with_existing_home
def gateway(home: "Home", protocol: "Gateway") -> None:
    """Give equipment its setpoints by one protocol alone. `up` runs this for each protocol that is set up."""
    from cp_assets.equipment.broker import URL_VARIABLE, Broker
    from cp_assets.equipment.gateways import require_extra
    from cp_assets.service.supervisor import stop_on_signals

    require_extra(protocol)
    home.warehouse.publish_if_lacking()
    if protocol == "mqtt":
        from cp_assets.equipment import mqtt

        if (broker := Broker.from_environment()) is None:
            raise UserError(f"{URL_VARIABLE} is not set. Put the broker's address in it, as in mqtt://127.0.0.1:1883.")
        mqtt.run(home, broker, stop_on_signals())
    else:
        from cp_assets.equipment import modbus

        if (options := home.settings().modbus).port is None:
            raise UserError(f"{home.config} sets no port for Modbus. Add [modbus] with port = 5020.")
        modbus.run(home, options.host, options.port, stop_on_signals())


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
