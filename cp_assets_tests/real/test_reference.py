"""The platform on the paper's own inputs."""

import csv

import pytest

from cp_assets.home import Home
from cp_assets_tests.support import cli, sql


@pytest.fixture(scope="module")
def home(real_data, tmp_path_factory):
    home = Home.open(tmp_path_factory.mktemp("reference"))
    cli(home, "import", real_data / "reference")
    return home


def test_pjms_official_peaks_are_found_and_flagged(home, real_data):
    result = cli(home, "backfill", "pjm_5cp", "--start", "2022-01-01")
    with (real_data / "official_peaks.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["program"] == "PJM_5CP" and row["year"] in ("2022", "2023")]
    found = sql(
        home,
        """SELECT day::TEXT, hour_ending::TEXT, is_final, is_alert FROM coincident_peaks
        JOIN cp_signals USING (program, day) WHERE vintage = '11' AND program = 'pjm_5cp'""",
    )
    assert len(rows) == 10
    assert set(found) == {(row["date"], row["hour_ending_local"], True, True) for row in rows}
    assert "positive_definite" not in result.stderr


def test_pseg_has_signals_from_the_mid_atlantic(home):
    result = cli(home, "backfill", "pseg_1cp", "--start", "2019-01-01")
    counts = dict(sql(home, "SELECT year(day), count(*) FROM cp_signals WHERE program = 'pseg_1cp' GROUP BY 1"))
    assert sorted(counts) == [2019, 2020, 2021, 2022, 2023]
    assert min(counts.values()) >= 83
    assert "positive_definite" not in result.stderr
