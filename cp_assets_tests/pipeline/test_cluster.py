"""A real Dask cluster on loopback."""

import logging
import os
import shutil
import signal
from datetime import date

import psutil
import pytest
from distributed import Client, LocalCluster

from cp_assets import cluster
from cp_assets.defs.backfill import backfill
from cp_assets.home import Home
from cp_assets.stages import task
from cp_assets_tests.support import RESULTS, cli_json, configure, dump, simulated_home

CONFIG = "active = []\n[signals]\nscenarios = 100"


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return simulated_home(tmp_path_factory.mktemp("serial"), CONFIG, vintages=("da",))


def copy_with(home, dask, path):
    return configure(Home(shutil.copytree(home.path, path / "copy")), f"dask = {dask!r}\n{CONFIG}")


@pytest.mark.slow
def test_a_backfill_equals_the_serial_one_though_a_worker_is_killed(serial, tmp_path, monkeypatch):
    monkeypatch.setattr(task, "_SCENARIOS_PER_CHUNK", 200)
    days, killed = (date(2023, 7, 10), date(2023, 7, 28)), []
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=logging.CRITICAL, **cluster.LOOPBACK) as local,
        Client(local) as client,
    ):

        def kill_the_worker_with_the_history(step, done, total):
            if (step, done) == ("predictions", 1):
                holder = next(workers[0] for key, workers in client.who_has().items() if key.startswith("loads"))
                killed.append(client.run(os.getpid, workers=[holder])[holder])
                os.kill(killed[0], signal.SIGKILL)

        spread = copy_with(serial, local.scheduler_address, tmp_path)
        backfill(spread, "pseg_1cp", *days, progress=kill_the_worker_with_the_history)
    backfill(serial, "pseg_1cp", *days)
    assert killed
    assert dump(spread, *RESULTS, "deviations", "scores") == dump(serial, *RESULTS, "deviations", "scores")


@pytest.mark.slow
def test_a_backtest_on_local_workers_equals_the_serial_one(serial, tmp_path):
    command = ("backtest", "pjm_5cp", "--start-year", 2022, "--end-year", 2023)
    assert cli_json(copy_with(serial, 2, tmp_path), *command) == cli_json(serial, *command)


def test_only_a_few_chunks_are_read_ahead_and_runs_can_share_their_workers():
    read, process_of = [], lambda *_: os.getpid()
    with cluster.kept_open():
        results = cluster.spread(1, max, 0, (read.append(n) or n for n in range(50)))
        assert next(results) == 0
        assert len(read) == 2
        assert list(results) == list(range(1, 50))
        workers = list(cluster.spread(1, process_of, 0, [0]))
        cluster.close()  # as each run does
        assert list(cluster.spread(1, process_of, 0, [0])) == workers
    assert not psutil.pid_exists(workers[0])
