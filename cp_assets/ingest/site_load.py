"""A site's own load, from a general table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cp_assets.errors import UserError
from cp_assets.ingest.parsing import Parsed

_YEAR = pd.Timedelta(weeks=52)


@dataclass(frozen=True)
class SiteLoad:
    """Each hour's lowest kW, by the clock, so that a steady discharge over the hour cannot export."""

    hourly: pd.Series
    timezone: str

    @classmethod
    def of(cls, parsed: Parsed, timezone: str) -> "SiteLoad":
        if [series.kind for series in parsed.series] != ["actual"]:
            raise UserError(f"{parsed.source}: a site's file needs a time and one column of kW. Remove the others.")
        rows = parsed.series[0].rows
        clock = rows["interval_start"].dt.tz_convert(timezone).dt.tz_localize(None).dt.floor("h")
        return cls(rows["load_mw"].groupby(clock).min(), timezone)

    def at(self, starts: np.ndarray) -> np.ndarray:
        """Each hour's load. Failing that, the nearest year's on that weekday, then the lowest at that time."""
        clock = pd.to_datetime(starts, unit="s", utc=True).tz_convert(self.timezone).tz_localize(None)
        first, last = ((edge - clock[0]) // _YEAR for edge in self.hourly.index[[0, -1]])
        loads = np.full(len(clock), np.nan)
        for years in sorted(range(first, last + 2), key=abs):
            loads = np.where(np.isnan(loads), self.hourly.reindex(clock + years * _YEAR), loads)
        if np.isnan(loads).any():
            lowest = self.hourly.groupby(self.hourly.index.hour).min().reindex(clock.hour, fill_value=0)
            loads = np.where(np.isnan(loads), lowest, loads)
        return loads
