"""What users stored with a release must open, whole, in every later one."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from cp_assets.home import Home
from cp_assets.store.schema import FORMAT_VERSION, TABLES
from cp_assets_tests.released.write_home import FOLDER, fingerprint
from cp_assets_tests.support import cli, cli_json, sql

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
