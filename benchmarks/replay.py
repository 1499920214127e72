"""A summer's rehearsal of four sites on NYISO's monthly peaks, and a live reading, beside an earlier commit's."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

from benchmarks.measure import command, cost, real_data

SITES = {
    "battery_2h": "battery = { power_kw = 1000, energy_kwh = 2000, wear_cost_per_kwh = 0.05 }",
    "battery_4h": "battery = { power_kw = 1000, energy_kwh = 4000, wear_cost_per_kwh = 0.05 }",
    "mill": "curtailment = { power_kw = 1000, max_hours = 4, cost_per_kwh = 0.5 }",
    "miner": "curtailment = { power_kw = 1000, max_hours = 8, cost_per_kwh = 0.08 }",
}
# It runs under either commit. Each step of the clock brings one more hourly load.
_READINGS = """
import os, statistics, sys, time
from pathlib import Path
from cp_assets.home import Home
if Path("cp_assets/live/running.py").exists():
    from cp_assets.live.running import Updater
else:
    from cp_assets.live.passes import Passes as Updater
home, updater, seconds = Home.open(sys.argv[1]), Updater(), []
os.environ["CP_ASSETS_CLOCK"] = str(clock := home.path / "clock")
for hour in range(9, 20):
    clock.write_text(f"2019-07-17 {hour:02}:00-04:00")
    start = time.process_time()
    updater.run(home)
    seconds.append(time.process_time() - start)
print(statistics.median(seconds[1:]))
"""


def sites_config(program: str) -> str:
    tables = (f"[sites.{name}]\nrates = {{ {program} = 120 }}\n{resource}\n" for name, resource in SITES.items())
    return "active = []\n" + "".join(tables)


@contextmanager
def code_of(commit: str | None) -> Iterator[None]:
    """Within the block, child processes run that commit's package. None stands for this checkout's."""
    if commit is None:
        yield
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["git", "archive", "-o", f"{folder}/code.zip", commit, "cp_assets"], check=True)
        zipfile.ZipFile(f"{folder}/code.zip").extractall(folder)
        with chdir(folder), mock.patch.dict(os.environ, PYTHONPATH=folder):  # `up` runs its parts elsewhere
            yield


def _measure(commit: str | None, data: Path) -> tuple[float, float, list[Any]]:
    """Seconds of CPU for the summer and for a reading, and the plans that were sent."""
    with tempfile.TemporaryDirectory() as folder, code_of(commit):
        home = Path(folder)
        (home / "config.toml").write_text(sites_config("nyiso_12cp"))
        command(home, "import", *data.glob("actuals_hourly*"), *data.glob("forecasts*"), "--zone", "nyiso")
        summer = cost(home, "rehearse", "--start", "2019-06-01", "--end", "2019-08-31", "--json")
        environment = os.environ | {"CP_ASSETS_ALERT_URLS": ""}
        reading = subprocess.check_output([sys.executable, "-c", _READINGS, folder], env=environment)
    return summer.cpu_seconds, float(reading), [message["title"] for message in json.loads(summer.output)["messages"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="52a85a8", help="The commit to compare with.")
    commit, data = parser.parse_args().against, real_data().resolve() / "nyiso"
    old_summer, old_reading, old_titles = _measure(commit, data)
    summer, reading, titles = _measure(None, data)
    print(f"A summer's rehearsal: {summer:.1f} s of CPU against {old_summer:.1f}, {old_summer / summer:.1f} times")
    print(f"A live reading: {reading:.2f} s of CPU against {old_reading:.2f}, {old_reading / reading:.1f} times")
    print(f"{len(titles)} messages against {len(old_titles)}. {len(set(titles) ^ set(old_titles))} titles differ.")


if __name__ == "__main__":
    main()
