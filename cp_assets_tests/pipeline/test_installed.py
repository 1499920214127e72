"""The product as it is installed: from a wheel, away from the checkout."""

import json
import os
import re
import subprocess
import sys
import sysconfig
import time
import urllib.request
import venv
from contextlib import suppress
from datetime import date, timedelta

import psutil
import pytest

from cp_assets.demo.home import create_demo_home
from cp_assets.demo.player import HOURS
from cp_assets.demo.story import Story
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.service.parts import are_sensors_hung
from cp_assets.standing.heartbeat import Heartbeat
from cp_assets_tests.servers import webhook
from cp_assets_tests.support import ROOT, cli, cli_json, command_line, free_port, process, running, sql, wait_for


def sensors(port):
    query = "{ repositoriesOrError { ... on RepositoryConnection { nodes { sensors { sensorState { status } } } } } }"
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(f"http://127.0.0.1:{port}/graphql", json.dumps({"query": query}).encode(), headers)
    try:
        with urllib.request.urlopen(request, timeout=30) as reply:
            return re.findall("RUNNING|STOPPED", reply.read().decode())
    except OSError:
        return None


def fetched(port):
    with suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:{port}/", timeout=30) as reply:
        return reply.read().decode()


@pytest.mark.slow
def test_the_wheel_runs_the_demo_and_a_service_that_outlives_its_parts(tmp_path, monkeypatch):
    """The new environment borrows this one's libraries, but has only the wheel's copy of cp_assets."""
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT], check=True)
    venv.create(tmp_path / "env")
    python, [packages] = tmp_path / "env/bin/python", tmp_path.glob("env/lib/*/site-packages")
    install = ["--python", python, "install", "--quiet", "--no-deps", "--no-index", *tmp_path.glob("*.whl")]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    monkeypatch.chdir(tmp_path)
    assert str(packages) in subprocess.check_output([python, "-c", "import cp_assets; print(cp_assets)"], text=True)

    output = subprocess.check_output([tmp_path / "env/bin/cp-assets", "demo", "--no-ui"], text=True)
    assert output.count("(SIMULATED)") == 5 and "Savings that the meter supports" in output
    assert re.findall(r"caught \d of (\d) peaks", output) == ["5", "1"]
    demo, port, page = Home(tmp_path / "data/demo"), free_port(), free_port()
    assert sql(demo, "SELECT DISTINCT is_simulated FROM cp_signals") == [(True,)]
    assert all("SIMULATED" in (demo.path / name).read_text() for name in ("report.html", "statement.html"))
    assert sql(demo, "FROM stale_days WHERE day <= current_date") == []
    monkeypatch.setattr(sys, "executable", str(python))
    with (
        webhook() as hook,
        running(demo, "up", "--port", port, "--page-port", page, CP_ASSETS_ALERT_URLS=hook.url) as up,
    ):
        assert wait_for(lambda: sensors(port)) == ["RUNNING"] * 4
        assert "SIMULATED" in wait_for(lambda: fetched(page))
        parts = psutil.Process(up.pid).children()
        for part in parts:
            part.kill()
        wait_for(lambda: sum(message["alert"]["kind"] == "restarted" for message in hook.received) == len(parts) == 5)
        killed_at = time.time()
        wait_for(lambda: fetched(page) and sensors(port) and Heartbeat.read(demo.heartbeat).written_at > killed_at)
        family = psutil.Process(up.pid).children(recursive=True)
        up.terminate()
        assert up.wait(30) == 0
        assert [each for each in family if each.is_running() and each.status() != psutil.STATUS_ZOMBIE] == []


def test_quick_commands_do_not_import_heavy_libraries(home):
    for command in (["--help"], ["sql", "SELECT 1"], ["today"], ["programs"]):
        environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
        result = subprocess.run(
            command_line(home, *command), capture_output=True, text=True, env=environment, check=True
        )
        assert "cp_assets.cli" in result.stderr
        assert not re.search(r"\| +(dagster|scipy|matplotlib|apprise)$", result.stderr, re.M)


def test_the_code_server_loads_no_pandas(home):
    code = "import sys, cp_assets.definitions; sys.exit('pandas' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"CP_ASSETS_HOME": str(home.path)}, check=True)


def test_a_failure_has_no_traceback(home):
    result = process(home, "backfill", "pjm_5cp")
    assert (result.returncode, result.stdout) == (1, "")
    assert "cp-assets import" in result.stderr
    assert "Traceback" not in result.stderr


def test_a_command_that_only_reads_makes_no_home(tmp_path):
    mistyped = Home(tmp_path / "dta")
    assert "There is no home at" in cli(mistyped, "today").stderr
    with pytest.raises(UserError, match="There is no home at"):
        cli(mistyped, "serve")
    assert not mistyped.path.exists()


@pytest.mark.parametrize("day", [date(2027, 3, 14), date(2028, 1, 9)])
@pytest.mark.slow
def test_the_demos_heat_wave_tells_its_story_on_any_date(tmp_path, set_clock, day):
    """One is a Sunday on which the clocks change, and the other's season spans the new year."""
    story = Story.ending(day)
    set_clock(story.at(24))
    home = create_demo_home(tmp_path / "demo", story, story.at(24))
    found = cli_json(home, "rehearse", "--start", day - timedelta(1), "--end", day)
    said = [m["alert"]["change"] or m["alert"]["kind"] for m in found["messages"] if m["alert"]["day"] == str(day)]
    assert said[:3] == ["watching", "started", "moved"] and said[-1] == "peak_passed"
    assert [row["peaks_covered"] for row in found["savings"]] == [1, 1]
    week = cli_json(home, "outlook", "simulated_city_1cp", "--as-of", story.at(HOURS[0]).isoformat())["days"]
    assert [each["has_forecast"] for each in week] == [True] * 7


@pytest.mark.parametrize(
    ("ticked", "edited", "is_hung"), [(5, 9999, False), (700, 9999, True), (9999, 9999, False), (9999, 700, True)]
)
def test_sensors_that_fall_silent_are_hung_and_so_are_those_that_new_settings_do_not_wake(
    home, ticked, edited, is_hung
):
    """Seconds ago, in a service that started 1,000 s ago."""
    home.last_tick.touch()
    for path, seconds in ((home.last_tick, ticked), (home.config, edited)):
        os.utime(path, (time.time() - seconds,) * 2)
    assert are_sensors_hung(home, time.time() - 1000) == is_hung
