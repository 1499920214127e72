"""Doing chunks of work here, or on a Dask cluster. Workers only compute: the caller reads and writes."""

import logging
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from cp_assets.errors import UserError

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_CHUNKS_PER_WORKER = 2
_WORKER_WAIT_SECONDS = 120

_clients: dict[int | str, Any] = {}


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


def _single_threaded(work: Callable[[Shared, Item], Result], shared: Shared, item: Item) -> Result:
    # Once it has freed a block this large, glibc keeps smaller ones instead of mapping each array afresh.
    bytes(30 * 2**20)
    with threadpool_limits(1):  # on matrices this small, BLAS threads only get in each other's way
        return work(shared, item)


def _unpickled(work: Callable[[Shared, Any], Result], shared: Shared, item: bytes) -> Result:
    """Items travel as bytes, or Dask would search every tuple and dict in them for tasks."""
    return _single_threaded(work, shared, pickle.loads(item))


def _client(dask: int | str) -> Any:
    if dask not in _clients:
        try:
            from distributed import Client
        except ImportError:
            raise UserError('The setting `dask` needs the extra. Install it with: pip install ".[dask]"') from None
        local: dict[str, Any] = {"n_workers": dask, "threads_per_worker": 1, "silence_logs": logging.CRITICAL}
        # With no host, Dask looks up a route to a public address.
        local |= {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
        try:
            client = Client(dask, timeout=10, set_as_default=False) if isinstance(dask, str) else Client(**local)
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        except OSError:
            raise UserError(f"No Dask worker answers at {dask}. Start the cluster, or set dask = 0.") from None
        _clients[dask] = client
    return _clients[dask]


def close() -> None:
    while _clients:
        _clients.popitem()[1].close()
