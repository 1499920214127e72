import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from cp_assets.home import Home

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    import scipy.linalg  # noqa: F401 (loads the library that is limited)

    with threadpool_limits(1):
        yield


@pytest.fixture
def home(tmp_path):
    return Home.open(tmp_path / "home")


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("CP_ASSETS_REAL_DATA"):
        pytest.skip("needs the operators' data, which cannot ship: set CP_ASSETS_REAL_DATA to its folder")
    return Path(os.environ["CP_ASSETS_REAL_DATA"])
