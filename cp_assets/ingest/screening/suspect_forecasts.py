"""What a zone's recent days say that a forecast can be, hour by hour."""

import numpy as np
import pandas as pd

RECENT_DAYS = 14
_LEAST_DAYS = 3
# Of the lowest actual at that hour of the recent days. Sound forecasts stay above the first; a stretch that goes below
# it is set aside for as long as it stays under the second.
LOW_SHARE, STILL_LOW_SHARE = 0.6, 0.75
# With no actuals near, the median of the forecasts around it stands in, less what a mild day takes off.
_MILD_DAY_SHARE = 0.8


def recent_lows(actuals: pd.DataFrame, forecasts: pd.DataFrame) -> pd.DataFrame:
    """For an issue on each `day`, the `low_mw` of each `hour` of the day. Days and hours are counted in UTC.

    Each input has a `load_mw` for each `day` and `hour` that it knows. The days before the issue count. Only where
    they have no actuals do the days after it, and then the forecasts. `is_actual` is false for the last.
    """
    days = pd.concat([actuals["day"], forecasts["day"]])
    index = np.arange(days.min() - RECENT_DAYS, days.max() + RECENT_DAYS + 1) if len(days) else np.arange(0)

    def by_day(loads: pd.DataFrame) -> pd.DataFrame:
        table = loads.pivot(index="day", columns="hour", values="load_mw")
        return table.reindex(index=index, columns=range(24)).astype(float)

    lowest = by_day(actuals).rolling(RECENT_DAYS, min_periods=_LEAST_DAYS).min()
    before, after = lowest.shift(1), lowest.shift(1 - RECENT_DAYS)
    around = by_day(forecasts).rolling(2 * RECENT_DAYS + 1, min_periods=_LEAST_DAYS, center=True).median()
    by_actuals = before.fillna(after)
    lows = {"low_mw": by_actuals.fillna(_MILD_DAY_SHARE * around).stack(), "is_actual": by_actuals.notna().stack()}
    return pd.DataFrame(lows).dropna().rename_axis(["day", "hour"]).reset_index()
