"""The `cp-assets` command."""

import os
import sys
from pathlib import Path

import click

from cp_assets.cli import (
    analysis,
    backfilling,
    battery,
    demo,
    loading,
    querying,
    rehearsing,
    running,
    setup,
    sites,
    tokens,
    upkeep,
)
from cp_assets.errors import WRITE_ERRORS, UserError, explain_os_error


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.option("--home", type=click.Path(path_type=Path), help="The home. Default: $CP_ASSETS_HOME, else ./data.")
@click.version_option(package_name="cp-assets")
@click.pass_context
def cli(context: click.Context, home: Path | None) -> None:
    """Coincident-peak signals from public load data."""
    context.obj = home


_MODULES = (analysis, backfilling, battery, demo, loading, querying, rehearsing, running, setup, sites, tokens, upkeep)
for module in _MODULES:
    for command in vars(module).values():
        if isinstance(command, click.Command):
            cli.add_command(command)


def main() -> None:
    try:
        cli(prog_name="cp-assets")
    except UserError as error:
        sys.exit(f"Error: {error}")
    except Exception as error:
        if isinstance(error, OSError) and error.errno in WRITE_ERRORS:
            sys.exit(f"Error: {explain_os_error(error)}")
        if os.environ.get("CP_ASSETS_DEBUG"):
            raise
        sys.exit(f"Error: {type(error).__name__}: {error}\nSet CP_ASSETS_DEBUG=1 to see where it happened.")
