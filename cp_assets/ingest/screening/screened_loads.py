"""From readings to `actual_loads` and `load_forecasts`, less the values that look wrong."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.ingest.screening.suspect_forecasts import LOW_SHARE, RECENT_DAYS, STILL_LOW_SHARE, recent_lows
from cp_assets.ingest.screening.suspect_values import HIGHEST_SHARE, LEAST_PEAK_SHARE, LOWEST_SHARE, screen
from cp_assets.store import readings, staleness
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.loads import Change
from cp_assets.store.schema import FlaggedRow

ALL_TIME = (datetime(1980, 1, 1, tzinfo=UTC), datetime(2110, 1, 1, tzinfo=UTC))
# How far from an issue a load can bear on its screening.
REACH = timedelta(days=RECENT_DAYS + 1)
# A new actual can change the verdict on those this near it. They are judged in that much context.
_NEAR, _CONTEXT = timedelta(days=4), timedelta(days=21)


def derive_actuals(con: Connection, zone: str, span: tuple[datetime, datetime] = ALL_TIME) -> Change:
    """Screen the readings in and near a span of time, against those of the weeks around it."""
    rows = readings.actual_readings(con, zone, span[0] - _CONTEXT, span[1] + _CONTEXT)
    reasons = np.where(rows["is_conflicting"] & ~rows["is_accepted"], "conflicting_duplicate", "").astype(object)
    interval = rows.groupby(["interval_minutes", "start"], sort=False).ngroup().to_numpy()

    def best() -> np.ndarray:
        unflagged = np.flatnonzero(reasons == "")
        return unflagged[np.diff(interval[unflagged], prepend=-1) != 0]

    positive = rows.iloc[best()].query("load_mw > 0")
    typical = _weighted_median(positive["load_mw"], positive["interval_minutes"])
    if span != ALL_TIME:  # a few weeks can be wrong throughout
        typical = readings.typical_load(con, zone) or typical
    is_judged = rows["is_accepted"].to_numpy().copy()
    while not is_judged[chosen := best()].all():  # a bad revision gives way to the value before it
        for minutes, series in rows.iloc[chosen].groupby("interval_minutes"):
            found = screen(series["start"].to_numpy(), series["load_mw"].to_numpy(), minutes, typical)
            reasons[series.index] = np.where(is_judged[series.index], "", found)
        is_judged[chosen] = True
    winner = np.full(len(rows), len(rows))
    winner[interval[chosen]] = chosen
    screened = rows.assign(reason=reasons)[np.arange(len(rows)) <= winner[interval]].astype({"reason": "str"})
    return (
        readings.replace_actuals(con, zone, screened, span[0] - _NEAR, span[1] + _NEAR)
        if len(rows)
        else Change(zone, [])
    )


def _weighted_median(values: pd.Series, weights: pd.Series) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf")) if len(values) else 0.0


def derive_forecasts(con: Connection, zone: str, first: datetime, last: datetime) -> Change:
    """For the issues from `first` to `last`."""
    typical = readings.typical_load(con, zone) or 0
    shares = {"lowest": LOWEST_SHARE, "highest": HIGHEST_SHARE, "least_peak": LEAST_PEAK_SHARE}
    limits = {name: share * typical for name, share in shares.items()}
    limits |= {"low_share": LOW_SHARE, "still_low_share": STILL_LOW_SHARE}
    lows = recent_lows(*readings.hourly_loads(con, zone, first - REACH, last + REACH))
    return readings.replace_forecasts(con, zone, first, last, limits, lows)


def accept(home: Home, zone: str, start: datetime, end: datetime, load_mw: float | None) -> list[FlaggedRow]:
    """Let in the zone's flagged values in [start, end), or just those of `load_mw`."""
    with home.warehouse.write() as con:
        rows = [
            row
            for row in readings.flagged(con, zone, start, end)
            if load_mw is None or abs(row["load_mw"] - load_mw) < 0.05
        ]
        if not rows:
            raise UserError(f'No such {zone} value is flagged. List them with: cp-assets sql "FROM flagged_loads"')
        if len({(row["issued_at"], row["interval_start"], row["interval_minutes"]) for row in rows}) < len(rows):
            raise UserError("One time has several flagged values. Give that time, and the right value with --load-mw.")
        readings.accept(con, rows, datetime.now(UTC))
        changes = [derive_actuals(con, zone), derive_forecasts(con, zone, *ALL_TIME)]
        staleness.data_changed(con, home.settings(), changes, queue_new_days=False)
    home.warehouse.publish()
    return rows
