"""Commands about one site."""

from typing import TYPE_CHECKING, Any

import click

from cp_assets.cli.options.arguments import with_existing_home
from cp_assets.cli.output import warn
from cp_assets.now import now

if TYPE_CHECKING:
    from cp_assets.home import Home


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
    from cp_assets.live.heartbeat import Heartbeat
    from cp_assets.live.site_reports import report_state, site_clock
    from cp_assets.programs.clock import format_time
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
