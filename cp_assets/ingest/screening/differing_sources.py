"""Finding two sources of one zone that are not the same quantity: their ratio changes with the hour of the day."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import combinations

import pandas as pd

from cp_assets.programs.rules import Zone
from cp_assets.store import readings
from cp_assets.store.database.warehouse import Connection

# How far the usual ratio may differ between two hours of the day, and over how many days of a month it is taken.
# A forecast also errs, so it gets more of both.
_ACTUALS_LIMIT, _ACTUALS_DAYS = 0.08, 1
_FORECAST_LIMIT, _FORECAST_DAYS = 0.18, 5
_REVISED_DAYS = 3  # fewer may be a correction
_LEAST_HOURS_OF_DAY = 12
_MOST_SOURCES = 12


@dataclass(frozen=True)
class _Difference:
    """In one month, the first source's usual ratio to the second at each hour of the day."""

    first: str
    second: str
    month: str
    ratios: pd.Series

    @property
    def spread(self) -> float:
        return float(self.ratios.max() / self.ratios.min() - 1)

    def in_words(self, zone: Zone) -> str:
        gaps = self.ratios - 1
        most = int(gaps.abs().idxmax())
        least = int((gaps - gaps[most]).abs().idxmax())
        return (
            f"Two sources of {zone.name} differ by the hour of the day. In {self.month}, {self.first} stood "
            f"{gaps[most]:+.0%} from {self.second} at {most:02}:00-{most + 1:02}:00, but {gaps[least]:+.0%} at "
            f"{least:02}:00-{least + 1:02}:00. They may be different quantities or on different clocks, which would "
            "rank the peaks wrongly. Check each with `cp-assets inspect`, and keep one of them in a zone of its own."
        )


def source_warnings(con: Connection, zone: Zone, start: datetime, end: datetime) -> list[str]:
    """A sentence for the widest difference among the span's actuals, and one for that from its forecasts."""
    hourly = readings.hourly_by_source(con, zone.name, start, end)
    is_forecast = hourly["kind"] == "forecast"
    actuals = [rows.set_index("hour") for _, rows in hourly[~is_forecast].groupby("source")]
    actuals = sorted(actuals, key=len, reverse=True)[:_MOST_SOURCES]
    forecast = hourly[is_forecast].set_index("hour")
    among_actuals = [found for pair in combinations(actuals, 2) for found in _differences(*pair, zone, _ACTUALS_DAYS)]
    from_forecast = [found for own in actuals for found in _differences(own, forecast, zone, _FORECAST_DAYS)]
    warnings = []
    for differences, limit in ((among_actuals, _ACTUALS_LIMIT), (from_forecast, _FORECAST_LIMIT)):
        widest = max(differences, key=lambda found: found.spread, default=None)
        if widest and widest.spread > limit:
            warnings.append(widest.in_words(zone))
    return warnings


def _differences(first: pd.DataFrame, second: pd.DataFrame, zone: Zone, least_days: int) -> Iterator[_Difference]:
    ratios = (first["load_mw"] / second["load_mw"]).dropna()
    if ratios.empty:
        return
    names = [str(rows["name"][ratios.index[-1]]) or "the forecast" for rows in (first, second)]
    if first["kind"].iloc[0] == second["kind"].iloc[0]:  # a value that equals the one before it is not stored again
        either = first.index.union(second.index)
        ratios = ratios.reindex(either[(either >= ratios.index.min()) & (either <= ratios.index.max())], fill_value=1)
        least_days = _REVISED_DAYS
    clock = pd.to_datetime(ratios.index, unit="s", utc=True).tz_convert(zone.timezone)
    usual = ratios.groupby([clock.year, clock.month, clock.hour]).agg(["median", "size"])
    for (year, month), hours in usual.loc[usual["size"] >= least_days, "median"].groupby(level=[0, 1]):
        if len(hours) >= _LEAST_HOURS_OF_DAY:
            yield _Difference(names[0], names[1], f"{year}-{month:02}", hours.droplevel([0, 1]))
