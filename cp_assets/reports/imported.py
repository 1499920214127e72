"""What an import read, and what looks wrong in it."""

from collections import Counter
from collections.abc import Iterator

from cp_assets.home import Home
from cp_assets.ingest.importing import Imported
from cp_assets.ingest.screening.differing_sources import source_warnings
from cp_assets.model.history.alignment import shift_warnings
from cp_assets.model.history.grid import Grid
from cp_assets.programs.catalogue import Catalogue
from cp_assets.programs.clock import format_time, local_day
from cp_assets.store import readings
from cp_assets.store.model_inputs import read_forecasts, read_zone_actuals


def describe(result: Imported, catalogue: Catalogue) -> Iterator[str]:
    file = result.parsed
    yield file.source
    for series, (new, revised) in zip(file.series, result.counts, strict=True):
        start, end = (
            format_time(instant, catalogue.timezone_of(series.zone)) for instant in (series.start, series.end)
        )
        yield f"  {series.zone} {series.kind}, {start} to {end}"
        yield (
            f"    {len(series.rows):,} rows of {series.minutes} minutes ({new:,} new, {revised:,} revised), "
            f"{series.gaps:,} gaps"
        )
        yield from (f"    {note}" for note in series.notes)
        if series.zone not in catalogue.zones:
            yield f"    No program can use this zone until config.toml has [zones.{series.zone}]."
    for program, periods in Counter(listed.program for listed in file.official).items():
        yield f"  {program}: official peaks of {periods} period(s)"
    yield from (f"  {note}" for note in file.notes)


def warnings(home: Home, results: list[Imported]) -> Iterator[str]:
    catalogue, everything = home.settings().catalogue, [series for r in results for series in r.parsed.series]
    with home.warehouse.read() as con:
        for name in dict.fromkeys(series.zone for series in everything):
            own = [series for series in everything if series.zone == name]
            start, end = min(series.start for series in own), max(series.end for series in own)
            if reasons := Counter(row["reason"] for row in readings.flagged(con, name, start, end)):
                yield (
                    f"{reasons.total():,} {name} value(s) are set aside "
                    f"({', '.join(f'{count:,} {reason}' for reason, count in reasons.items())}). "
                    "The table flagged_loads lists them, and `cp-assets accept` lets one in."
                )
            if zone := catalogue.zones.get(name):
                first, last = (local_day(instant, zone.timezone) for instant in (start, end))
                grid = Grid(first, last, zone.timezone)
                history = read_zone_actuals(con, grid, zone, read_forecasts(con, zone))
                yield from shift_warnings(grid, history, 0, len(grid) - 1)
                yield from source_warnings(con, zone, start, end)
