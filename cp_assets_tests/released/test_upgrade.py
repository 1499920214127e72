"""A home that each release's own code writes, Dagster's history included, and that this one takes over."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import dagster as dg
import duckdb
import pytest

from cp_assets.defs.build import build_defs
from cp_assets.defs.instance import open_instance
from cp_assets.demo.simulate import actuals_csv, forecasts_csv
from cp_assets.home import Home
from cp_assets_tests.support import ROOT, cli, cli_json, configure, grid, sql, write

pytestmark = pytest.mark.slow

RELEASES = {1: "675297e", 2: "26eb91f", 3: "52a85a8"}
CONFIG = """active = ["pseg_1cp"]
[signals]
scenarios = 100
miss_cost_ratio = 1000
[sites.plant]
rates = { pseg_1cp = 100 }
battery = { power_kw = 100, energy_kwh = 200 }
"""
YEAR = ("--start-year", 2023, "--end-year", 2023)
COMMANDS = [
    ("today", "--day", "2023-07-11"),
    ("today", "--day", "2023-07-12"),
    ("today", "--day", "2023-07-14"),
    ("backtest", "pseg_1cp", *YEAR, "--model", "paper"),
]
# The adaptive model and the planner have improved since, so what they compute afresh keeps only its keys.
RECOMPUTED = [("backtest", "pseg_1cp", *YEAR), ("battery", "pseg_1cp", "--site", "plant", *YEAR, "--model", "paper")]
LIVE_AT = "2023-07-12 09:00-04:00"
UPDATE = "from cp_assets.home import Home; from cp_assets.live.running import Updater; Updater().run(Home.open())"


@pytest.fixture(scope="module", params=RELEASES)
def released(request, tmp_path_factory):
    """The home, with its last two days stale, what that release printed for each command, and its format version."""
    folder, commit = tmp_path_factory.mktemp("released"), RELEASES[request.param]
    archive = ["git", "-C", ROOT, "archive", "-o", folder / "code.zip", commit, "cp_assets"]
    if not shutil.which("git") or subprocess.run(archive).returncode:
        pytest.skip(f"needs commit {commit} in this clone's git history")
    zipfile.ZipFile(folder / "code.zip").extractall(folder)
    home = configure(Home.open(folder / "home"), CONFIG + '[programs.pseg_1cp]\nwindows = [["07-01", "07-31"]]')

    def run(*arguments):
        line = [sys.executable, "-m", "cp_assets", "--home", home.path, *map(str, arguments)]
        return subprocess.run(line, cwd=folder, check=True, capture_output=True, text=True).stdout

    write(folder / "in/pseg.csv", actuals_csv(grid().city, "pseg"))
    write(folder / "in/midatl.csv", actuals_csv(grid().region, "midatl"))
    for vintage in ("da", "11"):
        write(folder / f"in/{vintage}.csv", forecasts_csv(grid().forecasts[vintage], "midatl"))
    run("import", folder / "in")
    run("backfill", "pseg_1cp", "--start", "2023-07-10", "--end", "2023-07-14")
    if request.param > 1:  # a plan is issued
        environment = os.environ | {
            "CP_ASSETS_HOME": str(home.path),
            "CP_ASSETS_CLOCK": str(write(folder / "c", LIVE_AT)),
        }
        subprocess.run([sys.executable, "-c", UPDATE], cwd=folder, check=True, env=environment)
    run("import", write(folder / "revised.csv", actuals_csv(grid().city["2023-07-13 15:00":][:2] + 5, "pseg")))
    return home, [json.loads(run(*command, "--json")) for command in [*COMMANDS, *RECOMPUTED]], request.param


@pytest.fixture
def home(released, tmp_path):
    return Home(shutil.copytree(released[0].path, tmp_path / "home"))


def assert_within(old, new, place=""):
    """Keys may be added, and sentences reworded."""
    if isinstance(old, dict):
        for key in old.keys() - {"warnings"}:
            assert_within(old[key], new[key], f"{place}/{key}")
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_within(*pair, place)
    else:
        assert old == new, place


def test_every_table_view_and_json_key_keeps_its_values(released, home):
    with duckdb.connect(home.warehouse.path, read_only=True) as con:
        assert con.execute("FROM warehouse_format").fetchall() == [(released[2],)]
        listed = "SELECT table_name, list(column_name) FROM duckdb_columns() WHERE NOT internal GROUP BY 1"
        queries = {
            table: f"SELECT {', '.join(map(json.dumps, columns))} FROM {table} ORDER BY ALL"
            for table, columns in con.execute(listed).fetchall()
            if table != "warehouse_format"
        }
        before = {table: con.execute(query).fetchall() for table, query in queries.items()}
    assert len(before["stale_days"]) == 2
    assert released[2] == 1 or (before["site_plans"] and before["standing"])
    assert {table: sql(home, query) for table, query in queries.items()} == before
    for command, printed in zip(COMMANDS, released[1], strict=False):
        assert_within(printed, cli_json(home, *command))
    for command, old, nested in zip(RECOMPUTED, released[1][len(COMMANDS) :], ("curve", "sizing"), strict=True):
        new = cli_json(home, *command)
        assert old.keys() <= new.keys() and old[nested][0].keys() <= new[nested][0].keys()
    with duckdb.connect(home.warehouse.published_path, read_only=True) as con:
        assert con.execute(queries["stale_days"]).fetchall() == before["stale_days"]


def test_dagsters_history_stays_and_runs_go_on_from_it(home):
    key, defs = dg.AssetKey(["pseg_1cp", "cp_signals"]), build_defs(home.path)
    from_fits = """
        SELECT day, vintage, issued_at, p_running, peak_p05_mw, peak_p50_mw, peak_p95_mw, has_forecast
        FROM cp_signals WHERE day < '2023-07-13' ORDER BY ALL
    """
    signals = sql(home, from_fits)
    with open_instance(home) as instance:
        assert len(instance.all_asset_keys()) >= 13
        assert set(instance.all_asset_keys()) <= defs.resolve_asset_graph().get_all_asset_keys()
        [request] = (
            defs.resolve_sensor_def("new_data")
            .evaluate_tick(dg.build_sensor_context(instance, definitions=defs))
            .run_requests
        )
        job = defs.resolve_job_def("pseg_1cp")
        job.execute_in_process(instance=instance, tags=request.tags)
        assert sql(home, "FROM stale_days") == []
        whole = {tag: value.replace("07-13", "07-10") for tag, value in request.tags.items()}
        job.execute_in_process(instance=instance, tags=whole, asset_selection=[key])  # from the release's own fits
        assert [run.is_success for run in instance.get_runs()] == [True] * 3
        assert len(instance.fetch_materializations(key, limit=99).records) == 5 + 2 + 5
    assert sql(home, from_fits) == signals


def test_a_setting_changed_after_the_upgrade_is_noticed(home):
    assert "OUTDATED" not in cli(home, *COMMANDS[0]).stdout
    configure(home, home.config.read_text().replace("ratio = 1000", "ratio = 3"))
    assert "OUTDATED" in cli(home, *COMMANDS[0]).stdout
