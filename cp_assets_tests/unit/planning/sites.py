"""Sites and signals for one day on UTC, with no model behind them."""

from datetime import UTC, date, datetime, timedelta

import numpy as np

from cp_assets.config.sites import SiteSettings
from cp_assets.planning.ledger import Ledger
from cp_assets.planning.policy import DayChances, StandingPlan, revise, state_for
from cp_assets.planning.site import Site
from cp_assets.programs.rules import Program
from cp_assets.signals.signal import HourlySignal
from cp_assets.store.schema import SITE_STATES

DAY = date(2023, 7, 27)
PROGRAM = Program(name="test", zone="test", timezone="UTC", peaks=5)
MILL = {"curtailment": {"power_kw": 1000, "max_hours": 4, "cost_per_kwh": 0.5}}
BATTERY = {"battery": {"power_kw": 1000, "energy_kwh": 2000, "efficiency": 1}}


def at(hour):
    return datetime(2023, 7, 27, tzinfo=UTC) + timedelta(hours=hour)


def site_of(resource=MILL, step_minutes=60, **settings):
    """A kW less in a peak saves it $24. Its program alerts from 8%, and an hour is worth 3%."""
    own = SiteSettings.model_validate({"rates": {"test": 120}, "step_minutes": step_minutes, **resource, **settings})
    return Site("plant", own, {"test": PROGRAM}, {"test": 0.03})


def signal_of(chances, hour=0, vintage="da", **more):
    """`chances` has each clock hour's chance of being a coincident peak."""
    hourly = np.array([chances.get(each, 0.0) for each in range(24)])
    return HourlySignal(
        "test", vintage, at(hour).timestamp(), hourly.sum(), 0.08, hourly / hourly.sum(), hourly, **more
    )


def cut_hours(plan):
    """The mean kW of each clock hour in which the site cuts."""
    hourly = plan.hourly()
    hours = (hourly.steps.starts - int(at(0).timestamp())) // 3600
    return {hour: kw for hour, kw in zip(hours.tolist(), hourly.discharge_kw.tolist(), strict=True) if kw}


def report(hour, *, until=None, kwh=None):
    cells = (
        {"stored_kwh": kwh}
        if kwh is not None
        else {"is_available": not until, "unavailable_until": until and at(until)}
    )
    return SITE_STATES.row(reported_at=at(hour), **cells)


def play(site, *steps, ledger=None, **signal):
    """The revisions that follow from some steps.

    Each step is a clock hour and the chances then (None for no signal), and maybe a report or a site with new settings.
    In place of the chances, it can have the whole `DayChances`.
    """
    standing, found, ledger = StandingPlan.untold(site, DAY), [], ledger or Ledger()
    for hour, hourly, *news in steps:
        is_changed = bool(news) and isinstance(news[0], Site)
        site = news[0] if is_changed else site
        ledger.reports += [] if is_changed else news
        chances = hourly or DayChances([], frozenset(["test"]))
        if isinstance(hourly, dict):
            chances = DayChances([signal_of(hourly, **signal)])
        state = state_for(site, standing, chances, ledger, has_new_settings=is_changed)
        if revision := revise(site, state, standing, chances, at(hour)):
            standing = standing.after(revision)
            found.append(revision)
    return found
