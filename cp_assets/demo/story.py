"""The demo's summer, which ends yesterday in a heat wave whatever the date. Every load is invented."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from cp_assets.demo.simulate import actuals_csv, forecasts_csv, simulate_grid
from cp_assets.programs.calendar import ONE_DAY

TIMEZONE = "America/New_York"
_SEED, _PAST_YEARS = 1, 5
_DAYS_BEFORE, _DAYS_AFTER = 45, 15
# The day-ahead forecast comes out at this hour of the day before.
_ISSUE_HOUR = 15
# The heat wave's peak over the season's highest so far, as it is forecast and as it comes.
_FORECAST_EXCESS, _ACTUAL_EXCESS = 1.04, 1.06
# The heat builds slowly, and peaks this many hours later than the first forecast said.
_FORECAST_HOUR, _HOURS_LATE = 15, 2


@dataclass(frozen=True)
class Story:
    """`day` is the heat wave's. `forecasts` has every issue of the region's."""

    day: date
    region: pd.Series
    city: pd.Series
    forecasts: pd.DataFrame

    @classmethod
    def ending(cls, day: date) -> "Story":
        first = day - timedelta(days=365 * _PAST_YEARS + 2 * _DAYS_BEFORE)
        grid = simulate_grid(first, day + ONE_DAY, _SEED, TIMEZONE, hottest_day=day - timedelta(days=15))
        ahead = grid.forecasts["da"]
        midnights = ahead["Forecast_time"].dt.tz_localize(None).dt.normalize()
        issued_at = (midnights - pd.Timedelta(hours=24 - _ISSUE_HOUR)).dt.tz_localize(TIMEZONE)
        ahead, midday = ahead.assign(Issue_time=issued_at), grid.forecasts["11"]

        def heated(loads: pd.Series, of: pd.Series, excess: float, peak_hour: int) -> pd.Series:
            record = of[str(day - timedelta(days=_DAYS_BEFORE)) : str(day - ONE_DAY)].max()
            return _with_peak(loads, day, excess * record, peak_hour)

        def forecast(issues: pd.DataFrame, excess: float, peak_hour: int) -> pd.DataFrame:
            loads = heated(issues.set_index("Forecast_time")["load"], grid.region, excess, peak_hour)
            return issues.assign(load=loads.to_numpy().round())

        late = _FORECAST_HOUR + _HOURS_LATE
        return cls(
            day,
            heated(grid.region, grid.region, _ACTUAL_EXCESS, late).round(1),
            heated(grid.city, grid.city, _ACTUAL_EXCESS, late).round(1),
            pd.concat([forecast(ahead, _FORECAST_EXCESS, _FORECAST_HOUR), forecast(midday, _ACTUAL_EXCESS, late)]),
        )

    @property
    def first_day(self) -> date:
        return self.day - timedelta(days=_DAYS_BEFORE)

    @property
    def last_day(self) -> date:
        return self.day + timedelta(days=_DAYS_AFTER)

    def at(self, hour: int) -> pd.Timestamp:
        """A clock hour of the heat wave's day. A negative one is of the day before."""
        return (pd.Timestamp(self.day) + pd.Timedelta(hours=hour)).tz_localize(TIMEZONE)

    def files(self, after: pd.Timestamp | None, until: pd.Timestamp) -> dict[str, str]:
        """By name, what the operator would publish between those times."""
        since, hour = after or self.region.index[0], pd.Timedelta(hours=1)
        zones = {"simulated_region": self.region, "simulated_city": self.city}
        found = {f"{zone}_actual": actuals_csv(loads[since : until - hour], zone) for zone, loads in zones.items()}
        issues = self.forecasts[self.forecasts["Issue_time"].between(since, until, inclusive="right")]
        found |= {"simulated_region_forecast": forecasts_csv(issues, "simulated_region")} if len(issues) else {}
        return {f"{name}_{until:%Y%m%d_%H}.csv": text for name, text in found.items()}


def _with_peak(loads: pd.Series, day: date, peak_mw: float, peak_hour: int) -> pd.Series:
    """The day's loads rise from the night's to that peak, and fall back by the next morning."""
    clock = loads.index.tz_localize(None)
    hours = ((clock - pd.Timestamp(day)) / pd.Timedelta(hours=1)).to_numpy()
    apart = hours - peak_hour
    hot = peak_mw * (0.6 + 0.4 * np.exp(-((apart / np.where(apart < 0, 7, 5.5)) ** 2)))
    share = np.clip(np.minimum(hours / 7, (30 - hours) / 8), 0, 1)
    return loads * (1 - share) + hot * share
