"""`backtest`'s hours and `outlook`, as a user runs them."""

import csv
from datetime import date, datetime, timedelta

import pandas as pd
import pytest

from cp_assets.demo.simulate import actuals_csv, forecasts_csv
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets_tests.support import cli, cli_json, configure, grid, process, write
from cp_assets_tests.unit.model.histories import five_minutes
from cp_assets_tests.unit.model.test_week import week_of_forecasts

YEAR = ("--start-year", 2023, "--end-year", 2023)
CONFIG = """active = ["nyiso_1cp"]
[programs.nyiso_1cp]
peaks = 3
windows = [["07-01", "07-31"]]
[programs.nyiso_12cp]
windows = [["03-06", "03-15"]]
"""


def imported(path, until=None):
    """With a week of forecasts, and five-minute readings in July. Nothing from after `until`."""
    home, until = configure(Home.open(path), CONFIG), pd.Timestamp(until or "2030-01-01T00:00Z")
    forecasts, readings = week_of_forecasts(), five_minutes(grid().region["2023-07"]).round(1)
    for name, series, minutes in (("hours", grid().region, 60), ("readings", readings, 5)):
        write(
            path / f"in/{name}.csv", actuals_csv(series[series.index + pd.Timedelta(minutes=minutes) <= until], "nyiso")
        )
    is_kept = forecasts["Issue_time"].between(pd.Timestamp("2022-06-01T00:00Z"), until)
    write(path / "in/forecasts.csv", forecasts_csv(forecasts[is_kept].round({"load": 1}), "nyiso"))
    cli(home, "import", path / "in")
    return home


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return imported(tmp_path_factory.mktemp("week"))


def backtest(home, tmp_path, *options, program="nyiso_1cp"):
    files = ("--hours-csv", tmp_path / "hours.csv", "--days-csv", tmp_path / "days.csv")
    figures = cli_json(home, "backtest", program, *YEAR, *options, *files)
    return figures, *(list(csv.DictReader(path.read_text().splitlines())) for path in files[1::2])


def outlook(home, time):
    return cli_json(home, "outlook", "nyiso_1cp", "--as-of", time)


@pytest.mark.slow
def test_a_followed_hour_is_what_the_outlook_said_then_with_no_later_data(home, tmp_path):
    figures, hours, _ = backtest(home, tmp_path, "--follow", "--notice-minutes", 20)
    notices = {
        datetime.fromisoformat(row["interval_start"]) - datetime.fromisoformat(row["decided_at"]) for row in hours
    }
    assert (len(hours), notices) == (20 * 24, {timedelta(minutes=20)})
    curtailed = [row for row in hours if row["is_curtailed"] == "true"]
    assert curtailed == [row for row in hours if float(row["p_final"]) >= figures["hour_cutoff"]]
    assert len(curtailed) == figures["hours_per_season"]
    assert sum(row["is_cp"] == "true" for row in curtailed) == figures["peak_hours_covered"] > 0
    [dial] = (point for point in figures["curve"] if point["miss_cost_ratio"] == figures["miss_cost_ratio"])
    assert dial["hours_per_season"] == len(curtailed)

    row = next(row for row in curtailed[::-1] if row["is_cp"] == "true")
    said = outlook(imported(tmp_path / "cut", row["decided_at"]), row["decided_at"])
    assert said == outlook(home, row["decided_at"])
    assert said["days"][0]["hours"][int(row["interval_start"][11:13])]["p_final"] == float(row["p_final"])


def test_a_lead_is_the_outlook_of_that_earlier_midnight(home, tmp_path):
    _, hours, days = backtest(home, tmp_path, "--lead-days", 3)
    row = max(days, key=lambda row: float(row["p_final"]))
    earlier = date.fromisoformat(row["day"]) - timedelta(3)
    said = outlook(home, earlier)["days"][3]
    assert (said["day"], said["p_final"], said["peak_p50_mw"]) == (
        row["day"],
        float(row["p_final"]),
        float(row["peak_p50_mw"]),
    )
    assert {hour["decided_at"] for hour in hours if row["day"] in hour["interval_start"]} == {
        f"{earlier}T00:00:00-04:00"
    }


@pytest.mark.slow
def test_the_outlook_at_a_vintages_time_is_its_signal(home, set_clock):
    cli(home, "backfill", "nyiso_1cp", "--start", "2023-07-19", "--end", "2023-07-19")
    set_clock("2023-07-19 00:00-04:00")
    [today], said = cli_json(home, "today")["programs"], cli_json(home, "outlook", "nyiso_1cp")
    keys = ("p_final", "p_passed", "peak_p05_mw", "peak_p50_mw", "window_start", "issued_at")
    assert {key: said["days"][0][key] for key in keys} == {key: today[key] for key in keys}
    assert said["warnings"] == [today["thin_history"]]
    assert "The history is thin: 2 past year(s)" in cli(home, "today").stdout


def test_each_day_has_a_chance_or_a_reason(home):
    days = outlook(home, "2023-07-19 07:00")["days"]
    assert [day["lead_days"] for day in days] == list(range(7))
    reasons = [None] * 3 + ["Not an eligible day: weekend."] * 2 + [None, "No forecast has arrived for this day."]
    assert [day["reason"] for day in days] == reasons
    assert [day["p_final"] is None for day in days] == list(map(bool, reasons))
    assert sum(hour["p_final"] for hour in days[1]["hours"]) == pytest.approx(days[1]["p_final"])
    assert max(map(len, cli(home, "outlook", "nyiso_1cp", "--as-of", "2023-07-19 07:00").stdout.splitlines())) <= 80


def test_a_day_of_23_hours_has_23_rows(home, tmp_path):
    _, hours, _ = backtest(home, tmp_path, "--follow", program="nyiso_12cp")
    assert sum(row["interval_start"].startswith("2023-03-12") and bool(row["p_final"]) for row in hours) == 23


@pytest.mark.parametrize(
    ("time", "message"),
    [("noon", "is not a time"), ("2022-11-06 01:30", "Add an offset"), ("0001-01-01", "not between")],
)
def test_a_bad_time_is_named(home, time, message):
    with pytest.raises(UserError, match=message):
        outlook(home, time)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--follow", "--model", "paper"], "Pass --model adaptive"),
        (["--follow", "--lead-days", 1], "Leave out --follow"),
        (["--lead-days", 6], "lower --lead-days"),
    ],
)
def test_choices_that_cannot_work_are_refused(home, options, message):
    result = process(home, "backtest", "nyiso_1cp", *YEAR, *options)
    assert result.returncode and message in result.stderr
