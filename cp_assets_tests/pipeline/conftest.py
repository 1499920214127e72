import pytest

from cp_assets_tests.servers import webhook


@pytest.fixture
def hook(monkeypatch):
    """The general alert address. Its path is a secret, which must be stored nowhere."""
    with webhook() as server:
        monkeypatch.setenv("CP_ASSETS_ALERT_URLS", f"{server.url}/hook-s3cret")
        yield server
