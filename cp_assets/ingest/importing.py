"""Importing files: parse them all, then store them in one transaction."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from cp_assets.config.settings import Settings
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.ingest.decode.containers import MAX_FILE_BYTES, is_data_file
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.infer.official import OfficialPeaks
from cp_assets.ingest.parsing import Parsed, parse, without_future
from cp_assets.ingest.screening.screened_loads import ALL_TIME, REACH, derive_actuals, derive_forecasts
from cp_assets.ingest.series import Series
from cp_assets.now import now
from cp_assets.programs.calendar import latest_period
from cp_assets.programs.catalogue import CAISO, CAISO_EMS
from cp_assets.store import blocks, loads, readings, staleness
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.loads import Change
from cp_assets.store.ranking import rank_peaks
from cp_assets.store.schema import OFFICIAL_PEAKS, caiso_series
from cp_assets.store.scope import Scope

# An import under this share of a zone's actuals cannot move their typical load, so only its own weeks are screened.
_SMALL_SHARE = 0.02


@dataclass(frozen=True)
class Imported:
    """A file, and for each of its series how many values were new and how many revised.

    If screening set every one of its values aside, `all_set_aside_as` has the reasons.
    """

    parsed: Parsed
    counts: list[tuple[int, int]]
    all_set_aside_as: tuple[str, ...]


def data_files(folder: Path) -> Iterator[Path]:
    return (
        path for path in sorted(folder.rglob("*")) if path.is_file() and is_data_file(*path.relative_to(folder).parts)
    )


def with_folder_zone(hints: Hints, relative_path: Path) -> Hints:
    """Add the subfolders that a file lies in, since one may be named for its zone."""
    return replace(hints, folders=relative_path.parts[-2::-1])


def read_file(path: Path, hints: Hints) -> Parsed:
    try:
        if not path.is_file():
            raise UserError(f"{path}: there is no such file. Check the path.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise UserError(f"{path}: it is over the limit of {MAX_FILE_BYTES // 10**9} GB. Split it by year.")
        data = path.read_bytes()
    except OSError as error:
        raise UserError(f"{path}: it cannot be read ({error.strerror}). Check its permissions.") from None
    parsed = parse(str(path), data, hints)
    # A replay sets the clock back, and its files may go on past that time.
    return parsed if hints.is_meter else without_future(parsed, max(now(), datetime.now(UTC)))


def hints_from(settings: Settings, **options: Any) -> Hints:
    """A user's `options`, named as in Hints. A meter is on its zone's clock, or the one the active programs share."""
    hints = Hints(settings.catalogue, **options)
    zone = settings.catalogue.zone(hints.zone) if hints.zone else None
    clocks = {zone.timezone} if zone else {program.timezone for program in settings.active}
    usual_timezone = clocks.pop() if hints.is_meter and len(clocks) == 1 else None
    return replace(hints, zone=zone.name if zone else None, usual_timezone=usual_timezone)


def import_paths(
    home: Home, paths: Sequence[Path], progress: Callable[[int, int], None] = lambda *_: None, **options: Any
) -> list[Imported]:
    """Import files and folders, with `options` as in Hints. If any cannot be read, nothing is stored."""
    settings = home.settings()
    hints = hints_from(settings, **options)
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
    return store_parsed(home, settings, parsed, queue_new_days=False, screen_again=True)


def require_content(parsed: list[Parsed]) -> None:
    if not any(file.series or file.official for file in parsed):
        raise UserError(f"{parsed[0].source}: there is nothing to store. {' '.join(parsed[0].notes)}")


def require_use(results: list[Imported]) -> None:
    """Raise if a file gave nothing but flagged values. They stay in `flagged_loads`, where they can be accepted."""
    failures = [
        f"{result.parsed.source}: every one of its values was set aside ({', '.join(result.all_set_aside_as)})."
        for result in results
        if result.all_set_aside_as
    ]
    if failures:
        others = " The other files were imported." if len(failures) < len(results) else ""
        raise UserError(
            "\n".join(failures) + " Check the zone, the column and the unit with `cp-assets inspect`. If the values "
            f"are right, `cp-assets accept` lets them in.{others}"
        )


def store_parsed(
    home: Home, settings: Settings, parsed: list[Parsed], *, queue_new_days: bool, screen_again: bool = False
) -> list[Imported]:
    """`queue_new_days` asks the sensor for past days that were never materialized, too.

    `screen_again` judges values that were already stored, perhaps by a release with other tests.
    """
    stored = []
    touched: dict[str, list[Series]] = defaultdict(list)
    with home.warehouse.write() as con:
        stored_at = datetime.now(UTC)
        for file in parsed:
            counts = [
                readings.add_readings(con, s.rows, s.zone, Path(file.source).name, stored_at) for s in file.series
            ]
            stored.append((file, counts))
            for series, count in zip(file.series, counts, strict=True):
                touched[series.zone] += [series] * (screen_again or any(count))
        changes = _part_caiso(con) if touched.get(CAISO) else []
        changes += [change for zone, group in touched.items() for change in _derive(con, zone, group)]
        staleness.data_changed(con, settings, changes, queue_new_days=queue_new_days)
        _store_official(con, settings, [listed for file in parsed for listed in file.official])
        results = [Imported(file, counts, _reasons_if_all_set_aside(con, file)) for file, counts in stored]
    home.warehouse.publish()
    return results


def _part_caiso(con: Connection) -> list[Change]:
    """An older home may hold CAISO's other series as `caiso`. It gives way when the first of the right one comes."""
    if not caiso_series.part_caiso_series(con):
        return []
    hours = readings.actual_hours(con, CAISO_EMS)
    derived = [derive_actuals(con, zone) for zone in (CAISO, CAISO_EMS)]
    return [Change(CAISO, hours), *derived]


def _reasons_if_all_set_aside(con: Connection, file: Parsed) -> tuple[str, ...]:
    reasons: set[str] = set()
    for series in file.series:
        if not (found := readings.reasons_if_all_flagged(con, series.rows, series.zone)):
            return ()
        reasons.update(found)
    return tuple(sorted(reasons))


def _derive(con: Connection, zone: str, group: list[Series]) -> Iterator[Change]:
    """Forecasts are judged against the days around them, so those near any new value are screened again."""
    times = [time for series in group for time in (series.start, series.end)]
    times += [
        series.rows["issued_at"].agg(edge) for series in group if series.kind == "forecast" for edge in ("min", "max")
    ]
    if not times:
        return
    issues = (min(times) - REACH, max(times) + REACH)
    if actuals := [series for series in group if series.kind == "actual"]:
        if sum(len(series.rows) for series in actuals) < _SMALL_SHARE * readings.count_actuals(con, zone):
            span = (min(s.start for s in actuals), max(s.end for s in actuals))
            yield derive_actuals(con, zone, span)
            if _is_only_news(con, zone, group, span[0]):
                return
        else:
            before = readings.typical_load(con, zone)
            yield derive_actuals(con, zone)
            if before and abs((readings.typical_load(con, zone) or 0) / before - 1) > 0.2:  # the yardstick moved
                issues = ALL_TIME
    yield derive_forecasts(con, zone, *issues)


def _is_only_news(con: Connection, zone: str, group: list[Series], first: datetime) -> bool:
    """Whether the series are just the day's latest short readings, and no forecast near them has been set aside.

    An issue is judged by the days before its own, so such readings can only redeem one. Most polls bring no more.
    """
    if any(series.kind != "actual" or series.minutes == 60 for series in group):
        return False
    newest = loads.newest_issue(con, zone, ALL_TIME[1])
    has_later_issue = newest is not None and newest.astimezone(UTC).date() > first.astimezone(UTC).date()
    return not (has_later_issue or readings.flagged(con, zone, first - REACH, ALL_TIME[1], "forecast"))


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
