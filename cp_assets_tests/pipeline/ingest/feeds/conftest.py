import pytest

from cp_assets_tests.operator_servers import OPERATORS, SECRET, VARIABLES


@pytest.fixture(params=OPERATORS)
def feed(request):
    return request.param


@pytest.fixture(autouse=True)
def _keys(monkeypatch, _no_outside_settings):
    for variable in VARIABLES:
        monkeypatch.setenv(variable, SECRET)
