"""A polled reading on PJM's 2023-07-27, for one site, beside an earlier commit: its CPU, its delay and `up`'s memory.

The loads are real, and come from a loopback server that answers as PJM's API does.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from benchmarks.latency import share_of_a_core
from benchmarks.measure import command, real_data
from benchmarks.replay import code_of
from cp_assets.files import write_text
from cp_assets.home import Home
from cp_assets_tests.real.pjm_heat_wave import KEY, at, history_files, miner_of
from cp_assets_tests.servers import http_server, webhook
from cp_assets_tests.support import free_port, point_feed, running, wait_for

CONFIG = """active = []
first_day = 2023-07-27
[sites.mill]
rates = { pjm_5cp = 120 }
curtailment = { power_kw = 800, max_hours = 4, cost_per_kwh = 0.5 }
"""
# It runs under either commit. The second update of a reading is the one that the first one's own write sets off.
_READINGS = """
import statistics, sys, time
from datetime import timedelta
from pathlib import Path
from cp_assets.home import Home
from cp_assets.ingest.feeds.polling import poll, read_real_time
from cp_assets.now import now
home, seconds = Home.open(sys.argv[1]), []
poll(home, "pjm")
if Path("cp_assets/live/running.py").exists():
    from cp_assets.live.running import Updater
    from cp_assets.notify.delivery import deliver_pending
    updater = Updater()
    def take_reading(last):
        read_real_time(home, "pjm", last)
        for _ in range(2):
            updater.run(home)
            deliver_pending(home)
else:
    from cp_assets.live.passes import Passes
    from cp_assets.live.polls import Poller
    passes, poller = Passes(), Poller()
    def take_reading(last):
        assert "new reading" in poller.look(Home(home.path, leaves_publishing=True), home.settings(), "pjm")
        for _ in range(2):
            assert not passes.run(home).problem
for _ in range(31):
    last = now()
    (home.path / "clock").write_text((last + timedelta(minutes=5)).isoformat())
    start = time.process_time()
    take_reading(last)
    seconds.append(time.process_time() - start)
print(statistics.median(seconds[1:]))
"""
_CALM_SECONDS = 90


@contextmanager
def afternoon(commit: str | None, start: str) -> Iterator[tuple[Home, Any, dict[str, str]]]:
    """A home that the commit's code has filled, its feed's server, and the environment that it needs."""
    data = real_data().resolve()
    with tempfile.TemporaryDirectory() as folder, code_of(commit):
        home, miner = Home(Path(folder)), miner_of(data)
        write_text(clock := home.path / "clock", at(start).isoformat())

        def answer(call: Any) -> Any:
            miner.now = pd.Timestamp(clock.read_text())
            return miner(call)

        with http_server(answer) as feed:
            point_feed(home, "pjm", feed.url, CONFIG, "live = true")
            command(home.path, "import", *history_files(data, home.path / "history"))
            yield home, feed, {"PJM_API_KEY": KEY, "CP_ASSETS_CLOCK": str(clock), "CP_ASSETS_ALERT_URLS": ""}


def cpu_seconds(commit: str | None) -> float:
    with afternoon(commit, "27 13:00:40") as (home, _, environment):
        return float(
            subprocess.check_output([sys.executable, "-c", _READINGS, home.path], env=os.environ | environment)
        )


def megabytes(service: psutil.Process) -> float:
    """Of all its processes. A page that several share is split among them."""
    return sum(each.memory_full_info().pss for each in (service, *service.children(recursive=True))) / 2**20


def service(commit: str | None) -> str:
    with afternoon(commit, "27 12:00:40") as (home, feed, environment), webhook() as hook:
        environment["CP_ASSETS_ALERT_URLS"] = hook.url
        with running(home, "up", "--port", free_port(), "--page-port", free_port(), **environment) as up:
            wait_for(lambda: any(each["alert"]["verdict"] == "act" for each in hook.received))
            time.sleep(_CALM_SECONDS)
            idle, memory = share_of_a_core(psutil.Process(up.pid), 60), megabytes(psutil.Process(up.pid))
            delays = [delay for hour in range(13, 19) for delay in _delays(home, feed, hook, at(f"27 {hour}:00:40"))]
    timed = f"{statistics.median(delays):.1f} s at the median and {max(delays):.1f} s at most, of {len(delays)}"
    return f"a reading to its delivered revision {timed}; {memory:.0f} MB; idle {idle:.1%} of a core"


def _delays(home: Home, feed: Any, hook: Any, clock: pd.Timestamp) -> list[float]:
    """Move the clock on. For each revision that follows, the seconds since the feed was last asked for its load."""
    before = len(hook.calls)
    write_text(home.path / "clock", clock.isoformat())
    time.sleep(25)
    looks = [call.at for call in feed.calls if call.path.endswith("inst_load")]
    revised = [
        call.at
        for call, body in zip(hook.calls[before:], hook.received[before:], strict=True)
        if body["alert"]["change"]
    ]
    return [sent_at - max(look for look in looks if look < sent_at) for sent_at in revised]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["cpu", "service"])
    parser.add_argument("--against", default="52a85a8", help="The commit to compare with.")
    arguments = parser.parse_args()
    if arguments.part == "cpu":
        old, new = cpu_seconds(arguments.against), cpu_seconds(None)
        print(f"A polled reading: {new:.2f} s of CPU against {old:.2f}, which is {new / old:.0%}")
    else:
        for commit in (arguments.against, None):
            print(f"{commit or 'This code'}: {service(commit)}", flush=True)


if __name__ == "__main__":
    main()
