"""Small invented files in layouts that are easy to misread, each with its right result."""

import pandas as pd
import pytest

from cp_assets.errors import UserError
from cp_assets_tests.support import ROOT, cli, cli_json, sql

CASES = ROOT / "cp_assets_tests/cases"
EAST = ("--timezone", "America/New_York")
ISONE, PJM = ("--zone", "isone", *EAST), ("--zone", "pjm", *EAST)
ACTUALS, FORECASTS = "actual_loads", "load_forecasts"

# Rows, highest, sum and first start in UTC.
QUARTERS, HOURS = (192, 48, 7700, "2023-07-17 04:00"), (48, 48, 1920, "2023-07-17 04:00")
METERS = {path.name: QUARTERS for path in sorted((CASES / "meters").iterdir())}
METERS |= dict.fromkeys(["m_wide24_total.csv", "m_stamp_is_end.csv", "m_green_button.xml"], HOURS)
METERS["m_ambiguous_dates.csv"] = (192, 48, 7700, "2023-07-01 04:00")
ISONE_DAY, ISONE_DAYS = (24, 18025.5, 360414.0, "2024-07-15 04:00"), (48, 18061.5, 721692.0, "2024-07-15 04:00")
PJM_DAY = (24, 120170, 2402760.0, "2024-07-15 04:00")
IMPORTS = {
    "two_sheets.xlsx": ((*ISONE, "--sheet", "ISO NE CA"), ACTUALS, ISONE_DAY),
    "utc_header_with_timezone.csv": (PJM, ACTUALS, PJM_DAY),
    "issue_utc_naive.csv": (PJM, FORECASTS, PJM_DAY),
    "type_column_hourly.csv": (ISONE, ACTUALS, (12, 15016.5, 157311.6, "2024-07-15 04:00")),
    "type_column.csv": (ISONE, ACTUALS, (288, 18025.5, 4325166.0, "2024-07-15 04:00")),
    "hr_end.csv": (ISONE, ACTUALS, ISONE_DAYS),
    "hour_ending_paren.csv": (ISONE, ACTUALS, ISONE_DAYS),
    "smd.xlsx": (ISONE, ACTUALS, ISONE_DAY),
    "isone_chd.csv": (ISONE, ACTUALS, ISONE_DAY),
    "isone_chd_02X.csv": (ISONE, ACTUALS, (25, 14420.4, 299738.8, "2024-11-03 04:00")),
    "caiso_24_rows.csv": ((), ACTUALS, (47, 26490.2, 1039588.5, "2019-03-10 08:00")),
    "468_first.zip": ((), FORECASTS, (49, 54184.5, 2207962.6, "2024-11-03 05:00")),
    "468_xhr.zip": ((), FORECASTS, (49, 55388.6, 2257028.5, "2024-11-03 05:00")),
    "936_stale_directory.zip": ((), ACTUALS, (24, 72102, 1441656.0, "2024-07-15 05:00")),
    "forecast_total_row.csv": (EAST, FORECASTS, PJM_DAY),
    "gridstatus_metered.csv": (PJM, f"{ACTUALS} WHERE zone = 'pjm'", PJM_DAY),
    "gridstatus_pjm_zones.csv": (PJM, f"{ACTUALS} WHERE zone = 'pjm'", PJM_DAY),
    "wide24.csv": (PJM, ACTUALS, PJM_DAY),
    "partial_forecast.csv": (("--zone", "pjm"), FORECASTS, (168, 109234.5, 15288761.6, "2024-07-08 04:00")),
    "eclipse.csv": ((), ACTUALS, (24, 1060, 19330, "2024-04-08 04:00")),
}
ALSO = {
    "issue_utc_naive.csv": ("SELECT DISTINCT issued_at FROM load_forecasts", pd.Timestamp("2024-07-14 15:00Z")),
    "type_column_hourly.csv": ("SELECT count(*) FROM load_forecasts", 12),
    "type_column.csv": ("SELECT count(*) FROM load_forecasts", 24),
    "partial_forecast.csv": ("SELECT count(*) FROM flagged_loads WHERE reason = 'too_low'", 24),
}


def check(found, expected):
    assert found[:3] == pytest.approx(expected[:3], abs=0.06)
    assert pd.Timestamp(found[3]) == pd.Timestamp(expected[3], tz="UTC")


@pytest.mark.parametrize("name", METERS)
@pytest.mark.slow
def test_a_meter_file(home, name):
    [series] = cli_json(home, "inspect", CASES / "meters" / name, "--meter")["series"]
    check((series["rows"], series["highest"], series["mean"] * series["rows"], series["first"]), METERS[name])


@pytest.mark.parametrize("name", sorted(path.name for path in (CASES / "imports").iterdir()))
@pytest.mark.slow
def test_an_import(home, name):
    options, table, expected = IMPORTS[name]
    cli(home, "import", CASES / "imports" / name, *options)
    check(sql(home, f"SELECT count(*), max(load_mw), sum(load_mw), min(interval_start) FROM {table}")[0], expected)
    if name in ALSO:
        assert sql(home, ALSO[name][0]) == [(ALSO[name][1],)]


def test_sheets_that_contradict_are_named(home):
    with pytest.raises(UserError, match=r"'ISO NE CA' and 'CT'.*--sheet"):
        cli(home, "import", CASES / "imports/two_sheets.xlsx", *ISONE)


def test_the_skipped_hour_is_left_out_with_a_note(home):
    assert "skip were left out, first on line 4" in cli(home, "import", CASES / "imports/caiso_24_rows.csv").stdout


def test_the_repeated_hours_two_forecasts_are_two_issues(home):
    cli(home, "import", CASES / "imports/468_xhr.zip", CASES / "imports/468_first.zip")
    assert sql(home, "SELECT issued_at, max(load_mw) FROM load_forecasts GROUP BY 1 ORDER BY 1") == [
        (pd.Timestamp("2024-11-03 06:30Z"), 54184.5),
        (pd.Timestamp("2024-11-03 07:30Z"), 55388.6),
    ]


@pytest.mark.parametrize(("name", "total"), [("rank", None), ("mw_name", 741_500), ("ept", 741_500), ("he", 741_500)])
@pytest.mark.slow
def test_official_peaks(home, name, total):
    cli(home, "import", CASES / f"peaks/peaks_{name}.csv")
    query = "SELECT count(*), sum(load_mw), arg_min(interval_start, rank) FROM official_peaks"
    assert sql(home, query) == [(5, total, pd.Timestamp("2024-07-16 21:00Z"))]


def test_official_peaks_whose_two_times_disagree(home):
    with pytest.raises(UserError, match=r"line 2: '5:00' in column interval_ending is not within.*hour_ending"):
        cli(home, "import", CASES / "peaks/peaks_clock_mismatch.csv")
