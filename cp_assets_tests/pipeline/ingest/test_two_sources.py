"""CAISO's two series of actuals stay apart, and any zone's sources that differ by the hour are warned of."""

import zipfile

import duckdb
import pandas as pd
import pytest

from cp_assets.demo.simulate import actuals_csv
from cp_assets_tests import samples as s
from cp_assets_tests.released.write_home import FOLDER
from cp_assets_tests.support import cli, cli_json, configure, grid, sql, write

WEST, DAY = "America/Los_Angeles", "2024-07-16"
LIVE = s.hours(DAY, WEST, "5min") + 20_000
EMS = s.hours(DAY, WEST, days=2) + 22_000
HELD = "SELECT zone, interval_minutes, count(*) FROM {} WHERE zone LIKE 'caiso%' GROUP BY ALL ORDER BY ALL"
APART = [("caiso", 5, 288), ("caiso_ems", 60, 48)]
JULY = grid().region["2023-07"]
HIGH_AT_NOON = JULY.mask(JULY.index.hour.isin(range(9, 15)), 1.25 * JULY)


def import_live(home):
    cli(home, "import", write(home.path / f"demand_{DAY}.csv", s.caiso_outlook(LIVE, DAY)))


def older_home(home, *series):
    """The released home, with more readings as that release stored them. Each series has its status and source."""
    zipfile.ZipFile(FOLDER / "format_2.zip").extractall(home.path)
    with duckdb.connect(home.warehouse.path) as con:
        for loads, status, source in series:
            rows = pd.DataFrame({"zone": "caiso", "interval_start": loads.index, "load_mw": loads.to_numpy()})
            con.register("rows", rows.assign(interval_minutes=(loads.index[1] - loads.index[0]).seconds // 60))
            con.execute("INSERT INTO actual_loads BY NAME FROM rows")
            con.execute(
                """INSERT INTO readings BY NAME SELECT *, ? AS status, ? AS source, 1 AS revision, now() AS imported_at,
                false AS is_conflicting, false AS is_issue_time_assumed FROM rows""",
                [status, source],
            )
        con.execute("INSERT INTO fetches BY NAME SELECT 'caiso' AS feed, 'ACTUAL' AS product, now() AS fetched_at")


def test_new_imports_are_kept_apart(home):
    import_live(home)
    files = {"a.zip": s.caiso_oasis(EMS[:24], "ACTUAL"), "b.xlsx": s.caiso_workbook(EMS[24:])}
    said = cli(home, "import", *(write(home.path / name, data) for name, data in files.items())).stdout
    assert "read as the zone caiso_ems, not caiso" in said
    assert sql(home, HELD.format("actual_loads")) == APART


def test_an_upgrade_parts_them_and_drops_no_value(home):
    oasis, workbook = (EMS[:24], "unverified", "ACTUAL_1.zip"), (EMS[24:], "final", "historical-ems-hourly-load.xlsx")
    older_home(home, oasis, workbook, (LIVE, "preliminary", "demand_20240716.csv"))
    assert sql(home, HELD.format("readings")) == sql(home, HELD.format("actual_loads")) == APART
    assert sql(home, "SELECT sum(load_mw) FROM actual_loads WHERE zone = 'caiso_ems'") == [(EMS.sum(),)]
    assert sql(home, "SELECT feed FROM fetches WHERE product = 'history'") == [("caiso",)]


def test_a_home_with_one_series_keeps_it_until_the_other_comes(home):
    older_home(home, (EMS, "unverified", "ACTUAL_1.zip"))
    assert sql(home, HELD.format("actual_loads")) == [("caiso", 60, 48)]
    cli(home, "import", write(home.path / "newer.zip", s.caiso_oasis(EMS[:24] + 1, "ACTUAL")))
    import_live(home)
    assert sql(home, HELD.format("actual_loads")) == APART
    assert sql(home, "SELECT sum(load_mw) FROM actual_loads WHERE zone = 'caiso_ems'") == [(EMS.sum() + 24,)]
    assert sql(home, HELD.format("readings"))[1] == ("caiso_ems", 60, 72)


@pytest.mark.parametrize("column", ["pjm", "pjm_forecast"])
@pytest.mark.parametrize(("other", "is_warned"), [(HIGH_AT_NOON, True), (1.1 * JULY, False)], ids=["noon", "level"])
@pytest.mark.slow
def test_import_and_doctor_warn_of_sources_that_differ_by_the_hour(home, column, other, is_warned):
    configure(home, 'active = ["pjm_5cp"]')
    cli(home, "import", write(home.path / "metered.csv", actuals_csv(JULY, "pjm")))
    warnings = cli(home, "import", write(home.path / "vendor.csv", actuals_csv(other, column))).stderr
    findings = " ".join(finding["found"] for finding in cli_json(home, "doctor")["findings"])
    for said in (warnings, findings):
        assert ("Two sources of pjm differ by the hour of the day. In 2023-07" in said) == is_warned
