"""Commands that bring data in."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cp_assets.cli.options import file_options
from cp_assets.cli.options.arguments import Day, as_json, require_order, with_home
from cp_assets.cli.output import print_json, progress, warn
from cp_assets.errors import UserError

if TYPE_CHECKING:
    from cp_assets.home import Home

_MOST_LISTED = 20


@click.command("import")
@click.argument("paths", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--site", help="The files are this site's meter data.")
@file_options.zone
@file_options.reading()
@file_options.meters
@click.option("--keep-suspect", is_flag=True, help="With --site: store the readings that screening would set aside.")
@with_home
def import_(home: "Home", paths: tuple[Path, ...], site: str | None, keep_suspect: bool, **hints: Any) -> None:
    """Load files or folders of actuals, forecasts or a site's meter. If one cannot be read, nothing is stored."""
    from cp_assets.ingest.importing import import_paths, require_use
    from cp_assets.reports import imported

    if site is not None:
        _import_meter(home, site, paths, keep_suspect=keep_suspect, **hints)
        return
    if keep_suspect or hints["meters"]:
        raise click.UsageError("--meters and --keep-suspect are for a site's meter data. Add --site NAME.")
    with progress("Import") as update:
        results = import_paths(home, paths, lambda done, total: update("reading", done, total), **hints)
    catalogue = home.settings().catalogue
    for result in results:
        click.echo("\n".join(imported.describe(result, catalogue)))
    for warning in imported.warnings(home, results):
        warn(warning)
    require_use(results)


def _import_meter(home: "Home", site: str, paths: tuple[Path, ...], **options: Any) -> None:
    from cp_assets.stages.meters import import_and_measure

    files, problems = import_and_measure(home, site, paths, **options)
    for file in files:
        click.echo("\n  ".join([file.source, file.summary, *file.notes]))
        for warning in file.warnings:
            warn(f"{file.source}: {warning}")
    for problem in problems:
        warn(problem)


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--meter", "is_meter", is_flag=True, help="Read it as a site's load, as `battery` does.")
@file_options.zone
@file_options.reading()
@file_options.meters
@as_json
@with_home
def inspect(home: "Home", file: Path, is_meter: bool, as_json: bool, **options: Any) -> None:
    """Say how a file would be read: its columns, unit, clock and interval. Nothing is stored."""
    from cp_assets.ingest.importing import hints_from, read_file, require_content
    from cp_assets.reports.inspection import describe, inspection

    if options["meters"] and not is_meter:
        raise click.UsageError("--meters is for a site's file. Add --meter.")
    hints = hints_from(home.settings(), is_meter=is_meter, **options)
    parsed = read_file(file, hints)
    require_content([parsed])
    found = inspection(parsed, is_meter=is_meter)
    if as_json:
        print_json(found)
        return
    site_clock = (hints.timezone or hints.usual_timezone) if is_meter else None
    clocks = {series.zone: site_clock or hints.catalogue.timezone_of(series.zone) for series in parsed.series}
    click.echo("\n".join([parsed.source, *describe(found, clocks)]))


@click.command()
@click.argument("zone")
@click.argument("first")
@click.argument("last", required=False)
@click.option("--load-mw", type=float, help="Only this value, where a time has several.")
@with_home
def accept(home: "Home", zone: str, first: str, last: str | None, load_mw: float | None) -> None:
    """Let in flagged values. FIRST and LAST are days or times, on the zone's clock unless they have an offset."""
    from cp_assets.ingest.screening import screened_loads
    from cp_assets.programs.clock import format_time, parse_span

    found = home.settings().catalogue.zone(zone)
    start, end = parse_span(first, found.timezone)[0], parse_span(last or first, found.timezone)[1]
    for row in screened_loads.accept(home, found.name, start, end, load_mw):
        click.echo(f"Accepted {row['load_mw']:,} MW at {format_time(row['interval_start'], found.timezone)}.")


@click.command()
@click.argument("zone")
@click.option("--start", type=Day(), help="First day. Default: 15 years of actuals, and 3 of forecasts.")
@click.option("--end", type=Day(), help="Last day, included. Default: tomorrow.")
@click.option("--feed", help="Default: the zone's operator. eia is the fallback.")
@click.option("--live", is_flag=True, help="Also switch the feed on, so that `up` keeps polling it.")
@with_home
def fetch(home: "Home", zone: str, start: date | None, end: date | None, feed: str | None, live: bool) -> None:
    """Download a zone's loads and forecasts, and its parent's, newest first. It resumes where it stopped."""
    from cp_assets.ingest.feeds.fetching import fetch_zone

    require_order(start, end)
    with progress(zone) as update:
        result = fetch_zone(
            home, zone, feed, start, end, update, live=live, tell=lambda text: click.echo(text, err=True)
        )
    for note in result.notes:
        click.echo(note, err=True)
    for warning in result.warnings[:_MOST_LISTED]:
        warn(warning)
    click.echo(
        f"{result.values:,} new or revised values from {result.pieces} pieces; {result.already_done} were done before."
    )
    if result.pieces_left:
        click.echo(f"Start `cp-assets up` now. It fetches the {result.pieces_left:,} older pieces as it runs.")
    if result.problems:
        heading = "Some pieces are missing. The rest are stored, and the same command resumes with these:"
        raise UserError("\n  ".join([heading, *result.problems[:_MOST_LISTED]]))
