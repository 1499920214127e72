"""Importing files: parse them all, then store them in one transaction."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.pipeline.staleness import Change, mark_stale
from cp_assets.programs.catalogue import Catalogue
from cp_assets.settings import Settings
from cp_assets.sources.general import parse
from cp_assets.sources.hints import Hints
from cp_assets.sources.series import Series
from cp_assets.store import readings
from cp_assets.store.schema import ACTUAL_LOADS, LOAD_FORECASTS

MAX_FILE_BYTES = 500_000_000
_NOT_DATA = (".md", ".tmp", ".part", ".partial", ".crdownload", ".filepart", ".swp")
_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")


@dataclass(frozen=True)
class Imported:
    series: Series
    new: int
    revised: int


def data_files(folder: Path) -> Iterator[Path]:
    """The files below a folder, less hidden ones, notes and unfinished downloads."""
    for path in sorted(folder.rglob("*")):
        parts = path.relative_to(folder).parts
        is_hidden = any(part.startswith((".", "~$")) or part.lower() in _SYSTEM_FILES for part in parts)
        if path.is_file() and not is_hidden and path.suffix.lower() not in _NOT_DATA:
            yield path


def with_folder_zone(hints: Hints, relative_path: Path, catalogue: Catalogue) -> Hints:
    """Add the zone of the nearest subfolder that is named for one."""
    zones = (catalogue.find_zone(part) for part in reversed(relative_path.parts[:-1]))
    return replace(hints, folder_zone=next((zone.name for zone in zones if zone), None))


def read_file(path: Path, hints: Hints, catalogue: Catalogue) -> list[Series]:
    try:
        if not path.is_file():
            raise UserError(f"{path}: there is no such file. Check the path.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise UserError(f"{path}: it is over the limit of {MAX_FILE_BYTES // 10**6} MB. Split it by year.")
        data = path.read_bytes()
    except OSError as error:
        raise UserError(f"{path}: it cannot be read ({error.strerror}). Check its permissions.") from None
    return parse(str(path), data, hints, catalogue)


def import_paths(
    home: Home, paths: Sequence[Path], hints: Hints, progress: Callable[[int, int], None] = lambda *_: None
) -> list[Imported]:
    """Import files and folders. If any file is bad, nothing is stored."""
    settings = home.settings()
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
        files += [(file, with_folder_zone(hints, file.relative_to(path), settings.catalogue)) for file in found]
    parsed = []
    for done, (file, file_hints) in enumerate(files):
        progress(done, len(files))
        parsed += read_file(file, file_hints, settings.catalogue)
    return store_series(home, settings, parsed, queue_new_days=False)


def store_series(home: Home, settings: Settings, parsed: list[Series], *, queue_new_days: bool) -> list[Imported]:
    """`queue_new_days` asks the sensor for past days that were never materialized, too."""
    results, changes = [], []
    touched: dict[tuple[str, str], list[Series]] = defaultdict(list)
    with home.warehouse.write() as con:
        now = datetime.now(UTC)
        for series in parsed:
            counts = readings.add_readings(con, series.rows, series.zone, Path(series.source).name, now)
            results.append(Imported(series, *counts))
            touched[series.zone, series.kind].append(series)
        for (zone, kind), group in touched.items():
            start, end = min(series.start for series in group), max(series.end for series in group)
            table = ACTUAL_LOADS if kind == "actual" else LOAD_FORECASTS
            changes.append(Change(zone, kind, readings.derive(con, table, zone, start, end)))
        mark_stale(con, settings, changes, now, queue_new_days=queue_new_days)
    home.warehouse.publish()
    return results
