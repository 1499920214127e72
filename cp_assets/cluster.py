"""Doing chunks of work here, or on a Dask cluster. Workers only compute: the caller reads and writes."""

import logging
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from cp_assets.errors import UserError

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_CHUNKS_PER_WORKER = 2
_WORKER_WAIT_SECONDS = 120

_LOCAL_CONFIG = {
    # Dask would have glibc give memory back early, and every array would then be mapped afresh.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
}
# With no host, Dask looks up a route to a public address.
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}

_clients: dict[int | str, Any] = {}
_is_kept_open = ContextVar("is_kept_open", default=False)


def spread(
    dask: int | str, work: Callable[[Shared, Item], Result], shared: Shared, items: Iterable[Item]
) -> Iterator[Result]:
    """`work` on each item, in order. `dask` is 0, a number of local workers, or a scheduler's address.

    Only a few items are under way at once, so memory does not grow with their number.
    """
    if not dask:
        yield from (_single_threaded(work, shared, item) for item in items)
        return
    client, pending = _client(dask), deque[Any]()

    def submit(*call: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(*call, pure=False)

    # As a task and not scattered data, so that the scheduler can make it again if its worker dies.
    remote = submit(pickle.loads, pickle.dumps(shared))
    room = _CHUNKS_PER_WORKER * max(len(client.nthreads()), 1)
    for item in items:
        pending.append(submit(_unpickled, work, remote, pickle.dumps(item)))
        if len(pending) >= room:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def worker_count(dask: int | str) -> int:
    return dask if isinstance(dask, int) else max(len(_client(dask).nthreads()), 1)


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding them takes longer than a live reading's predictions do."""
    import scipy.linalg  # noqa: F401 (only a BLAS that is loaded can be limited)

    return ThreadpoolController()


@contextmanager
def small_arrays() -> Iterator[None]:
    """The process, set up for the model's many small arrays."""
    # Once it has freed a block this large, glibc keeps smaller ones instead of mapping each array afresh.
    bytes(30 * 2**20)
    with _thread_pools().limit(limits=1):  # on matrices this small, BLAS threads only get in each other's way
        yield


def _single_threaded(work: Callable[[Shared, Item], Result], shared: Shared, item: Item) -> Result:
    with small_arrays():
        return work(shared, item)


def _unpickled(work: Callable[[Shared, Any], Result], shared: Shared, item: bytes) -> Result:
    """Items travel as bytes, or Dask would search every tuple and dict in them for tasks."""
    return _single_threaded(work, shared, pickle.loads(item))


def _client(dask: int | str) -> Any:
    if dask not in _clients:
        try:
            from dask import config
            from distributed import Client
        except ImportError:
            raise UserError('The setting `dask` needs the extra. Install it with: pip install ".[dask]"') from None
        local: dict[str, Any] = {"n_workers": dask, "threads_per_worker": 1, "silence_logs": logging.CRITICAL}
        try:
            if isinstance(dask, str):
                client = Client(dask, timeout=10, set_as_default=False)
            else:
                config.set(_LOCAL_CONFIG)
                client = Client(**local, **LOOPBACK)
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        except OSError:
            raise UserError(f"No Dask worker answers at {dask}. Start the cluster, or set dask = 0.") from None
        _clients[dask] = client
    return _clients[dask]


@contextmanager
def kept_open() -> Iterator[None]:
    """The runs within the block share one cluster, since starting local workers takes seconds."""
    token = _is_kept_open.set(True)
    try:
        yield
    finally:
        _is_kept_open.reset(token)
        close()


def close() -> None:
    while _clients and not _is_kept_open.get():
        _clients.popitem()[1].close()
