"""What users stored with a release must open, whole, in every later one."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import duckdb
import pytest

from cp_assets.home import Home
from cp_assets.standing.state import LiveState
from cp_assets.store.schema import FORMAT_VERSION, TABLES
from cp_assets.store.schema.marks import marks_of
from cp_assets_tests.released.write_home import FOLDER, fingerprint
from cp_assets_tests.support import cli, cli_json, configure, sql, update

RELEASED = sorted(int(path.stem.removeprefix("format_")) for path in FOLDER.glob("format_*.zip"))
OLDEST_CLIENT = Path(sys.prefix, "oldest-client")
READ_ALL = """
import duckdb, json, sys
con = duckdb.connect(sys.argv[1], read_only=True)
names = [name for (name,) in con.execute("SHOW TABLES").fetchall() if name != "day_states"]
rows = {name: con.execute(f"FROM {name} ORDER BY ALL").fetchall() for name in names}
print(json.dumps([duckdb.__version__, rows], default=str))
"""


def contents(version):
    return [json.loads(line) for line in (FOLDER / f"format_{version}.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("version", RELEASED)
@pytest.mark.parametrize("is_restored", [False, True])
@pytest.mark.slow
def test_a_released_home_opens_whole_and_still_works(home, version, is_restored):
    if is_restored:
        cli(home, "restore", FOLDER / f"format_{version}.zip")
    else:
        zipfile.ZipFile(FOLDER / f"format_{version}.zip").extractall(home.path)
    for table, columns, expected in contents(version):
        if table != "warehouse_format":
            assert fingerprint(home, table, columns) == expected, table
    assert cli_json(home, "today", "--day", "2023-07-01")["programs"][0]["status"] == "alert"
    assert sql(home, "FROM savings")
    assert "4 signals (1 without a forecast)" in cli(home, "backfill", "simulated_1cp").stdout


MARKS = {
    "pace/other": '{"through": 1688227200.0, "interval": 300.0, "ages": [330.0], "steps": [300.0]}',
    "stalled/other": "2023-07-01 16:00:00+00:00",
    "outage/other": "stale_actuals",
    "runs/other": "run_failed",
    "addresses/a/b c": "OWN_URLS",
    "rejected": "1688227200.25",
    "bad settings": "0123456789ab",
    "told of failing/3f9a1c": "2023-07-01T12:00:00+00:00",
    "shortfalls/a/b c": "2023-06-29 2023-06-30",
}


def test_each_kind_of_mark_becomes_a_row_and_is_written_as_it_was(home):
    zipfile.ZipFile(FOLDER / "format_3.zip").extractall(home.path)
    reviewed = {"settings/a/b c/a/b c": "['x'][60]", "settings/None/other": "['x'][]"}
    with duckdb.connect(home.warehouse.path) as con:
        con.executemany("INSERT INTO live_marks VALUES (?, ?)", list((MARKS | reviewed).items()))
    with home.warehouse.read() as con:
        state = LiveState.read(con, has_addresses=True)
    assert MARKS.items() <= marks_of(state.as_rows()).items()
    assert {("a/b c", None), (None, "other")} <= state.reviews.keys() and state.is_stalled("other")


def test_a_sites_notice_outdates_nothing_in_an_upgrade_but_does_afterwards(home):
    zipfile.ZipFile(FOLDER / "format_3.zip").extractall(home.path)
    config, found = home.config.read_text(), []
    for minutes in (90, 30):
        configure(home, config.replace("\nrates", f"\nnotice_minutes = {minutes}\nrates"))
        found.append("the settings changed" in cli(home, "today", "--day", "2023-07-02").stdout)
    assert found == [False, True]


@pytest.mark.parametrize("version", RELEASED[1:])
def test_the_first_pass_on_a_released_home_keeps_its_plan(home, set_clock, version):
    zipfile.ZipFile(FOLDER / f"format_{version}.zip").extractall(home.path)
    [(decided_at,)] = sql(home, "SELECT max(decided_at) FROM site_plans")
    set_clock(decided_at)
    assert [each["title"] for each in update(home) if "settings" in each["body"] or each["change"] == "too_late"] == []
    today = cli_json(home, "today")
    assert (today["sites"][0]["verdict"], today["site_notes"][0]["is_current"]) == ("act", True)


def test_a_change_of_tables_needs_a_new_format_version():
    current = {name: [column.name for column in table.columns] for name, table in TABLES.items()}
    is_changed = {table: columns for table, columns, _ in contents(RELEASED[-1])} != current
    assert RELEASED[-1] + is_changed == FORMAT_VERSION


@pytest.mark.parametrize("version", RELEASED)
def test_a_migrated_warehouse_is_laid_out_as_a_new_one(home, tmp_path, version):
    zipfile.ZipFile(FOLDER / f"format_{version}.zip").extractall(home.path)
    layout = "SELECT table_name, column_index, column_name, data_type FROM duckdb_columns() WHERE NOT internal"
    assert sorted(sql(home, layout)) == sorted(sql(Home.open(tmp_path / "new"), layout))


@pytest.mark.skipif(not OLDEST_CLIENT.exists(), reason=f"needs: pip install --target {OLDEST_CLIENT} duckdb==1.0.0")
@pytest.mark.parametrize("version", RELEASED)
@pytest.mark.slow
def test_duckdb_1_0_reads_the_published_copy_as_ours_does(home, version):
    def read(path):
        line = [sys.executable, "-c", READ_ALL, home.warehouse.published_path]
        return json.loads(subprocess.check_output(line, env=os.environ | {"PYTHONPATH": str(path)}))

    cli(home, "restore", FOLDER / f"format_{version}.zip")
    cli(home, "backfill", "simulated_1cp")  # so that the copy is an updated one
    (client, rows), (_, expected) = read(OLDEST_CLIENT), read("")
    assert (client, rows) == ("1.0.0", expected)
    assert rows["savings"] and rows["season_so_far"] and rows["alert_history"]
