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
from contextlib import ExitStack, contextmanager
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
battery = { power_kw = 800, energy_kwh = 800 }
notice_minutes = 0
"""
# It runs under either commit. The second update of a reading is the one that the first one's own write sets off.
_READINGS = """
import sys, time
from datetime import timedelta
from pathlib import Path
from cp_assets.home import Home
from cp_assets.ingest.feeds.polling import poll, read_real_time
from cp_assets.now import now
home = Home.open(sys.argv[1])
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
    from cp_assets.store.database.engines import use_one_thread
    use_one_thread()
    passes, poller = Passes(), Poller()
    def take_reading(last):
        importing = Home(home.path, leaves_publishing=True)
        assert "new reading" in poller.look(importing, home.settings(), "pjm", passes.open_programs)
        for _ in range(2):
            assert not passes.run(home).problem
while sys.stdin.readline():
    last = now()
    (home.path / "clock").write_text((last + timedelta(minutes=5)).isoformat())
    start = time.process_time()
    take_reading(last)
    print(time.process_time() - start, flush=True)
"""
_READING_COUNT = 40
_CALM_SECONDS = 90


@contextmanager
def afternoon(commit: str | None, start: str) -> Iterator[tuple[Home, Any, dict[str, str]]]:
    """A home that the commit's code has filled, its feed's server, and the environment that it needs."""
    data = real_data().resolve()
    with tempfile.TemporaryDirectory() as folder, code_of(commit):
        home = Home(Path(folder))
        miner = miner_of(data)
        write_text(clock := home.path / "clock", at(start).isoformat())

        def answer(call: Any) -> Any:
            miner.now = pd.Timestamp(clock.read_text())
            return miner(call)

        with http_server(answer) as feed:
            point_feed(home, "pjm", feed.url, CONFIG, "live = true")
            command(home.path, "import", *history_files(data, home.path / "history"))
            yield home, feed, {"PJM_API_KEY": KEY, "CP_ASSETS_CLOCK": str(clock), "CP_ASSETS_ALERT_URLS": ""}


def cpu_seconds(commit: str) -> list[float]:
    """The median reading of the commit, and of this code. They take turns, since the machine's speed varies."""
    with ExitStack() as stack:
        readers = []
        for code in (None, commit):
            home, _, environment = stack.enter_context(afternoon(code, "27 13:00:40"))
            line = [sys.executable, "-c", _READINGS, str(home.path)]
            pipe = subprocess.PIPE
            reader = subprocess.Popen(line, env=os.environ | environment, stdin=pipe, stdout=pipe, text=True)
            readers.insert(0, stack.enter_context(reader))
        rounds = [[_time_a_reading(reader) for reader in readers] for _ in range(1 + _READING_COUNT)]
    return [statistics.median(seconds) for seconds in zip(*rounds[1:], strict=True)]


def _time_a_reading(reader: subprocess.Popen[str]) -> float:
    assert reader.stdin and reader.stdout
    print(file=reader.stdin, flush=True)
    return float(reader.stdout.readline())


def megabytes(service: psutil.Process) -> float:
    """Of all its processes. A page that several share is split among them."""
    return sum(each.memory_full_info().pss for each in (service, *service.children(recursive=True))) / 2**20


def service(commit: str | None) -> str:
    with afternoon(commit, "27 12:00:40") as (home, feed, environment), webhook() as hook:
        environment["CP_ASSETS_ALERT_URLS"] = hook.url
        with running(home, "up", "--port", free_port(), "--page-port", free_port(), **environment) as up:
            wait_for(lambda: any(each["alert"]["verdict"] == "act" for each in hook.received))
            time.sleep(_CALM_SECONDS)
            idle = share_of_a_core(psutil.Process(up.pid), 60)
            memory = megabytes(psutil.Process(up.pid))
            clocks = pd.date_range(at("27 15:00:40"), at("28 19:00:40"), freq="h")
            clocks = clocks[(clocks.hour >= 13) & (clocks.hour <= 19)]
            delays = [delay for clock in clocks for delay in _delays(home, feed, hook, clock)]
    timed = f"{statistics.median(delays):.1f} s at the median and {max(delays):.1f} s at most, of {len(delays)}"
    return f"a reading to its delivered revision {timed}; {memory:.0f} MB; idle {idle:.1%} of a core"


def _delays(home: Home, feed: Any, hook: Any, clock: pd.Timestamp) -> list[float]:
    """Move the clock on. For each revision that follows, the seconds since the feed was last asked for its load."""
    before = len(hook.calls)
    write_text(home.path / "clock", clock.isoformat())
    time.sleep(12)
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
        old, new = cpu_seconds(arguments.against)
        print(f"A polled reading: {new:.2f} s of CPU against {old:.2f}, which is {new / old:.0%}")
    else:
        for commit in (arguments.against, None):
            print(f"{commit or 'This code'}: {service(commit)}", flush=True)


if __name__ == "__main__":
    main()
