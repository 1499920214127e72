"""Real processes that are killed, crowded, starved of disk or moved around the world."""

import ctypes
import os
import random
import resource
import shutil
import subprocess
import sys
import time
import zipfile

import dagster as dg
import duckdb
import pytest

from cp_assets.defs.instance import open_instance
from cp_assets.defs.sensors.runs import UNFINISHED
from cp_assets.demo.simulate import actuals_csv, forecasts_csv
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets_tests.support import (
    RESULTS,
    ROOT,
    cli,
    command_line,
    configure,
    dump,
    free_port,
    grid,
    process,
    running,
    sql,
    wait_for,
    write,
)

CONFIG = 'active = ["pjm_5cp"]\nfirst_day = 2023-01-01\n[signals]\nscenarios = 200'
BACKFILL = ("backfill", "pjm_5cp", "--start", "2023-07-10", "--end", "2023-07-21")
STORED = (*RESULTS, "actual_loads", "load_forecasts", "coincident_peaks", "scores")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, forecasts = tmp_path_factory.mktemp("files"), grid().forecasts["da"]
    write(folder / "actual.csv", actuals_csv(grid().region["2022-06":"2023-07"], "pjm"))
    write(
        folder / "forecast.csv",
        forecasts_csv(forecasts[forecasts["Forecast_time"].between("2022-06-01 04:00Z", "2023-08-01 03:00Z")], "pjm"),
    )
    return folder


@pytest.fixture(scope="module")
def clean(files, tmp_path_factory):
    home = configure(Home.open(tmp_path_factory.mktemp("clean")), CONFIG)
    cli(home, "import", files)
    cli(home, *BACKFILL)
    return home


@pytest.fixture
def full(clean, tmp_path):
    return Home(shutil.copytree(clean.path, tmp_path / "full"))


def unfinished(home):
    with open_instance(home) as instance:
        return instance.get_runs_count(dg.RunsFilter(statuses=UNFINISHED))


def kill_after(home, command, word, seconds):
    """Returns whether the process was still at work."""
    with subprocess.Popen(
        command_line(home, *command), stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    ) as started:
        next(line for line in started.stderr if word in line)
        time.sleep(seconds)
        started.kill()
    return started.returncode < 0


@pytest.mark.slow
def test_a_rerun_after_sigkill_equals_a_clean_run(home, files, clean):
    configure(home, CONFIG)
    rng = random.Random(8)
    assert sum(kill_after(home, ("import", files), "reading", rng.uniform(0, 1.2)) for _ in range(4))
    cli(home, "import", files)
    for step, seconds in (("predictions", 0.2), ("predictions", 0.6), ("battery_schedules", 0.02)):
        assert kill_after(home, BACKFILL, step, rng.uniform(seconds / 3, seconds))
    assert unfinished(home) == 1
    cli(home, *BACKFILL)
    assert dump(home, *STORED) == dump(clean, *STORED)
    assert unfinished(home) == 0
    assert not list(home.path.glob(".*.tmp*"))


@pytest.mark.slow
def test_two_backfills_a_sensor_run_and_an_import_at_once(home, files, clean, tmp_path):
    cli(configure(home, CONFIG), "import", files)
    other = write(tmp_path / "nyiso.csv", actuals_csv(grid().region, "nyiso"))
    forecasts = grid().forecasts["da"]
    write(
        home.inbox / "new.csv",
        forecasts_csv(forecasts[forecasts["Forecast_time"].between("2023-08-01 04:00Z", "2023-08-02 03:00Z")], "pjm"),
    )
    with (
        duckdb.connect(home.warehouse.published_path, read_only=True) as session,
        running(home, "up", "--port", free_port()),
    ):
        wait_for(lambda: (home.path / "imported").exists())
        commands = (BACKFILL, (*BACKFILL[:3], "2023-07-17", "--end", "2023-07-21"), ("import", other))
        started = [subprocess.Popen(command_line(home, *command), stderr=subprocess.PIPE) for command in commands]
        errors = [each.communicate()[1] for each in started]
        assert [each.returncode for each in started] == [0, 0, 0], errors
        wait_for(lambda: sql(home, "FROM cp_signals WHERE day = '2023-08-01'") and not unfinished(home))
        assert session.execute("SELECT count(*) FROM cp_signals").fetchall() == [(0,)]
    assert dump(home, *RESULTS, where="day < '2023-08-01'") == dump(clean, *RESULTS)
    with duckdb.connect(home.warehouse.published_path, read_only=True) as session:
        assert session.execute("SELECT count(*) FROM cp_signals").fetchall() == [(11,)]


def limited(home, prepare, *arguments):
    environment = os.environ | {"CP_ASSETS_DEBUG": "", "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.run(
        command_line(home, *arguments), capture_output=True, text=True, preexec_fn=prepare, env=environment
    )


def no_room():
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))


def obey_permissions():
    ctypes.CDLL(None).prctl(24, 1, 0, 0, 0)  # root gives up CAP_DAC_OVERRIDE; others never had it


@pytest.mark.skipif(sys.platform != "linux", reason="drops a Linux capability")
def test_an_older_format_that_cannot_be_migrated_is_left_whole(home):
    zipfile.ZipFile(ROOT / "cp_assets_tests/released/format_1.zip").extractall(home.path)
    before, query = home.warehouse.path.read_bytes(), ("sql", "SELECT count(as_of) FROM cp_signals", "--csv")
    assert "disk is full" in limited(home, no_room, *query).stderr
    subprocess.run(["chmod", "-R", "a-w", home.path], check=True)
    assert limited(home, obey_permissions, *query).stdout.split()[1] == "3"
    subprocess.run(["chmod", "-R", "u+w", home.path], check=True)
    assert home.warehouse.path.read_bytes() == before
    assert cli(home, *query).stdout.split()[1] == "3"


@pytest.mark.slow
def test_a_migration_that_is_killed_or_raced_leaves_the_home_whole(home):
    zipfile.ZipFile(ROOT / "cp_assets_tests/released/format_1.zip").extractall(home.path)
    query = command_line(home, "sql", "SELECT count(as_of) FROM cp_signals", "--csv")
    for seconds in (0, 0.04, 0.12):
        (lock := home.path / "warehouse.lock").unlink(missing_ok=True)
        with subprocess.Popen(query, stdout=subprocess.DEVNULL) as started:
            while not lock.exists() and started.poll() is None:
                time.sleep(0.002)
            time.sleep(seconds)
            started.kill()
    racing = [subprocess.Popen(query, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert [each.communicate()[0].split()[1] for each in racing] == ["3", "3"]
    assert sql(home, "SELECT count(*) FROM alerts WHERE kind = 'alert'") == [(2,)]


@pytest.mark.slow
def test_a_full_disk(full, clean, tmp_path):
    more = write(tmp_path / "more.csv", actuals_csv(grid().region["2021"], "pjm"))
    for command in (("import", more), BACKFILL, ("backup", tmp_path / "backup.zip")):
        result = limited(full, no_room, *command)
        assert result.returncode == 1
        assert "disk is full" in result.stderr
        assert "Traceback" not in result.stderr
    assert dump(full, *STORED) == dump(clean, *STORED)
    assert not (tmp_path / "backup.zip").exists()
    cli(full, "import", more)


@pytest.mark.skipif(sys.platform != "linux", reason="drops a Linux capability")
@pytest.mark.slow
def test_a_read_only_home_can_be_read_and_says_why_it_cannot_be_written(full, files):
    subprocess.run(["chmod", "-R", "a-w", full.path], check=True)
    assert "10" in limited(full, obey_permissions, "sql", "SELECT count(*) FROM cp_signals").stdout
    for command in (("import", files), BACKFILL):
        result = limited(full, obey_permissions, *command)
        assert result.returncode == 1
        assert "Make it writable" in result.stderr
    subprocess.run(["chmod", "-R", "u+w", full.path], check=True)


DAMAGE = {
    "cut short": lambda data: data[: len(data) // 3],
    "overwritten": lambda data: data[:20_000] + b"x" * (len(data) - 20_000),
    "not a database": lambda data: b"hello" * 5000,
    "empty": lambda data: b"",
}


@pytest.mark.parametrize("how", DAMAGE)
@pytest.mark.slow
def test_a_damaged_warehouse_is_left_alone_and_a_backup_brings_it_back(full, clean, files, tmp_path, how):
    cli(full, "backup", tmp_path / "backup.zip")
    damaged = DAMAGE[how](full.warehouse.path.read_bytes())
    full.warehouse.path.write_bytes(damaged)
    for command in (("import", files), ("today",)):
        with pytest.raises(UserError, match=r"is damaged.*restore"):
            cli(full, *command)
    with pytest.raises(UserError, match="--force"):
        cli(full, "restore", tmp_path / "backup.zip")
    with pytest.raises(UserError, match="not a whole cp-assets backup"):
        cli(full, "restore", write(tmp_path / "cut.zip", (tmp_path / "backup.zip").read_bytes()[:-99]), "--force")
    cli(full, "restore", tmp_path / "backup.zip", "--force")
    assert dump(full, *STORED) == dump(clean, *STORED)
    assert next(full.path.glob("replaced-*/warehouse.duckdb")).read_bytes() == damaged


def test_a_newer_format_is_refused_untouched(full, files):
    with full.warehouse.write() as con:
        con.execute("UPDATE warehouse_format SET version = 99")
    before = full.warehouse.path.read_bytes()
    with pytest.raises(UserError, match=r"format version 99.*Upgrade"):
        cli(full, "import", files)
    assert full.warehouse.path.read_bytes() == before


@pytest.mark.parametrize("timezone", ["America/Los_Angeles", "Asia/Tokyo"])
@pytest.mark.slow
def test_the_hosts_time_zone_does_not_matter(home, files, clean, timezone):
    configure(home, CONFIG)
    for command in (("import", files), BACKFILL):
        assert process(home, *command, TZ=timezone).returncode == 0
    assert dump(home, *STORED) == dump(clean, *STORED)
    today = ("today", "--day", "2023-07-19", "--json")
    assert process(home, *today, TZ=timezone).stdout == process(clean, *today, TZ="UTC").stdout


def test_scenarios_past_retention_are_dropped_and_redrawn(full, clean, set_clock):
    set_clock("2023-10-20 12:00Z")
    cli(configure(full, "keep_scenario_days = 92\n" + CONFIG), *BACKFILL)
    assert sql(full, "SELECT count(DISTINCT day) FROM scenario_batches") == [(2,)]
    assert dump(full, "cp_signals", "scores") == dump(clean, "cp_signals", "scores")
