"""A home of format 1 whose results come from a rule that has since been corrected."""

import zipfile

import duckdb
import pytest

from cp_assets.demo.simulate import actuals_csv
from cp_assets.store import staleness
from cp_assets.store.schema import TABLES
from cp_assets_tests.released.write_home import FOLDER
from cp_assets_tests.support import cli, cli_json, configure, grid, sql, write


def released_home(home, program, rule=""):
    """The released fixture, with its rows filed under another program."""
    zipfile.ZipFile(FOLDER / "format_1.zip").extractall(home.path)
    with duckdb.connect(home.warehouse.path) as con:
        for (table,) in con.execute("SELECT table_name FROM duckdb_columns() WHERE column_name = 'program'").fetchall():
            if table in TABLES:
                con.execute(f"UPDATE {table} SET program = ?", [program])
        con.execute("DELETE FROM stale_days")
        signals = con.execute("SELECT day, p_final FROM cp_signals ORDER BY ALL").fetchall()
    return configure(home, f'active = ["{program}"]\n[signals]\nscenarios = 100\n[programs.{program}]\n{rule}'), signals


@pytest.mark.parametrize(
    ("program", "rule", "is_corrected"),
    [
        ("bge_5cp", "", True),
        ("jcpl_5cp", "", True),
        ("ppl_5cp", 'holidays = "us_federal"', True),
        ("ppl_5cp", "", False),
    ],
)
@pytest.mark.slow
def test_its_results_are_kept_and_marked(home, program, rule, is_corrected):
    home, signals = released_home(home, program, rule)
    assert sql(home, "SELECT day, p_final FROM cp_signals ORDER BY ALL") == signals
    stale = {day for (day,) in sql(home, "SELECT day FROM stale_days")}
    assert stale >= {day for day, _ in signals} if is_corrected else not stale
    [status] = cli_json(home, "today", "--day", "2023-07-01")["programs"]
    assert status["is_outdated"] == is_corrected == ("was corrected" in " ".join(status["warnings"]))


@pytest.mark.slow
def test_they_wait_for_the_new_zones_loads_and_are_then_replaced(home):
    home, signals = released_home(home, "bge_5cp")
    settings = home.settings()

    def due_days():
        with home.warehouse.read() as con:
            return staleness.due_days(con, settings, settings.active[0])

    assert due_days() == []
    cli(home, "import", write(home.path / "bge.csv", actuals_csv(grid().city["2023-05":"2023-07-04"], "bge")))
    due = {state["day"] for state in due_days()}
    assert due >= {day for day, _ in signals}

    assert sql(home, "SELECT DISTINCT year FROM scores") == [(2023,)]
    cli(home, "backfill", "bge_5cp", "--start", "2023-07-01", "--end", "2023-07-04")
    assert sql(home, "FROM stale_days") == []
    assert sql(home, "SELECT DISTINCT year FROM scores") == [(2022,)]
    assert sql(home, "SELECT DISTINCT period_start::TEXT, is_official FROM coincident_peaks") == [("2022-11-01", False)]
    assert len(sql(home, "FROM official_peaks")) == 1
