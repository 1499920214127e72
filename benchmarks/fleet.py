"""Many different sites on one hot day of simulated loads: rehearsed, and then live through a real `up`."""

import argparse
import json
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import requests

from benchmarks.latency import HOUR, Afternoons, share_of_a_core
from benchmarks.measure import cost
from benchmarks.replay import code_of
from cp_assets.home import Home
from cp_assets_tests.fleet import fleet_config
from cp_assets_tests.servers import webhook
from cp_assets_tests.support import configure, free_port, grid, running, simulated_home, wait_for

_SETTLE_SECONDS = 20
# For the runs that a forecast sets off to end.
_CALM_SECONDS = 90


def rehearse(folder: Path, counts: list[int]) -> None:
    home, day = simulated_home(folder, "active = []"), grid().region["2023-07":"2023-07"].idxmax().date()
    costs = []
    for count in (1, *counts):
        configure(home, fleet_config(count))
        costs.append(each := cost(home.path, "rehearse", "--start", day, "--end", day, "--json"))
        messages, times = len(json.loads(each.output)["messages"]), each.cpu_seconds / costs[0].cpu_seconds
        print(f"Rehearsal, {count:6,} sites: {each}, {times:.1f} times one site's, {messages:,} messages", flush=True)


def spread(folder: Path, count: int) -> None:
    home, seconds = simulated_home(folder, "active = []"), []
    for workers in (0, 2):
        configure(home, f"dask = {workers}\n{fleet_config(count)}")
        seconds.append(cost(home.path, "rehearse", "--start", "2023-07-01", "--end", "2023-07-31").seconds)
    print(f"A month of {count:,} sites: {seconds[0]:.0f} s, and {seconds[1]:.0f} s on two workers")


def watch(url: str, stop: threading.Event) -> tuple[float, int]:
    """The page's slowest answer, and how many of its answers were not current."""
    slowest, not_current = 0.0, 0
    while not stop.wait(0.5):
        start = time.perf_counter()
        page = requests.get(url, timeout=60).text
        slowest = max(slowest, time.perf_counter() - start)
        not_current += "NOT CURRENT" in page
    return slowest, not_current


def settled(received: list[dict], start: float) -> float:
    """Wait until no message has come for a while. Returns the seconds from `start` to the last one."""
    count, last_at = len(received), start
    while time.perf_counter() - last_at < _SETTLE_SECONDS:
        time.sleep(0.05)
        if len(received) != count:
            count, last_at = len(received), time.perf_counter()
    return last_at - start


def storm(afternoons: Afternoons, factor: float, received: list[dict], count: int) -> tuple[int, float]:
    """Hourly readings of a load that collapses, until one revises most plans. Returns how many, and how soon."""
    for hours in range(1, 5):
        before, start = len(received), time.perf_counter()
        afternoons.feed(afternoons.fed_until + HOUR, factor * 0.92**hours)
        seconds = settled(received, start)
        if len(revised := {each["plan"]["site"] for each in received[before:] if each["alert"]["change"]}) > count / 2:
            return len(revised), seconds
    raise AssertionError("no reading revised most of the plans")


def live(folder: Path, count: int) -> None:
    afternoons, page_port = Afternoons(folder), free_port()
    home, day = configure(Home(folder), f"first_day = 2001-01-01\n{fleet_config(count)}"), afternoons.fed_until
    with webhook() as hook, ThreadPoolExecutor(1) as pool:
        environment = {"CP_ASSETS_CLOCK": str(afternoons.clock), "CP_ASSETS_ALERT_URLS": hook.url}
        with running(home, "up", "--port", free_port(), "--page-port", page_port, **environment) as up:
            heat = afternoons.begin_hot(day)
            wait_for(lambda: sum(each["alert"]["verdict"] == "act" for each in hook.received) > count / 2)
            time.sleep(_CALM_SECONDS)
            resting = share_of_a_core(psutil.Process(up.pid), 45)
            stop = threading.Event()
            watched = pool.submit(watch, f"http://127.0.0.1:{page_port}/", stop)
            try:
                revised, seconds = storm(afternoons, heat, hook.received, count)
            finally:
                stop.set()
    slowest, not_current = watched.result()
    print(f"Live, {count:6,} sites: {revised:,} revised plans delivered {seconds:.1f} s after the reading.")
    print(f"  The page took {slowest:.2f} s at most, and was not current {not_current} time(s).")
    print(f"  Between readings the service used {resting:.1%} of a core.", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["rehearsal", "dask", "live"])
    parser.add_argument("counts", nargs="*", type=int, help="Numbers of sites.")
    parser.add_argument("--commit", help="Measure that commit's code instead.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, code_of(arguments.commit):
        if arguments.part == "rehearsal":
            rehearse(Path(folder), arguments.counts or [100, 1000, 10_000])
        elif arguments.part == "dask":
            spread(Path(folder), *arguments.counts or [1000])
        else:
            for count in arguments.counts or [1, 100, 1000]:
                live(Path(folder, str(count)), count)


if __name__ == "__main__":
    main()
