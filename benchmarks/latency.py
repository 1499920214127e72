"""From actuals landing in the inbox to the revised plan at a webhook, through a real `up`. Simulated loads.

The afternoon's load cools off, so the plan ends early. It is timed with the service idle, with twenty clients polling
the page and its API, and during a backfill. The service's own use of the processor between readings is measured too.
"""

import subprocess
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import requests

from benchmarks.measure import command, command_line
from cp_assets.demo.simulate import actuals_csv, forecasts_csv, simulate_grid
from cp_assets.files import write_text
from cp_assets.home import Home
from cp_assets_tests.servers import webhook
from cp_assets_tests.support import free_port, running, wait_for, write

CONFIG = """active = []
first_day = 2001-01-01
[sites.mill]
rates = { pjm_5cp = 120 }
curtailment = { power_kw = 800, max_hours = 4, cost_per_kwh = 0.01 }
"""
HOUR = pd.Timedelta(hours=1)
_CLIENTS = 20


class Afternoons:
    """Each of a few weekdays is forecast as a record, begins like one, and then cools off."""

    def __init__(self, folder: Path) -> None:
        self.grid, self.home = simulate_grid(date(2001, 1, 1), date(2023, 8, 31), seed=1), Home.open(folder)
        self.clock, self.fed_until = folder / "clock", pd.Timestamp("2023-07-17", tz="America/New_York")
        self.forecasts = self.grid.forecasts["da"]
        past = self.forecasts[self.forecasts["Forecast_time"] < self.fed_until]
        write(self.home.config, CONFIG)
        write(folder / "in/a.csv", actuals_csv(self.grid.region[: self.fed_until - HOUR], "pjm"))
        write(folder / "in/f.csv", forecasts_csv(past, "pjm"))
        command(folder, "import", folder / "in")
        write_text(self.clock, str(self.fed_until))

    def feed(self, until: pd.Timestamp, factor: float, cooling: float = 0) -> None:
        """The load falls by the share `cooling` each hour."""
        write_text(self.clock, str(until))
        loads = self.grid.region[self.fed_until : until - HOUR] * factor
        loads *= (1 - cooling) ** np.arange(1, len(loads) + 1)
        write(self.home.inbox / f"{until:%d%H}.csv", actuals_csv(loads.round(1), "pjm"))
        self.fed_until = until

    def begin_hot(self, day: pd.Timestamp) -> float:
        """Forecast a record, and feed a morning to match. Returns the factor on the day's loads."""
        heat = 1.03 * self.grid.region["2022":].max() / self.grid.region[day : day + 23 * HOUR].max()
        issue = self.forecasts[self.forecasts["Forecast_time"].between(day, day + 23 * HOUR)]
        if self.fed_until < day:
            self.feed(day, 1)
        write(self.home.inbox / f"{day:%d}.csv", forecasts_csv(issue.assign(load=issue["load"] * heat), "pjm"))
        self.feed(day + 12 * HOUR, heat)
        return heat

    def seconds_to_shorter_plan(self, day: pd.Timestamp, received: list[dict]) -> float:
        def plans() -> list[float]:
            own = (message["plan"] for message in received if message.get("plan", {}).get("day") == str(day.date()))
            return [sum(hour["discharge_kw"] for hour in plan["hours"]) for plan in own]

        heat = self.begin_hot(day)
        wait_for(lambda: any(plans()[-1:]) and not any(self.home.inbox.iterdir()))
        time.sleep(20)  # for the run that the forecast set off
        planned, start = plans()[-1], time.perf_counter()
        hours = next(message["plan"]["hours"] for message in reversed(received) if "plan" in message)
        first_hour = next(pd.Timestamp(hour["interval_start"]) for hour in hours if hour["discharge_kw"])
        self.feed(first_hour.tz_convert(day.tz), heat, cooling=0.06)
        while plans()[-1] >= planned:
            assert time.perf_counter() - start < 40, f"the plan was not shortened: {plans()}"
            time.sleep(0.05)
        took = time.perf_counter() - start
        print(f"  {day:%Y-%m-%d}: {planned:,.0f} kWh to {plans()[-1]:,.0f} in {took:.1f} s")
        return took


def poll(url: str, stop: threading.Event) -> int:
    """Both the page and the API, once a second. Returns the number of rounds."""
    rounds = 0
    while not stop.wait(1):
        for path in ("/", "/api/v1/today"):
            requests.get(url + path, timeout=30).raise_for_status()
        rounds += 1
    return rounds


def share_of_a_core(service: psutil.Process, seconds: float) -> float:
    def used() -> float:
        return sum(sum(process.cpu_times()[:4]) for process in (service, *service.children(recursive=True)))

    before = used()
    time.sleep(seconds)
    return (used() - before) / seconds


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, webhook() as hook, ExitStack() as stack:
        afternoons, page_port = Afternoons(Path(folder)), free_port()
        home, monday = afternoons.home, afternoons.fed_until
        environment = {"CP_ASSETS_CLOCK": str(afternoons.clock), "CP_ASSETS_ALERT_URLS": hook.url}
        up = stack.enter_context(running(home, "up", "--port", free_port(), "--page-port", page_port, **environment))

        def slowest(*days: int) -> float:
            return max(afternoons.seconds_to_shorter_plan(monday + 24 * n * HOUR, hook.received) for n in days)

        idle, stop = slowest(0, 4), threading.Event()
        resting = share_of_a_core(psutil.Process(up.pid), 20)
        with ThreadPoolExecutor(_CLIENTS) as clients:
            rounds = [clients.submit(poll, f"http://127.0.0.1:{page_port}", stop) for _ in range(_CLIENTS)]
            try:
                polled = slowest(9, 14)
            finally:
                stop.set()
        assert all(each.result() for each in rounds)
        line = command_line(home.path, "backfill", "pjm_5cp", "--end", "2023-07-01")
        backfill = stack.enter_context(subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
        stack.callback(backfill.kill)
        busy = slowest(21)
        assert backfill.poll() is None, "the backfill ended too soon"
    print(f"Actuals to plan: {idle:.1f} s idle, {polled:.1f} s with {_CLIENTS} clients, {busy:.1f} s during a backfill")
    print(f"Between readings the service uses {resting:.0%} of a core")


if __name__ == "__main__":
    main()
