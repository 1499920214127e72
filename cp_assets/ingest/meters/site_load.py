"""A site's own load by the hour, from its `load_file` and from the readings that were imported."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cp_assets.config.settings import Settings
from cp_assets.config.sites import READING_OPTIONS, SiteSettings
from cp_assets.errors import UserError
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.importing import read_file
from cp_assets.ingest.parsing import Parsed
from cp_assets.ingest.series import Series
from cp_assets.programs.catalogue import Catalogue
from cp_assets.store import meters
from cp_assets.store.database.warehouse import Connection

_YEAR = pd.Timedelta(weeks=52)
_LEAST_COVER = 0.8
# Out of scale: the site's highest load is under this share of the power to be cut, or over this many times it.
_LEAST_SCALE, _MOST_SCALE = 0.5, 100


def kilowatts(series: Series) -> pd.Series:
    """By the start of each interval, without the dust of converting to MW and back."""
    return (1000 * series.rows.set_index("interval_start")["load_mw"]).round(6)


@dataclass(frozen=True)
class SiteLoad:
    """Each hour's lowest kW, by the clock, so that a steady discharge over the hour cannot export.

    `highs` has each hour's highest, which is what charging adds to. `notes` say how the file was read. `cut_days`
    are those for which the site was given a plan.
    """

    hourly: pd.Series
    timezone: str
    notes: tuple[str, ...] = ()
    highs: pd.Series | None = None
    cut_days: frozenset[date] = frozenset()

    @classmethod
    def read(cls, path: Path, site: SiteSettings, catalogue: Catalogue, usual_timezone: str) -> "SiteLoad":
        """`usual_timezone` is that of the site's program."""
        parsed = read_meter_file(path, site, catalogue, usual_timezone)
        [series], timezone = parsed.series, site.load_timezone or usual_timezone
        loads, how = kilowatts(series), series.reading
        clock = loads.index.tz_convert(timezone).tz_localize(None)
        summary = (
            f"'{how.load_column}' was read in {how.unit}: {len(loads):,} intervals of {series.minutes} minutes "
            f"from {clock.min():%Y-%m-%d} to {clock.max():%Y-%m-%d}, up to {loads.max():,.1f} kW."
        )
        by_hour = loads.groupby(clock.floor("h"))
        return cls(by_hour.min(), timezone, (summary, *series.notes, *parsed.notes), by_hour.max())

    def over(self, other: "SiteLoad") -> "SiteLoad":
        """This load, and the other in the hours that this one lacks. Both are on one clock."""
        assert self.highs is not None
        hourly, highs = self.hourly.combine_first(other.hourly), self.highs.combine_first(other.highs)
        return replace(self, hourly=hourly, highs=highs, notes=(*self.notes, *other.notes))

    def at(self, starts: np.ndarray) -> np.ndarray:
        """Each hour's load. Failing that, the nearest year's on that weekday, then the lowest at that time."""
        clock = self.clock(starts)
        loads = self._of_nearest_year(clock, self.hourly)
        if np.isnan(loads).any():
            lowest = self.hourly.groupby(self.hourly.index.hour).min().reindex(clock.hour, fill_value=0)
            loads = np.where(np.isnan(loads), lowest, loads)
        return loads

    def highest_at(self, starts: np.ndarray) -> np.ndarray:
        """Each hour's highest load. Failing that, the nearest year's on that weekday, then the usual at that time."""
        highs = self.hourly if self.highs is None else self.highs
        clock = self.clock(starts)
        loads = self._of_nearest_year(clock, highs)
        if np.isnan(loads).any():
            usual = highs.groupby(highs.index.hour).median().reindex(clock.hour, fill_value=highs.median())
            loads = np.where(np.isnan(loads), usual, loads)
        return loads

    def warnings(self, days: list[np.ndarray], power_kw: float) -> list[str]:
        """Why not to trust a cut of `power_kw` against this load. `days` has the hours' starts of each day scored."""
        found, clocks = [], [self.clock(starts) for starts in days]
        own = np.mean([clock.isin(self.hourly.index).mean() for clock in clocks]) if days else 1
        if own < _LEAST_COVER:
            lacking = np.mean([np.isnan(self._of_nearest_year(clock, self.hourly)).mean() for clock in clocks])
            shares = {
                "the same weekday of another year": 1 - own - lacking,
                "its other days at that time of day": lacking,
            }
            stand_ins = " and ".join(f"{what} for {share:.0%}" for what, share in shares.items() if share >= 0.005)
            found.append(f"The load file covers only {own:.0%} of the hours scored. It takes {stand_ins}.")
        if not _LEAST_SCALE * power_kw <= (highest := self.hourly.max()) <= _MOST_SCALE * power_kw:
            found.append(
                f"The site's load reaches {highest:,.1f} kW for a whole hour, which is out of scale with a cut of "
                f"{power_kw:,g} kW. Check the column and the unit with `cp-assets inspect FILE --meter`."
            )
        return found

    def clock(self, starts: np.ndarray) -> pd.DatetimeIndex:
        """Instants, in seconds since 1970, as times of the meter's clock."""
        return pd.to_datetime(starts, unit="s", utc=True).tz_convert(self.timezone).tz_localize(None)

    def _of_nearest_year(self, clock: pd.DatetimeIndex, hourly: pd.Series) -> np.ndarray:
        first, last = ((edge - clock[0]) // _YEAR for edge in hourly.index[[0, -1]])
        loads = np.full(len(clock), np.nan)
        for years in sorted(range(first, last + 2), key=abs):
            loads = np.where(np.isnan(loads), hourly.reindex(clock + years * _YEAR), loads)
        return loads


def read_meter_file(path: Path, site: SiteSettings, catalogue: Catalogue, usual_timezone: str, **given: Any) -> Parsed:
    """The options that are `given`, as in Hints, overrule the site's `load_` settings."""
    options = {name: getattr(site, f"load_{name}") for name in READING_OPTIONS}
    options |= {name: value for name, value in given.items() if value is not None}
    try:
        return read_file(path, Hints(catalogue, is_meter=True, usual_timezone=usual_timezone, **options))
    except UserError as error:
        raise UserError(f"{error}{_as_settings(str(error))}") from None


def site_timezone(settings: Settings, name: str) -> str:
    """The site's own time zone, or else that of its first program."""
    return settings.all_sites[name].timezone or settings.catalogue.program(settings.programs_of(name)[0]).timezone


def stored_loads(
    con: Connection, settings: Settings, names: Collection[str], near: date | None = None
) -> dict[str, SiteLoad]:
    """The imported load of each of those sites that has any. With `near`, only what that week's plans need."""
    names = meters.versions(con).keys() & names
    if not names:
        return {}
    cut_days, sites, loads = meters.cut_days(con, names), settings.all_sites, {}
    for name, rows in meters.hourly_ranges(con, names, near).groupby("site"):
        timezone = sites[name].load_timezone or site_timezone(settings, name)
        clock = pd.to_datetime(rows["start"].to_numpy(), unit="s", utc=True).tz_convert(timezone).tz_localize(None)
        lows, highs = (pd.Series(rows[column].to_numpy(), clock.floor("h")) for column in ("low", "high"))
        if not lows.index.is_unique:  # the hour that autumn repeats
            lows, highs = lows.groupby(level=0).min(), highs.groupby(level=0).max()
        summary = f"The load is from the imported meter data, up to {highs.max():,.1f} kW."
        loads[name] = SiteLoad(lows, timezone, (summary,), highs, cut_days.get(name, frozenset()))
    return loads


def _as_settings(message: str) -> str:
    """The reader's messages name options, and a site in config.toml has settings instead."""
    named = [name for name in READING_OPTIONS if re.search(rf"--{name.replace('_', '-')}\b", message)]
    return f"\nFor a site in config.toml, set {' or '.join(f'load_{name}' for name in named)}." if named else ""
