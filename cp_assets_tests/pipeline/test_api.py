"""The public Python functions give what the commands give."""

import doctest
import subprocess
import sys
import tempfile

import pandas as pd
import pytest

import cp_assets
from cp_assets import api
from cp_assets_tests.support import cli_json, configure, write

AS_OF = "2023-07-27 14:00"
SITE = "active = []\n[sites.mill]\nrates = { pjm_5cp = 120 }\ncurtailment = { power_kw = 800, max_hours = 4 }"


@pytest.fixture(scope="module")
def frames():
    return [frame[frame["interval_start"] >= "2022-06"] for frame in cp_assets.example_loads()]


@pytest.fixture(scope="module")
def opened(frames, tmp_path_factory):
    opened = cp_assets.open_home(tmp_path_factory.mktemp("api"))
    configure(opened._home, SITE)
    files = [write(opened.path / f"{n}.csv", frame.to_csv(index=False)) for n, frame in enumerate(frames)]
    assert opened.import_files(*files, zone="pjm") == sum(map(len, frames))
    return opened


def hours_of(printed):
    return [(hour["interval_start"], hour["p_final"]) for day in printed["days"] for hour in day["hours"]]


def rows_of(frame):
    return list(
        zip(frame["interval_start"].dt.tz_convert("UTC").map(pd.Timestamp.isoformat), frame["p_final"], strict=True)
    )


@pytest.mark.slow
def test_the_docstrings_examples():
    result = doctest.testmod(api)
    assert result.attempted >= 12 and not result.failed


def test_importing_the_package_loads_neither_dagster_nor_pandas():
    code = "import cp_assets, sys; print(sorted({'dagster', 'pandas', 'numpy'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@pytest.mark.slow
def test_an_outlook_has_the_commands_values_and_leaves_no_file(frames, opened, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    actuals, forecasts = frames
    with pytest.warns(UserWarning, match="history is thin"):
        hours = cp_assets.outlook(actuals.set_index("interval_start"), forecasts.astype(str), "pjm_5cp", AS_OF)
    assert list(tmp_path.iterdir()) == []
    assert rows_of(hours) == hours_of(cli_json(opened._home, "outlook", "pjm_5cp", "--as-of", AS_OF))
    assert len(hours) == 24 and "No forecast" in hours.attrs["reasons"]["2023-07-28"]


def test_with_no_forecasts_it_says_so(frames):
    with pytest.warns(UserWarning) as caught:
        hours = cp_assets.outlook(frames[0], None, "pjm_5cp", pd.Timestamp(AS_OF, tz="America/New_York"))
    assert any("recent loads alone" in str(warning.message) for warning in caught)
    assert len(hours) == 24 and not hours["has_forecast"].any()


@pytest.mark.slow
def test_a_backtest_has_the_commands_figures(frames, opened):
    result = cp_assets.backtest(*frames, program="pjm_5cp", start_year=2023, end_year=2023, vintage="11")
    years = ("--start-year", 2023, "--end-year", 2023)
    assert result.summary == cli_json(opened._home, "backtest", "pjm_5cp", *years, "--vintage", "11")
    assert (result.hours["is_cp"] & result.hours["is_curtailed"]).sum() == result.summary["peak_hours_covered"] > 0
    assert len(result.days) == result.summary["days"]


def test_an_open_home_answers_as_the_commands_do(opened):
    [day] = opened.sql("SELECT interval_start::DATE FROM actual_loads WHERE year(interval_start) = 2023 "
                       "ORDER BY load_mw DESC LIMIT 1").iloc[0]  # fmt: skip
    result = opened.rehearse(day, day)
    printed = cli_json(opened._home, "rehearse", "--start", day, "--end", day)
    assert result.messages and printed == {"messages": result.messages, "savings": result.savings}
    assert opened.today("mill", day) == cli_json(opened._home, "today", "mill", "--day", day)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda a: a.assign(interval_start=a["interval_start"].dt.tz_localize(None)), "no time zone"),
        (lambda a: a.assign(interval_start=a["interval_start"].dt.strftime("%Y-%m-%d %H:%M")), "no time zone"),
        (lambda a: a.rename(columns={"load_mw": "mw"}), "no column load_mw"),
        (lambda a: a.assign(issued_at=a["interval_start"]), "Pass the actuals first"),
        (lambda a: a.assign(interval_start=a["interval_start"].shift()), "empty in the row"),
        (lambda a: a[:0], "no rows"),
        (lambda a: a["load_mw"], "is a Series"),
    ],
)
def test_a_frame_that_cannot_be_read_says_why(frames, change, problem):
    with pytest.raises(cp_assets.UserError, match=problem):
        cp_assets.outlook(change(frames[0][:48]), None, "pjm_5cp", AS_OF)


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"vintage": "12"}, "no vintage '12'"),
        ({"notice_minutes": 30}, "only with follow"),
        ({"follow": True, "notice_minutes": -1}, "from 0 to 720"),
        ({"model": "best"}, "model cannot be 'best'"),
        ({"end_year": 2020}, "must not come after"),
    ],
)
def test_a_backtests_options_are_checked(opened, options, problem):
    with pytest.raises(cp_assets.UserError, match=problem):
        opened.backtest("pjm_5cp", **{"start_year": 2023, "end_year": 2023} | options)
