import csv
from datetime import date

import pandas as pd
import pytest

from cp_assets.demo.simulate import actuals_csv, forecasts_csv
from cp_assets.errors import UserError
from cp_assets.evaluation.backtest import Backtest
from cp_assets.reports.page import season_days
from cp_assets_tests.support import cli, cli_json, grid, simulated_home, sql, write

pytestmark = pytest.mark.slow  # their shared home takes long to make

YEAR = ("--start-year", 2023, "--end-year", 2023)


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    config = "".join(f'[programs.{name}]\nwindows = [["07-01", "07-31"]]\n' for name in ("pjm_5cp", "pseg_1cp"))
    return simulated_home(tmp_path_factory.mktemp("imported"), config)


@pytest.mark.parametrize(
    ("program", "model", "vintage"),
    [("pjm_5cp", "adaptive", "11"), ("pseg_1cp", "adaptive", "da"), ("pseg_1cp", "paper", "11")],
)
def test_the_backtest_and_the_assets_give_the_same_numbers(imported, tmp_path, program, model, vintage):
    choices = ("--model", model, "--vintage", vintage, "--days-csv", tmp_path / "days.csv")
    figures = cli_json(imported, "backtest", program, *YEAR, *choices)
    cli(imported, "backfill", program, "--start", "2023-07-01", "--model", model)
    where = f"program = '{program}' AND model = '{model}' AND vintage = '{vintage}'"
    columns = ["day", "peak_p05_mw", "peak_p50_mw", "peak_p95_mw", "p_running", "p_final", "is_alert"]
    stored = cli(imported, "sql", f"SELECT {', '.join(columns)} FROM cp_signals WHERE {where} ORDER BY 1", "--csv")
    days = list(csv.DictReader((tmp_path / "days.csv").read_text().splitlines()))
    assert len(days) == 20
    assert [{name: day[name] for name in columns} for day in days] == list(csv.DictReader(stored.stdout.splitlines()))
    assert set(sql(imported, f"SELECT strategy, alerts, caught, peak_crps_mw FROM scores WHERE {where}")) == {
        (row["name"], row["alerts"], row["caught"], figures["peak_crps_mw"]) for row in figures["strategies"]
    }


def test_the_table_leads_with_hours_and_fits_80_columns(imported):
    text = cli(imported, "backtest", "pjm_5cp", *YEAR, "--actuals-delay", 2).stdout
    assert text.splitlines()[1].startswith("Covered ")
    assert text.index("default  ") < text.index("baseline") and "2bS" not in text
    assert all(
        "2bS" in cli(imported, "backtest", "pjm_5cp", *YEAR, *o).stdout
        for o in (["--all-strategies"], ["--model", "paper"])
    )
    assert max(map(len, text.splitlines())) <= 80


def test_a_threshold_in_mw(imported):
    figures = cli_json(imported, "backtest", "pjm_5cp", *YEAR, "--model", "paper", "--threshold-mw", 1e6)
    alerts = {row["name"]: row["alerts"] for row in figures["strategies"]}
    assert alerts["2aS"] == alerts["3dC"] == 0 < alerts["1aS"]


def test_a_peak_with_no_signal_is_missed_and_a_partial_season_is_not_scored(home, tmp_path):
    summer, forecasts = grid().region["2022-07":"2022-08"], grid().forecasts["da"]
    peak_day = summer[summer.index.day_of_week < 5].idxmax().date()
    write(tmp_path / "in/a.csv", actuals_csv(grid().region[:"2023-07-20"], "nyiso"))
    write(tmp_path / "in/f.csv", forecasts_csv(forecasts[forecasts["Forecast_time"].dt.date != peak_day], "nyiso"))
    cli(home, "import", tmp_path / "in")
    figures = cli_json(home, "backtest", "nyiso_1cp", "--start-year", 2022, "--end-year", 2023, "--model", "paper")
    assert (figures["seasons"], figures["true_peaks"]) == (1, 1)
    assert [season["is_scored"] for season in figures["by_season"]] == [True, False]
    for strategy in figures["strategies"]:
        assert [(date.fromisoformat(peak["day"]), peak["had_signal"]) for peak in strategy["missed"]] == [
            (peak_day, False)
        ]
    with pytest.raises(UserError, match="Pass --vintage da"):
        cli(home, "backtest", "nyiso_1cp", *YEAR, "--vintage", "11")


def test_in_mid_season_the_days_to_come_are_not_missing_and_this_morning_is_no_peak(home, tmp_path, set_clock):
    set_clock("2023-07-18 12:05-04:00")
    forecasts = grid().forecasts["da"]
    forecasts = forecasts.assign(Issue_time=forecasts["Issue_time"] - pd.Timedelta(hours=12))
    write(tmp_path / "in/a.csv", actuals_csv(grid().region[:"2023-07-18 11:00"], "nyiso"))
    write(tmp_path / "in/f.csv", forecasts_csv(forecasts[forecasts["Issue_time"] < "2023-07-19"], "nyiso"))
    cli(home, "import", tmp_path / "in")
    cli(home, "backfill", "nyiso_1cp", "--start", "2023-07-18")
    tomorrow = cli_json(home, "today")["programs"][0]["tomorrow"]
    assert (tomorrow["days_missing"], tomorrow["warnings"]) == (0, [])
    assert tomorrow["as_of"] == "2023-07-18T16:05:00+00:00"

    [season] = cli_json(home, "backtest", "nyiso_1cp", *YEAR, "--days-csv", tmp_path / "days.csv")["by_season"]
    assert [season[key] for key in ("days_missing", "days_without_signal", "days_to_come")] == [0, 0, 33]
    *_, today_row, tomorrow_row = csv.DictReader((tmp_path / "days.csv").read_text().splitlines())
    assert (today_row["peak_mw"], float(tomorrow_row["peak_p50_mw"])) == ("", tomorrow["peak_p50_mw"])

    backtest = Backtest.prepare(home, "nyiso_1cp", range(2023, 2024), "da")
    plotted = season_days(backtest, backtest.seasons[0], backtest.run().days)
    assert max(each.day for each in plotted if each.peak_mw > 0) == date(2023, 7, 17)
    cli(home, "report", "nyiso_1cp", "--output", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "33 eligible day(s) are still to come" in page
    assert "lack actuals" not in page
