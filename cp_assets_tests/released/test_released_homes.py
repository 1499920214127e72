"""What users stored with a release must open, whole, in every later one."""

import json
import zipfile

import pytest

from cp_assets.store.schema import FORMAT_VERSION, TABLES
from cp_assets_tests.released.write_home import FOLDER, fingerprint
from cp_assets_tests.support import cli, cli_json, sql


def contents(version):
    return [json.loads(line) for line in (FOLDER / f"format_{version}.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_released_home_opens_whole_and_still_works(home, version):
    zipfile.ZipFile(FOLDER / f"format_{version}.zip").extractall(home.path)
    for table, columns, expected in contents(version):
        if table != "warehouse_format":
            assert fingerprint(home, table, columns) == expected, table
    assert cli_json(home, "today", "--day", "2023-07-01")["programs"][0]["status"] == "alert"
    assert sql(home, "FROM savings")
    assert "3 signals" in cli(home, "backfill", "simulated_1cp").stdout


def test_a_change_of_tables_needs_a_new_format_version():
    current = {name: [column.name for column in table.columns] for name, table in TABLES.items()}
    assert {table: columns for table, columns, _ in contents(FORMAT_VERSION)} == current
