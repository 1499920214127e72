"""Running the product as a user does, on simulated loads."""

import gzip
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from datetime import date
from functools import cache
from pathlib import Path

from click.testing import CliRunner

from cp_assets.cli.main import cli as commands
from cp_assets.demo.simulate import actuals_csv, forecasts_csv, simulate_grid
from cp_assets.home import Home
from cp_assets.store.schema import TABLES

ROOT = Path(__file__).parents[1]
RESULTS = ("fits", "marginals", "precision_matrices", "scenario_batches", "cp_signals", "peak_hour_probabilities")


def cli(home, *arguments):
    """Run a command in this process. A UserError is raised."""
    result = CliRunner().invoke(commands, ["--home", str(home.path), *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def cli_json(home, *arguments):
    return json.loads(cli(home, *arguments, "--json").stdout)


def command_line(home, *arguments):
    return [sys.executable, "-m", "cp_assets", "--home", str(home.path), *map(str, arguments)]


def process(home, *arguments, **environment):
    """Run a command in a process of its own."""
    env = os.environ | {"CP_ASSETS_DEBUG": ""} | environment
    return subprocess.run(command_line(home, *arguments), capture_output=True, text=True, env=env, timeout=300)


def sql(home, query, *values):
    with home.warehouse.read() as con:
        return con.execute(query, values).fetchall()


def dump(home, *tables, where="true"):
    return {table: sql(home, f"FROM {table} WHERE {where} ORDER BY ALL") for table in tables}


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def configure(home, text):
    write(home.config, text)
    return home


@cache
def grid(first=date(2021, 6, 1), last=date(2023, 9, 30), timezone="America/New_York"):
    return simulate_grid(first, last, seed=3, timezone=timezone)


def simulated_home(path, config='active = ["pjm_5cp", "pseg_1cp"]\nfirst_day = 2023-01-01', vintages=("da", "11")):
    """Three simulated summers, filed as PJM, the Mid-Atlantic and PSEG."""
    home, files = configure(Home.open(path), config), path / "files"
    write(files / "pseg.csv", actuals_csv(grid().city, "pseg"))
    for zone in ("pjm", "midatl"):
        write(files / f"{zone}.csv", actuals_csv(grid().region, zone))
        for vintage in vintages:
            write(files / f"{zone}_{vintage}.csv", forecasts_csv(grid().forecasts[vintage], zone))
    cli(home, "import", files)
    return home


def update(home, passes=None):
    """One pass of the live loop, by default in a new process's state. Returns the messages that it decided on."""
    from cp_assets.live.passes import Passes

    outcome = (passes or Passes()).run(home)
    assert outcome.problem is None, outcome.problem
    return outcome.update.messages


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.7)
    return result


@contextmanager
def running(home, *arguments, **environment):
    """A command in the background. It and its children are ended afterwards."""
    with (home.path / "process.log").open("a") as log:
        started = subprocess.Popen(
            command_line(home, *arguments), stdout=log, stderr=log, env=os.environ | environment, start_new_session=True
        )
    try:
        yield started
    finally:
        with suppress(ProcessLookupError):
            os.killpg(started.pid, signal.SIGKILL)
        started.wait()


def point_feed(home, feed, url, config="", options="timeout_seconds = 10"):
    """Every address of the feed leads to a loopback server, with no waits."""
    from cp_assets.ingest.operators import feeds

    urls = ", ".join(f'{host} = "{url}/{host}"' for host in feeds()[feed].urls)
    pace = "seconds_between_calls = 0\n" * ("seconds_between_calls" not in options)
    return configure(home, f"{config}\n[feeds.{feed}]\nurls = {{ {urls} }}\nretry_seconds = 0\n{pace}{options}\n")


def everything_stored(home):
    """The bytes of every file and file name in the home, and the text of every table."""
    files = [path for path in home.path.rglob("*") if path.is_file()]
    parts = [gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes() for path in files]
    tables = dump(home, *(name for name in TABLES if name not in ("scenario_batches", "marginals")))
    return b"".join(parts) + repr([files, tables]).encode()
