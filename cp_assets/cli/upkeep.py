"""Commands that look after the home."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cp_assets.cli.options.arguments import as_json, with_existing_home, with_home, with_home_to_read
from cp_assets.cli.output import print_json, progress
from cp_assets.errors import UserError

if TYPE_CHECKING:
    from cp_assets.home import Home


@click.command()
@as_json
@with_home_to_read
def doctor(home: "Home", as_json: bool) -> None:
    """Check the set-up, and say what to do about each fault. It calls live feeds only, and sends no message."""
    from cp_assets.service.doctor.examination import examine

    with progress("Asking") as update:
        findings = list(examine(home, update))
    faults = sum(finding.status == "fault" for finding in findings)
    if as_json:
        print_json({"faults": faults, "findings": [asdict(finding) for finding in findings]})
    else:
        for finding in findings:
            text = "\n".join(filter(None, [f"{finding.check}, {finding.subject}: {finding.found}", finding.remedy]))
            status = finding.status if finding.status == "ok" else finding.status.upper()
            click.echo(f"{status:<8} " + text.replace("\n", "\n" + " " * 9))
    if faults:
        raise UserError(f"{faults} fault(s) were found. Each is listed with what to do.")


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@with_existing_home
def backup(home: "Home", file: Path) -> None:
    """Write the settings, the warehouse and the raw replies to a zip file."""
    from cp_assets.service.backup import back_up

    back_up(home, file)
    click.echo(f"Wrote {file} ({file.stat().st_size / 1e6:,.1f} MB)")


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--force", is_flag=True, help="Set the home's present warehouse aside. It is not deleted.")
@with_home
def restore(home: "Home", file: Path, force: bool) -> None:
    """Bring a backup into the home."""
    from cp_assets.service import backup

    aside = backup.restore(home, file, force=force)
    click.echo(f"Restored {file}. What it replaced is in {aside}")


@click.command()
@with_existing_home
def prune(home: "Home") -> None:
    """Drop old runs, raw replies and superseded forecasts, by [keep] in config.toml. `up` does it daily."""
    from cp_assets.service import pruning

    pruned = pruning.prune(home)
    click.echo(
        f"Dropped {pruned.runs} run(s), {pruned.files} file(s) and {pruned.forecast_values:,} forecast value(s)."
    )
