"""Importing a site's meter files into `site_loads`. Only the times and the kW are kept."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cp_assets.config.settings import Settings
from cp_assets.errors import UnknownName, UserError, suggest
from cp_assets.home import Home
from cp_assets.ingest.importing import data_files
from cp_assets.ingest.meters.screening import flags
from cp_assets.ingest.meters.site_load import kilowatts, read_meter_file, site_timezone
from cp_assets.ingest.parsing import Parsed, without_future
from cp_assets.now import now
from cp_assets.programs.clock import format_time
from cp_assets.store import meters, staleness
from cp_assets.store.database.warehouse import Connection

# A file whose highest load is this many times the stored one, or as many times less, probably has another unit.
_OUT_OF_SCALE = 3.5
_LEAST_HOURS_TO_COMPARE = 24


@dataclass(frozen=True)
class MeterImport:
    """What one file added to a site's meter data: a line that says so, and the notes and warnings on it."""

    source: str
    changed: int
    summary: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def require_site(settings: Settings, name: str) -> None:
    if name not in (sites := settings.all_sites):
        advice = suggest(name, sites) if sites else "Add it to config.toml first, with its `rates` or its `utility`."
        raise UnknownName(f"There is no site '{name}'. {advice}")


def read_for_site(settings: Settings, site: str, path: Path, **options: Any) -> Parsed:
    """`options` are as in Hints. Intervals that have not ended are left out."""
    require_site(settings, site)
    parsed = read_meter_file(
        path, settings.all_sites[site], settings.catalogue, site_timezone(settings, site), **options
    )
    past = without_future(parsed, max(now(), datetime.now(UTC)))
    if not past.series:
        raise UserError(f"{path}: all its readings lie in the future. Check its dates, and this machine's clock.")
    return past


def import_meter(
    home: Home, site: str, paths: Sequence[Path], *, keep_suspect: bool = False, **options: Any
) -> list[MeterImport]:
    """Import files and folders in their order. If any cannot be read, nothing is stored."""
    if options.pop("zone", None):
        raise UserError("A file is either a zone's or a site's. Leave out --zone or --site.")
    settings, files = home.settings(), []
    for path in paths:
        found = list(data_files(path)) if path.is_dir() else [path]
        if not found:
            raise UserError(f"{path}: the folder has no data files.")
        files += found
    parsed = [read_for_site(settings, site, file, **options) for file in files]
    return store_meter(home, settings, site, parsed, keep_suspect=keep_suspect)


def store_meter(
    home: Home, settings: Settings, site: str, files: list[Parsed], *, keep_suspect: bool = False
) -> list[MeterImport]:
    """In one transaction. A later file corrects an earlier one."""
    with home.warehouse.write() as con:
        return [_store(con, settings, site, file, keep_suspect) for file in files]


def _store(con: Connection, settings: Settings, site: str, file: Parsed, keep_suspect: bool) -> MeterImport:
    [series], own, timezone = file.series, settings.all_sites[site], site_timezone(settings, site)
    kw = kilowatts(series).sort_index()
    new = pd.DataFrame({"start": kw.index.as_unit("s").asi8, "minutes": series.minutes, "load_kw": kw.to_numpy()})
    stored_high_kw = meters.highest_kw(con, site)
    power_kw = sum(each.power_kw for each in (own.battery, own.curtailment, own.generator) if each)
    new["flag"] = None if keep_suspect else flags(new, stored_high_kw, power_kw)
    new["flagged_kw"] = new["load_kw"].where(new["flag"].notna())
    new["load_kw"] = new["load_kw"].where(new["flag"].isna())
    if new["load_kw"].isna().all():
        raise UserError(
            f"{file.source}: every one of its readings was set aside ({', '.join(new['flag'].unique())}). Check it "
            "with `cp-assets inspect FILE --meter`. If the readings are right, import it with --keep-suspect."
        )
    stored = meters.readings(con, site, series.start.timestamp(), series.end.timestamp())
    merged, is_new, is_revised = _overlaid(stored, new)
    if (is_changed := is_new | is_revised).any():
        meters.replace_readings(con, site, merged)
        meters.note(con, {site: {"changed_at": datetime.now(UTC)}})
        staleness.meter_changed(con, settings, site, datetime.fromtimestamp(new["start"][is_changed].min(), UTC))
    summary = (
        f"{site}: {len(new):,} readings of {series.minutes} minutes from {format_time(series.start, timezone)} to "
        f"{format_time(series.end, timezone)}, up to {new['load_kw'].max():,.1f} kW. "
        f"{is_new.sum():,} new, {is_revised.sum():,} revised."
    )
    notes = (f"'{series.reading.load_column}' was read in {series.reading.unit}.", *series.notes, *file.notes)
    warnings = _warnings(new, stored_high_kw, timezone)
    return MeterImport(file.source, int(is_changed.sum()), summary, notes, warnings)


def _warnings(new: pd.DataFrame, stored_high_kw: float | None, timezone: str) -> tuple[str, ...]:
    found = [
        f"{len(rows):,} reading(s) were set aside as a {flag}, the first at "
        f"{format_time(datetime.fromtimestamp(rows['start'].min(), UTC), timezone)}. If they are right, import the "
        "file again with --keep-suspect."
        for flag, rows in new.groupby("flag")
    ]
    high_kw, is_long = new["load_kw"].abs().max(), new["minutes"].sum() >= 60 * _LEAST_HOURS_TO_COMPARE
    if stored_high_kw and is_long and not 1 / _OUT_OF_SCALE < high_kw / stored_high_kw < _OUT_OF_SCALE:
        found.append(
            f"Its highest load is {high_kw:,.1f} kW, and the site's was {stored_high_kw:,.1f} kW. If the unit is "
            "wrong, import the file again with --unit."
        )
    return tuple(found)


def _overlaid(stored: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The stored readings with the new ones in their place, and which new ones fill a gap or revise a reading.

    A reading that was set aside replaces no other. Of a stored interval that is partly covered, the rest is kept.
    """
    unit = math.gcd(*map(int, {*stored["minutes"], *new["minutes"]}))
    old_parts, new_parts = _parts(stored, unit), _parts(new, unit)
    was = old_parts.reindex(new_parts.index)
    new_parts["is_held"] = was["row"].notna()
    new_parts["is_outranked"] = new_parts["load_kw"].isna() & was["load_kw"].notna()
    is_alike = np.isclose(new_parts["load_kw"], was["load_kw"].astype(float), rtol=1e-9, equal_nan=True)
    new_parts["differs"] = ~is_alike | (new_parts["minutes"] != was["minutes"])
    by_row = new_parts.groupby("row")[["is_held", "is_outranked", "differs"]].any()
    is_taken = ~by_row["is_outranked"].to_numpy()

    is_replaced = old_parts.index.isin(new_parts.index[is_taken[new_parts["row"]]])
    is_touched = np.isin(np.arange(len(stored)), old_parts["row"][is_replaced])
    rest = old_parts[~is_replaced & is_touched[old_parts["row"]]].assign(minutes=unit).reset_index()
    pieces = [each[list(new.columns)] for each in (stored[~is_touched], rest, new[is_taken]) if len(each)]
    merged = pd.concat([each.astype({"flag": "string", "load_kw": float, "flagged_kw": float}) for each in pieces])
    is_held = by_row["is_held"].to_numpy()
    return merged, ~is_held, is_held & is_taken & by_row["differs"].to_numpy()


def _parts(rows: pd.DataFrame, minutes: int) -> pd.DataFrame:
    """The rows cut into intervals of that length, by their start. `row` is the place of the one that each came from."""
    numbers = np.arange(len(rows)).repeat(rows["minutes"].to_numpy(int) // minutes)
    parts = rows.iloc[numbers].assign(row=numbers)
    starts = parts["start"].to_numpy(int) + 60 * minutes * parts.groupby("row").cumcount().to_numpy(int)
    parts = parts.assign(start=starts).set_index("start")
    return parts[~parts.index.duplicated()]
