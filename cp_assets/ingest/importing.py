"""Importing files: parse them all, then store them in one transaction."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from cp_assets import staleness
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.ingest.files.containers import MAX_FILE_BYTES, is_data_file
from cp_assets.ingest.files.hints import Hints
from cp_assets.ingest.parsing import Parsed, parse
from cp_assets.ingest.ranking import rank_peaks
from cp_assets.ingest.screening import ALL_TIME, derive_actuals, derive_forecasts
from cp_assets.ingest.tables.official import OfficialPeaks
from cp_assets.ingest.tables.series import Series
from cp_assets.programs.calendar import latest_period
from cp_assets.settings import Settings
from cp_assets.store import blocks, readings
from cp_assets.store.loads import Change
from cp_assets.store.schema import OFFICIAL_PEAKS
from cp_assets.store.scope import Scope
from cp_assets.store.warehouse import Connection


@dataclass(frozen=True)
class Imported:
    """A file, and for each of its series how many values were new and how many revised."""

    parsed: Parsed
    counts: list[tuple[int, int]]


def data_files(folder: Path) -> Iterator[Path]:
    return (
        path for path in sorted(folder.rglob("*")) if path.is_file() and is_data_file(*path.relative_to(folder).parts)
    )


def with_folder_zone(hints: Hints, relative_path: Path) -> Hints:
    """Add the zone of the nearest subfolder that is named for one."""
    zones = (hints.catalogue.find_zone(part) for part in reversed(relative_path.parts[:-1]))
    return replace(hints, folder_zone=next((zone.name for zone in zones if zone), None))


def read_file(path: Path, hints: Hints) -> Parsed:
    try:
        if not path.is_file():
            raise UserError(f"{path}: there is no such file. Check the path.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise UserError(f"{path}: it is over the limit of {MAX_FILE_BYTES // 10**9} GB. Split it by year.")
        data = path.read_bytes()
    except OSError as error:
        raise UserError(f"{path}: it cannot be read ({error.strerror}). Check its permissions.") from None
    return parse(str(path), data, hints)


def import_paths(
    home: Home, paths: Sequence[Path], progress: Callable[[int, int], None] = lambda *_: None, **options: Any
) -> list[Imported]:
    """Import files and folders, with `options` as in Hints. If any file is bad, nothing is stored."""
    settings = home.settings()
    hints = Hints(settings.catalogue, **options)
    if hints.zone:
        hints = replace(hints, zone=settings.catalogue.zone(hints.zone).name)
    files: list[tuple[Path, Hints]] = []
    for path in paths:
        if not path.is_dir():
            files.append((path, hints))
            continue
        found = list(data_files(path))
        if not found:
            raise UserError(f"{path}: the folder has no data files.")
        files += [(file, with_folder_zone(hints, file.relative_to(path))) for file in found]
    parsed = []
    for done, (file, file_hints) in enumerate(files):
        progress(done, len(files))
        parsed.append(read_file(file, file_hints))
    require_content(parsed)
    return store_parsed(home, settings, parsed, queue_new_days=False)


def require_content(parsed: list[Parsed]) -> None:
    if not any(file.series or file.official for file in parsed):
        raise UserError(f"{parsed[0].source}: there is nothing to store. {' '.join(parsed[0].notes)}")


def store_parsed(home: Home, settings: Settings, parsed: list[Parsed], *, queue_new_days: bool) -> list[Imported]:
    """`queue_new_days` asks the sensor for past days that were never materialized, too."""
    results = []
    touched: dict[str, list[Series]] = defaultdict(list)
    with home.warehouse.write() as con:
        now = datetime.now(UTC)
        for file in parsed:
            counts = [readings.add_readings(con, s.rows, s.zone, Path(file.source).name, now) for s in file.series]
            results.append(Imported(file, counts))
            for series, count in zip(file.series, counts, strict=True):
                touched[series.zone] += [series] * any(count)
        changes = [change for zone, group in touched.items() for change in _derive(con, zone, group)]
        staleness.data_changed(con, settings, changes, queue_new_days=queue_new_days)
        _store_official(con, settings, [listed for file in parsed for listed in file.official])
    home.warehouse.publish()
    return results


def _derive(con: Connection, zone: str, group: list[Series]) -> Iterator[Change]:
    if any(series.kind == "actual" for series in group):
        before = readings.typical_load(con, zone)
        yield derive_actuals(con, zone)
        if before and abs((readings.typical_load(con, zone) or 0) / before - 1) > 0.2:  # the forecasts' yardstick moved
            yield derive_forecasts(con, zone, *ALL_TIME)
    if issues := [series.rows["issued_at"] for series in group if series.kind == "forecast"]:
        yield derive_forecasts(con, zone, min(times.min() for times in issues), max(times.max() for times in issues))


def _store_official(con: Connection, settings: Settings, lists: list[OfficialPeaks]) -> None:
    for listed in lists:
        key = {"program": listed.program, "period_start": listed.period_start}
        rows = [vars(peak) | key | {"rank": rank} for rank, peak in enumerate(listed.peaks, start=1)]
        blocks.replace(con, OFFICIAL_PEAKS, Scope(listed.program, period_start=listed.period_start), rows)
        program = settings.catalogue.programs[listed.program]
        staleness.official_peaks_changed(con, program, latest_period(program, listed.period_start))
    for name, day in {listed.program: listed.period_start for listed in lists}.items():
        program = settings.catalogue.programs[name]
        rank_peaks(con, program, settings.catalogue.zones[program.zone], day)
