"""A believable grid: seasons, heat waves, a weekly shape, and biased, heavy-tailed forecast errors."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from cp_assets.programs.rules import VINTAGES


@dataclass(frozen=True)
class SimulatedGrid:
    """Hourly MW by local time: a region, a city within it, and the region's forecast at each vintage."""

    region: pd.Series
    city: pd.Series
    forecasts: dict[str, pd.DataFrame]


def _persistent(shocks: np.ndarray, memory: float) -> np.ndarray:
    """An AR(1) series with the variance of its shocks."""
    return np.asarray(lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks))


def simulate_grid(
    first: date, last: date, seed: int, timezone: str = "America/New_York", hottest_day: date = date(2001, 7, 22)
) -> SimulatedGrid:
    """The summer is centred on the day of the year that `hottest_day` is."""
    rng = np.random.default_rng(seed)
    times = pd.date_range(first, last + timedelta(days=1), freq="h", tz=timezone, inclusive="left")
    midnights = times.tz_localize(None).normalize()
    day, hour = (midnights - midnights[0]).days.to_numpy(), times.hour.to_numpy()
    days = day[-1] + 1

    def smooth(daily: np.ndarray) -> np.ndarray:
        return np.interp(day + (hour - 16) / 24, np.arange(days), daily)

    def load(temperature: np.ndarray, scale: float) -> np.ndarray:
        cooling, heating = np.logaddexp(0, (temperature - 20) / 2) * 2, np.maximum(10 - temperature, 0)
        activity = 0.13 * np.exp(-(((hour - 18) / 4.5) ** 2)) + 0.09 * np.exp(-(((hour - 9) / 3.5) ** 2))
        week = np.where(times.day_of_week >= 5, 0.92, 1)
        return scale * 1.01 ** (day / 365) * week * (0.52 + activity + 0.024 * cooling + 0.008 * heating)

    waves = np.convolve(rng.random(days) < 0.025, [1.5, 3.5, 4.5, 4, 2], "same")
    weather = smooth(2.4 * _persistent(rng.standard_normal(days), 0.7) + waves)
    hottest_hour = 16 + smooth(rng.normal(0, 0.9, days))
    season = 13 + 12 * np.cos(2 * np.pi * (times.day_of_year.to_numpy() - hottest_day.timetuple().tm_yday) / 365)
    temperature = season + weather + 4.5 * np.cos(2 * np.pi * (hour - hottest_hour) / 24)

    def noise(size: float) -> np.ndarray:
        return 1 + size * _persistent(rng.standard_normal(len(times)), 0.85)

    region = load(temperature, 40_000) * noise(0.004)
    city = load(temperature + 1 + smooth(rng.normal(0, 0.6, days)), 6_000) * noise(0.006)
    miss = smooth(_persistent(rng.standard_t(4, days), 0.25))
    forecasts = {}
    for (name, first_hour), doubt in zip(VINTAGES.items(), (0.7, 0.6, 0.45, 0.3), strict=True):
        predicted = 0.993 * load(temperature + doubt * miss, 40_000) * noise(0.003)
        issued = (midnights + pd.Timedelta(hours=first_hour, minutes=-15)).tz_localize(timezone)
        frame = pd.DataFrame({"Issue_time": issued, "Forecast_time": times, "load": predicted.round()})
        forecasts[name] = frame[hour >= first_hour]
    return SimulatedGrid(pd.Series(region.round(1), times), pd.Series(city.round(1), times), forecasts)


def _csv(**columns: Any) -> str:
    """Times are written in UTC. pandas would take seconds over their offsets."""
    cells = {
        name: values
        if values.dtype.kind != "M"
        else np.datetime_as_string(pd.DatetimeIndex(values).tz_convert(None), "m", "UTC")
        for name, values in columns.items()
    }
    return str(pd.DataFrame({name: np.asarray(values) for name, values in cells.items()}).to_csv(index=False))


def actuals_csv(loads: pd.Series, zone: str) -> str:
    return _csv(Time=loads.index, **{zone: loads})


def forecasts_csv(forecasts: pd.DataFrame, zone: str) -> str:
    return _csv(
        Issue_time=forecasts["Issue_time"], Forecast_time=forecasts["Forecast_time"], **{zone: forecasts["load"]}
    )
