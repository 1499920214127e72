"""The platform on the paper's own inputs."""

import csv
import shutil
from functools import cache

import pandas as pd
import pytest

import cp_assets
from cp_assets.evaluation.backtest import Backtest
from cp_assets.home import Home
from cp_assets.model.predict import predict
from cp_assets.signals.signal import signal_of
from cp_assets_tests.pipeline.test_api import hours_of, rows_of
from cp_assets_tests.support import cli, cli_json, sql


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


def test_an_afternoon_reissue_keeps_the_window_on_the_peak(home, real_data, tmp_path, set_clock):
    own = Home(shutil.copytree(home.path, tmp_path / "home", ignore=shutil.ignore_patterns("dagster")))
    curve = pd.read_csv(real_data / "reference/PJM/RTO_FCST.csv")
    curve = curve[curve["Forecast_time"].str.startswith("2023-07-27")]
    curve.assign(Issue_time="2023-07-27 13:01-04:00", RTO=curve["RTO"] * 1.03).to_csv(tmp_path / "f.csv", index=False)
    set_clock("2023-07-27 13:05-04:00")
    cli(own, "import", tmp_path / "f.csv", "--zone", "pjm")
    cli(own, "backfill", "pjm_5cp", "--start", "2023-07-27", "--end", "2023-07-27")
    today = cli_json(own, "today")["programs"][1]
    assert (today["issued_at"], today["is_alert"]) == ("2023-07-27T17:01:00+00:00", True)
    assert today["window_start"] <= "2023-07-27T21:00:00+00:00" < today["window_end"]


def test_pseg_has_signals_from_the_mid_atlantic(home):
    result = cli(home, "backfill", "pseg_1cp", "--start", "2019-07-01", "--end", "2019-07-31", "--model", "paper")
    assert sql(home, "SELECT forecast_zone, count(*) FROM fits WHERE program = 'pseg_1cp' GROUP BY 1") == [
        ("midatl", 22)
    ]
    assert "positive_definite" not in result.stderr


@cache
def backtest(home, program, start, end, *choices):
    figures = cli_json(home, "backtest", program, "--start-year", start, "--end-year", end, *choices)
    return figures, {row["name"]: row for row in figures["strategies"]}


# Alerts and peaks caught a season, signal S, from the paper's tables.
NYISO = {"1a": (4.9, 0.9), "1b": (7.4, 1), "1c": (10.9, 1), "3a": (4.3, 0.9), "3b": (6.6, 1), "3c": (9.9, 1)}
PJM = {"1a": (26, 4.9), "1b": (30.1, 5), "1c": (37.7, 5), "2a": (12.7, 4.9), "2b": (15.2, 5), "2c": (17.8, 5)}
PJM |= {"3a": (14.7, 4.9), "3b": (18.9, 5), "3c": (23.1, 5)}


@pytest.mark.parametrize(
    ("program", "vintage", "published", "hour_claims"),
    [("nyiso_1cp", "da", NYISO, {1: 0.56, 2: 1}), ("pjm_5cp", "11", PJM, {2: 0.84, 3: 0.94, 4: 1})],
)
def test_the_papers_tables_and_peak_hour_claims(home, program, vintage, published, hour_claims):
    _, strategies = backtest(home, program, 2014, 2023, "--model", "paper", "--vintage", vintage)
    for name, (alerts, caught) in published.items():
        assert strategies[f"{name}S"]["alerts_per_season"] == pytest.approx(alerts, rel=0.1, abs=0.6), name
        assert strategies[f"{name}S"]["caught_per_season"] == pytest.approx(caught, abs=0.1), name
    errors = strategies["1bS"]["caught_rank_errors"]
    for hours, share in hour_claims.items():
        assert sum(errors[:hours]) / sum(errors) >= share


@pytest.mark.parametrize(
    ("year", "threshold", "warnings"),
    [
        (2022, 137_831, 10),
        (2022, 132_349, 15),
        (2022, 125_182, 17),
        (2023, 137_405, 7),
        (2023, 132_048, 13),
        (2023, 125_098, 16),
    ],
)
def test_the_papers_warning_counts(home, year, threshold, warnings):
    _, strategies = backtest(
        home, "pjm_5cp", year, year, "--model", "paper", "--vintage", "11", "--threshold-mw", threshold
    )
    assert strategies["2aS"]["alerts"] == pytest.approx(warnings, abs=1)
    assert strategies["2aS"]["caught"] == 5
    assert strategies["1aS"]["alerts"] == pytest.approx({2022: 23, 2023: 29}[year], abs=1)  # the paper swaps the years


@pytest.mark.parametrize(
    ("program", "start", "vintage", "caught", "alerts", "crps_share"),
    [
        ("pjm_5cp", 2014, "11", 47, 12.5, 0.95),
        ("pjm_5cp", 2014, "da", 48, 14, 0.95),
        ("nyiso_1cp", 2014, "da", 9, 7.5, 1),
        ("pseg_1cp", 2019, "da", 4, 10.5, 0.95),
    ],
)
def test_the_adaptive_model_keeps_its_results(home, program, start, vintage, caught, alerts, crps_share):
    """A peak whose chance is near the cut-off falls either way with the seed, so each floor leaves room for that."""
    figures, strategies = backtest(home, program, start, 2023, "--vintage", vintage)
    paper, _ = backtest(home, program, start, 2023, "--model", "paper", "--vintage", vintage)
    assert strategies["default"]["caught"] >= caught
    assert strategies["default"]["alerts_per_season"] <= alerts
    assert figures["peak_crps_mw"] <= crps_share * paper["peak_crps_mw"]
    assert 0.87 <= figures["peak_coverage_90"] <= 0.93
    if program == "pjm_5cp":
        assert figures["p_final_per_season"] == pytest.approx(5, rel=0.16)


@pytest.mark.parametrize(
    ("program", "start", "covered", "hours"),
    [("pjm_5cp", 2014, 47, 43), ("nyiso_1cp", 2014, 9, 15), ("pseg_1cp", 2019, 4, 18)],
)
def test_following_keeps_its_results(home, program, start, covered, hours):
    """With 20,000 scenarios, one of NYISO's ten peak hours is under the cut-off, so covering it is luck."""
    followed, day_ahead = (
        next(
            point
            for point in backtest(home, program, start, 2023, *choices)[0]["hour_curve"]
            if point["hour_cutoff"] == 0.005
        )
        for choices in (["--follow"], ["--vintage", "da"])
    )
    assert followed["peak_hours_covered"] >= covered
    assert followed["hours_per_season"] <= min(hours, 0.75 * day_ahead["hours_per_season"])


def test_the_python_call_gives_the_commands_numbers(home, real_data):
    names = {"Time": "interval_start", "Forecast_time": "interval_start", "Issue_time": "issued_at", "RTO": "load_mw"}
    files = ("RTO_ACT.csv", "RTO_FCST.csv", "RTO_FCST_HORI_12.csv")
    actuals, *forecasts = (pd.read_csv(real_data / "reference/PJM" / name).rename(columns=names) for name in files)
    hours = cp_assets.outlook(actuals, pd.concat(forecasts), program="pjm_5cp", as_of="2023-07-27 14:00")
    assert rows_of(hours) == hours_of(cli_json(home, "outlook", "pjm_5cp", "--as-of", "2023-07-27 14:00"))
    assert hours["p_final"].sum() > 0.5


def test_a_cool_afternoon_changes_the_outlook_with_no_new_forecast(home):
    noon, later = (
        cli_json(home, "outlook", "pjm_5cp", "--as-of", f"2023-07-05 {hour}:00")["days"][0] for hour in (12, 16)
    )
    assert noon["issued_at"] == later["issued_at"]
    assert later["p_final"] < noon["p_final"] and later["p_passed"] > 0.1 > noon["p_passed"]


def test_tomorrows_signal_at_noon_alerts_about_as_often_as_the_backtest(home):
    walk, alerts = Backtest.prepare(home, "nyiso_1cp", range(2014, 2024), "da"), set()
    for i in walk.days:
        known = walk.history.as_of(walk.history.zones[0].issues.times(i)[-1])
        signal = signal_of(predict(known, known.calendar.days[i], walk.options), walk.options)
        assert signal.note == ""
        alerts |= {i} if signal.decision.is_alert else set()
    assert len(alerts & {i for season in walk.seasons for i in season.ranks}) >= 9
    assert len(alerts) <= 1.1 * backtest(home, "nyiso_1cp", 2014, 2023, "--vintage", "da")[1]["default"]["alerts"]


def test_a_battery_covers_the_true_peak_hours(home):
    size, years = ("--power-kw", 1000, "--energy-kwh", 4000), ("--start-year", 2014, "--end-year", 2023)
    figures = cli_json(home, "battery", "pjm_5cp", *size, *years, "--vintage", "11")
    assert figures["peak_reduction_share"] >= 0.92
    assert figures["sizing"][1]["peak_reduction_share"] >= 0.76
