"""A home on the eve of the simulated summer's highest day, with a plant that is on two programs."""

import shutil

import pandas as pd
import pytest

from cp_assets.demo.simulate import actuals_csv, forecasts_csv
from cp_assets.home import Home
from cp_assets_tests.support import cli, configure, grid, update, write

DAY = grid().region["2023-07":"2023-07"].idxmax().normalize()
CONFIG = """active = []
first_day = 2023-07-01
[signals]
scenarios = 200
[alerts]
retry_seconds = 0
[programs.pjm_5cp]
days = "all"
[programs.pseg_1cp]
days = "all"
[sites.mill]
rates = { pjm_5cp = 120, pseg_1cp = 150 }
curtailment = { power_kw = 800, max_hours = 4, cost_per_kwh = 0.5 }
"""


def at(hours):
    return DAY + pd.Timedelta(hours=hours)


def actual_files(folder, first, end, factor=1.0):
    """The hours from `first` up to `end` of that day."""
    zones = {"pjm": grid().region, "midatl": grid().region, "pseg": grid().city}
    hours = {zone: (loads[at(first) : at(end - 1)] * factor).round(1) for zone, loads in zones.items()}
    return [write(folder / f"{zone}.csv", actuals_csv(loads, zone)) for zone, loads in hours.items()]


def forecast_files(folder, vintage, first, end, factor=1.0):
    issues = grid().forecasts[vintage]
    issues = issues[issues["Forecast_time"].between(at(first), at(end - 1))]
    issues = issues.assign(load=(issues["load"] * factor).round())
    return [write(folder / f"{zone}_{vintage}.csv", forecasts_csv(issues, zone)) for zone in ("pjm", "midatl")]


@pytest.fixture(scope="session")
def eve(tmp_path_factory):
    home, long_ago = configure(Home.open(tmp_path_factory.mktemp("eve")), CONFIG), -24 * 420
    files = actual_files(home.path / "in", long_ago, 0) + forecast_files(home.path / "in", "da", long_ago, 24)
    cli(home, "import", *files, *forecast_files(home.path / "in", "11", long_ago, 0))
    return home


@pytest.fixture
def home(eve, tmp_path):
    return Home(shutil.copytree(eve.path, tmp_path / "home"))


@pytest.fixture
def step(home, set_clock):
    def to(hour):
        set_clock(at(hour))
        return update(home)

    return to
