"""The demo plant's meter. Every reading is invented: a day shift, cooling that follows the grid, and the battery."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from cp_assets.demo.simulate import actuals_csv
from cp_assets.demo.story import Story
from cp_assets.home import Home
from cp_assets.store import sites
from cp_assets.store.sites import PlannedHour

SITE = "Simulated plant"
_BASE_KW, _SHIFT_KW, _COOLING_KW, _NOISE = 700, 350, 600, 0.012
# The meter begins this long before the season, so that its first peak has like days.
_LEAD = pd.Timedelta(days=30)


def meter_csv(story: Story, after: pd.Timestamp | None, until: pd.Timestamp, done: Iterable[PlannedHour] = ()) -> str:
    """The readings between two times, of a plant that did as those hours say."""
    grid = story.region[(story.region.index >= pd.Timestamp(story.first_day, tz=until.tz) - _LEAD)]
    is_shift = (grid.index.day_of_week < 5) & (grid.index.hour >= 7) & (grid.index.hour < 21)
    kw = _BASE_KW + _SHIFT_KW * is_shift + _COOLING_KW * grid / grid.max()
    kw *= 1 + _NOISE * np.random.default_rng(0).standard_normal(len(kw))
    for hour in done:
        kw[kw.index == hour["interval_start"]] += hour["charge_kw"] - hour["discharge_kw"]
    return actuals_csv(kw[after : until - pd.Timedelta(hours=1)].round(1), "Simulated load (kW)")


def planned_hours(home: Home, basis: str) -> list[PlannedHour]:
    """The plant's plans: those that were `sent`, or those of the `replay`."""
    with home.warehouse.read() as con:
        return sites.planned_hours(con, SITE, basis)
