"""The product as it is installed: from a wheel, away from the checkout."""

import json
import os
import re
import subprocess
import sys
import sysconfig
import urllib.request
import venv

from cp_assets.home import Home
from cp_assets_tests.support import ROOT, command_line, free_port, process, running, sql, wait_for


def sensors(port):
    query = "{ repositoriesOrError { ... on RepositoryConnection { nodes { sensors { sensorState { status } } } } } }"
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(f"http://127.0.0.1:{port}/graphql", json.dumps({"query": query}).encode(), headers)
    try:
        with urllib.request.urlopen(request, timeout=30) as reply:
            return re.findall("RUNNING|STOPPED", reply.read().decode())
    except OSError:
        return None


def test_the_wheel_runs_the_demo_and_serves_the_ui(tmp_path, monkeypatch):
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
    assert output.count("(SIMULATED)") == 4
    assert re.findall(r"caught \d of (\d) peaks", output) == ["1", "5", "1"]
    demo, port = Home(tmp_path / "data/demo"), free_port()
    assert sql(demo, "SELECT DISTINCT is_simulated FROM cp_signals") == [(True,)]
    assert "SIMULATED" in (demo.path / "report.html").read_text()
    monkeypatch.setattr(sys, "executable", str(python))
    with running(demo, "up", "--port", port):
        assert wait_for(lambda: sensors(port)) == ["RUNNING"] * 3


def test_quick_commands_do_not_import_heavy_libraries(home):
    for command in (["--help"], ["sql", "SELECT 1"], ["today"], ["programs"]):
        environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
        result = subprocess.run(
            command_line(home, *command), capture_output=True, text=True, env=environment, check=True
        )
        assert "cp_assets.cli" in result.stderr
        assert not re.search(r"\| +(dagster|scipy|matplotlib|apprise)$", result.stderr, re.M)


def test_a_failure_has_no_traceback(home):
    result = process(home, "backfill", "pjm_5cp")
    assert (result.returncode, result.stdout) == (1, "")
    assert "cp-assets import" in result.stderr
    assert "Traceback" not in result.stderr
