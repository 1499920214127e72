import subprocess
import sys

import duckdb
import pytest

from cp_assets.errors import UserError
from cp_assets.store.schema import FORMAT_VERSION
from cp_assets_tests.support import cli, sql, write

LOADS = "Time,pjm\n2023-07-01 00:00-04:00,100\n2023-07-01 01:00-04:00,110\n"


def test_a_failed_write_changes_nothing(home, tmp_path):
    cli(home, "import", write(tmp_path / "a.csv", LOADS))
    with pytest.raises(ZeroDivisionError), home.warehouse.write() as con:
        con.execute("DELETE FROM actual_loads")
        raise ZeroDivisionError
    assert sql(home, "SELECT count(*) FROM actual_loads") == [(2,)]


def test_an_open_sql_session_does_not_block_a_write(home, tmp_path):
    cli(home, "sql", "SELECT 1")
    hold = f"import duckdb; c = duckdb.connect({str(home.warehouse.published_path)!r}, True); print(); input()"
    with subprocess.Popen([sys.executable, "-c", hold], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as session:
        session.stdout.readline()
        cli(home, "import", write(tmp_path / "a.csv", LOADS))
        session.communicate(b"\n")
    assert session.returncode == 0
    with duckdb.connect(home.warehouse.published_path, read_only=True) as con:
        assert con.execute("FROM warehouse_format").fetchall() == [(FORMAT_VERSION,)]


def test_sql_only_reads(home):
    with pytest.raises(UserError, match="only reads"):
        cli(home, "sql", "DELETE FROM actual_loads")


def test_csv_keeps_text_from_being_a_formula(home):
    assert cli(home, "sql", "SELECT '=1+1' AS a, -2 AS b, true AS c", "--csv").stdout == "a,b,c\n'=1+1,-2,true\n"
