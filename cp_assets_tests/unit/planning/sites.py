"""Sites and signals for one day on UTC, with no model behind them."""

from datetime import UTC, date, datetime, timedelta

import numpy as np

from cp_assets.config.sites import SiteSettings
from cp_assets.planning.site import Site
from cp_assets.programs.rules import Program
from cp_assets.signals.signal import HourlySignal

DAY = date(2023, 7, 27)
PROGRAM = Program(name="test", zone="test", timezone="UTC", peaks=5)
MILL = {"curtailment": {"power_kw": 1000, "max_hours": 4, "cost_per_kwh": 0.5}}
BATTERY = {"battery": {"power_kw": 1000, "energy_kwh": 2000, "efficiency": 1}}


def at(hour):
    return datetime(2023, 7, 27, tzinfo=UTC) + timedelta(hours=hour)


def site_of(resource=MILL, step_minutes=60, **settings):
    """A kW less in a peak saves it $24. Its program alerts from 8%, and an hour is worth 3%."""
    own = SiteSettings.model_validate({"rates": {"test": 120}, **resource, **settings})
    return Site("plant", own, {"test": PROGRAM}, {"test": 0.03}, step_minutes=step_minutes)


def signal_of(chances, hour=0, vintage="da"):
    """`chances` has each clock hour's chance of being a coincident peak."""
    hourly = np.array([chances.get(each, 0.0) for each in range(24)])
    return HourlySignal("test", vintage, at(hour).timestamp(), hourly.sum(), 0.08, hourly / hourly.sum(), hourly)


def cut_hours(plan):
    """The mean kW of each clock hour in which the site cuts."""
    return {6 + hour: kw for hour, kw in enumerate(plan.hourly().discharge_kw.tolist()) if kw}
