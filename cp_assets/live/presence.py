"""Making sure that a home has one live loop and one `up` at most, by file locks that the system frees at death."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from cp_assets.errors import UserError
from cp_assets.home import Home, is_under_service

# Long enough for a loop whose supervisor was killed to end its pass.
_HANDOVER_SECONDS = 5


def _loop_lock(home: Home) -> Path:
    return home.path / ".live.lock"


@contextmanager
def _alone(path: Path, refusal: str, seconds: float) -> Iterator[None]:
    try:
        lock = FileLock(path).acquire(timeout=seconds)
    except Timeout:
        raise UserError(f"{refusal} Stop it first, or name another home with --home.") from None
    with lock:
        yield


@contextmanager
def as_only_loop(home: Home) -> Iterator[None]:
    with _alone(_loop_lock(home), f"The live loop is already running on {home.path}.", _HANDOVER_SECONDS):
        yield


@contextmanager
def as_only_service(home: Home) -> Iterator[None]:
    """For `up`, which is also refused beside a `cp-assets live`."""
    with _alone(home.path / ".up.lock", f"`cp-assets up` is already running on {home.path}.", 0):
        with as_only_loop(home):
            pass
        yield


def is_loop_running(home: Home) -> bool:
    """Whether the home has a live loop. Under `up` it always has, since a dead one is restarted within seconds."""
    if is_under_service():
        return True
    one_at_a_time = FileLock(home.path / ".live.asking.lock", timeout=_HANDOVER_SECONDS)  # or two askers see each other
    with suppress(Timeout), one_at_a_time, FileLock(_loop_lock(home), timeout=0):
        return False
    return True
