"""The demo's summer, which ends yesterday in a heat wave whatever the date. Every load is invented."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from cp_assets.demo.simulate import actuals_csv, forecasts_csv, simulate_grid
from cp_assets.programs.calendar import ONE_DAY

TIMEZONE = "America/New_York"
_SEED, _PAST_YEARS = 1, 5
_DAYS_BEFORE, _DAYS_AFTER = 45, 15
# The day-ahead forecast comes out at this hour of the day before.
_ISSUE_HOUR = 15
# The days after the story repeat those of two weeks before, at this share of their load.
_COOLER = 0.95
# Each issue covers this many days, and its error grows by this share of the load with each.
_FORECAST_DAYS, _ERROR_PER_DAY = 7, 0.005
# The heat wave's load by the hour, as a share of the season's highest so far. It goes as first forecast until noon, and
# then peaks higher and two hours later, as the midday forecast says.
_MORNING = {0: 0.58, 4: 0.54, 8: 0.72, 12: 0.96}
_AS_FIRST_FORECAST = _MORNING | {15: 1.03, 18: 0.97, 22: 0.74, 30: 0.54}
_AS_IT_COMES = _MORNING | {15: 1.03, 17: 1.06, 20: 0.95, 23: 0.73, 30: 0.54}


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

        def heated(loads: pd.Series, of: pd.Series, shares: dict[int, float]) -> pd.Series:
            record = of[str(day - timedelta(days=_DAYS_BEFORE)) : str(day - ONE_DAY)].max()
            return _with_heat_wave(loads, day, {hour: share * record for hour, share in shares.items()})

        def forecast(issues: pd.DataFrame, shares: dict[int, float]) -> pd.DataFrame:
            loads = heated(issues.set_index("Forecast_time")["load"], grid.region, shares)
            return issues.assign(load=loads.to_numpy().round())

        region, city = (heated(loads, loads, _AS_IT_COMES).round(1) for loads in (grid.region, grid.city))
        issues = [forecast(ahead, _AS_FIRST_FORECAST), forecast(midday, _AS_IT_COMES), *_later_days(ahead, day)]
        return cls(day, region, city, pd.concat(issues, ignore_index=True))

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


def _later_days(ahead: pd.DataFrame, day: date) -> Iterator[pd.DataFrame]:
    """What the season's day-ahead issues say of the days after tomorrow. None of them foresees the heat wave."""
    loads = pd.Series(ahead["load"].to_numpy(), ahead["Forecast_time"].dt.tz_localize(None))
    loads = loads[~loads.index.duplicated()].asfreq("h").interpolate()
    loads = loads.combine_first(_COOLER * loads.shift(freq="14D"))
    rng, issue_days = np.random.default_rng(_SEED), pd.date_range(end=day, periods=2 * _DAYS_BEFORE)
    for lead in range(2, _FORECAST_DAYS + 1):
        first, end = (pd.Timestamp(each) + pd.Timedelta(days=lead) for each in (issue_days[0], day + ONE_DAY))
        times = pd.date_range(first, end, freq="h", tz=TIMEZONE, inclusive="left")
        clock = times.tz_localize(None)
        number = (clock.normalize() - first).days.to_numpy()
        errors = 1 + _ERROR_PER_DAY * lead * rng.standard_normal(len(issue_days))
        issued_at = (issue_days[number] + pd.Timedelta(hours=_ISSUE_HOUR)).tz_localize(TIMEZONE)
        forecast = (loads[clock].to_numpy() * errors[number]).round()
        yield pd.DataFrame({"Issue_time": issued_at, "Forecast_time": times, "load": forecast})


def _with_heat_wave(loads: pd.Series, day: date, mw_by_hour: dict[int, float]) -> pd.Series:
    """It takes over during the night before, and lets go by the next morning."""
    hours = ((loads.index.tz_localize(None) - pd.Timestamp(day)) / pd.Timedelta(hours=1)).to_numpy()
    hot = PchipInterpolator(list(mw_by_hour), list(mw_by_hour.values()))(np.clip(hours, 0, 30))
    share = np.clip(np.minimum(hours / 7, (30 - hours) / 8), 0, 1)
    return loads * (1 - share) + hot * share
