import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from cp_assets.files import write_text
from cp_assets.home import Home

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    import scipy.linalg  # noqa: F401 (loads the library that is limited)

    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def _no_outside_settings(monkeypatch):
    """A developer's own keys and alert addresses must never be used."""
    own = ("ALERT_URLS", "CLOCK", "HOME", "MQTT_URL", "WEBHOOK_SECRET")
    for name in list(os.environ):
        if "_API_" in name or name.removeprefix("CP_ASSETS_") in own:
            monkeypatch.delenv(name)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")


@pytest.fixture
def set_clock(monkeypatch, tmp_path):
    def set_to(text):
        write_text(tmp_path / "clock", str(text))
        monkeypatch.setenv("CP_ASSETS_CLOCK", str(tmp_path / "clock"))

    return set_to


@pytest.fixture
def home(tmp_path):
    return Home.open(tmp_path / "home")


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("CP_ASSETS_REAL_DATA"):
        pytest.skip("needs the operators' data, which cannot ship: set CP_ASSETS_REAL_DATA to its folder")
    return Path(os.environ["CP_ASSETS_REAL_DATA"])


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that no worker is left with one at the end."""
    slowest = """
        test_frozen_dagster test_reference test_replay test_gateways test_installed test_faults test_setup
        test_operators test_rehearsal test_simulation test_many_sites test_assets test_upgrade test_standing_plan
        test_catalogue test_first_day test_staleness test_alerts test_tutorials test_fetching test_a_day
    """.split()  # noqa: SIM905
    items.sort(key=lambda item: slowest.index(item.path.stem) if item.path.stem in slowest else len(slowest))
