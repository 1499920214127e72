"""The command that takes a site from its bill to a first alert."""

import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cp_assets.cli.options.arguments import Amount, with_home
from cp_assets.cli.output import warn
from cp_assets.errors import UserError

if TYPE_CHECKING:
    from cp_assets.home import Home
    from cp_assets.service.setup.draft import Draft


@click.command()
@click.option("--site", help="The site's name.")
@click.option("--utility", help="Who delivers its electricity, as in pseg or 'Con Edison'.")
@click.option("--power-kw", type=Amount(), help="By how much it can lower what it draws.")
@click.option("--energy-kwh", type=Amount(), help="For a battery: what it holds.")
@click.option("--max-hours", type=Amount(), help="For a load that can stop: the most hours in a day.")
@click.option("--cost-per-kwh", type=click.FloatRange(0, 1e6), help="And what stopping costs.")
@click.option("--rate", "rates", multiple=True, metavar="PROGRAM=R", help="Dollars per kW-year, for each program.")
@click.option("--no-fetch", is_flag=True, help="Only write the settings. Nothing touches the network.")
@click.option("--feed-url", "feed_urls", multiple=True, metavar="HOST=URL", help="A mirror of the operator's feed.")
@with_home
def setup(home: "Home", no_fetch: bool, feed_urls: tuple[str, ...], **options: Any) -> None:
    """Add a site: ask for what its bill says, fetch the grid's loads, and send a test message.

    It asks nothing if the options describe the site. Run it again to add another, or to go on after it was stopped.
    """
    from cp_assets.cli import setup_steps
    from cp_assets.cli.questions import Interview, resumed, say
    from cp_assets.config.advice import rate_problems
    from cp_assets.service.setup.draft import Draft, add_site

    draft = _from_options(home, **options)
    may_ask = not draft.is_complete
    try:
        if may_ask:
            draft = resumed(Draft.saved(home), draft)
            if "settings" not in draft.done:
                Interview(home, home.settings(), draft).run()
        name = str(draft.site)
        if "settings" not in draft.done or name not in home.settings().all_sites:
            is_new = add_site(home, draft)
            say(f"\n'{name}' {'is now' if is_new else 'was already'} in {home.config}. You can edit it there.")
            draft.done.append("settings")
        settings = home.settings()
        for problem in rate_problems(settings.catalogue, settings.all_sites[name]) if not may_ask else ():
            warn(problem)
        setup_steps.Steps(home, draft, may_ask=may_ask).run(_pairs("--feed-url", feed_urls), is_offline=no_fetch)
    except (click.Abort, KeyboardInterrupt):
        click.echo()
        again = f"Your answers are kept: `{command(home, 'setup')}`" if may_ask else "The same command"
        raise UserError(f"Setup was stopped. {again} goes on from here.") from None
    draft.discard(home)
    say("\nNext:")
    if no_fetch:
        for zone in dict.fromkeys(settings.catalogue.program(each).zone for each in settings.programs_of(name)):
            say(f"  {command(home, 'fetch', zone, '--live')}")
    say(f"  {command(home, 'up')}")
    say("Leave that running. It sends the messages, and serves the page at http://127.0.0.1:3001.")


def command(home: "Home", *words: str) -> str:
    """A command line for this home."""
    from cp_assets.home import HOME_VARIABLE

    is_default = home.path == Path(os.environ.get(HOME_VARIABLE) or "data").expanduser().resolve()
    return shlex.join(["cp-assets", *(() if is_default else ("--home", str(home.path))), *words])


def _pairs(option: str, texts: tuple[str, ...]) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts]
    if not all(name and value for name, _, value in pairs) or len({name for name, *_ in pairs}) < len(pairs):
        raise click.UsageError(f"Give {option} as NAME=VALUE, and each name once.")
    return {name.strip(): value for name, _, value in pairs}


def _from_options(home: "Home", site: str | None, utility: str | None, rates: tuple[str, ...], **size: Any) -> "Draft":
    from cp_assets.service.setup.draft import Draft, checked_name
    from cp_assets.service.setup.rates import rate_of

    catalogue, is_battery = home.settings().catalogue, size["energy_kwh"] is not None
    is_stop = size["max_hours"] is not None or size["cost_per_kwh"] is not None
    if is_battery and is_stop:
        raise click.UsageError(
            "Give --energy-kwh for a battery, or --max-hours and --cost-per-kwh for a load. Not both."
        )
    return Draft(
        site=None if site is None else checked_name(site),
        utility=None if utility is None else catalogue.utility(utility).name,
        resource="battery" if is_battery else "curtailment" if is_stop else None,
        rates={catalogue.program(name).name: rate_of(text) for name, text in _pairs("--rate", rates).items()},
        **size,
    )
