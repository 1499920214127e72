"""Noticing a forecast that is labelled an hour off."""

from itertools import groupby

import numpy as np

from cp_assets.model.history.grid import Grid
from cp_assets.model.history.zones import ZoneHistory

# A month is off if a shift cuts the error of the hour-to-hour changes by this much, on at least this many days.
_GAIN = 0.2
_LEAST_DAYS = 7


def shift_warnings(grid: Grid, zone: ZoneHistory, first: int, last: int) -> list[str]:
    """A warning for each run of months, among the days from `first` to `last`, whose day-ahead forecast is off."""
    actual, forecast = np.diff(zone.actual), np.diff(zone.record(0, 0).forecast)
    # The error of each day's changes, with the forecast moved an hour earlier, not at all, and an hour later.
    errors = np.stack([np.abs(actual[:, 1:-1] - forecast[:, 2 - k : 23 - k]).mean(axis=1) for k in range(3)])
    known = [i for i in range(max(first, 0), last + 1) if np.isfinite(errors[:, i]).all()]
    months = []
    for _, group in groupby(known, lambda i: grid.days[i].month):
        days = list(group)
        typical = np.median(errors[:, days], axis=1)
        if len(days) >= _LEAST_DAYS:
            months.append((int(typical.argmin()) - 1 if typical.min() < (1 - _GAIN) * typical[1] else 0, days))
    warnings = []
    for hours, run in groupby(months, lambda month: month[0]):
        dates = [grid.days[i] for _, month in run for i in month]
        if hours:
            warnings.append(
                f"The {zone.name} forecast looks labelled an hour {'early' if hours > 0 else 'late'} from {dates[0]} "
                f"to {dates[-1]}. To shift it, put this under [zones.{zone.name}] in config.toml: "
                f"forecast_shifts = [{{ hours = {hours}, first = {dates[0]}, last = {dates[-1]} }}]"
            )
    return warnings
