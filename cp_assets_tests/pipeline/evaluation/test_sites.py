"""Schedules, savings, the report, and the queries in the docs."""

import json
import re
import shutil
from html.parser import HTMLParser

import dagster as dg
import duckdb
import pandas as pd
import pytest

from cp_assets.defs.instance import open_instance
from cp_assets.demo.simulate import actuals_csv
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets_tests.servers import webhook
from cp_assets_tests.support import ROOT, cli, cli_json, grid, simulated_home, sql, update, write

pytestmark = pytest.mark.slow  # their shared home takes long to make

NAME = "<b>=1+1"
CONFIG = f"""
active = []
[programs.pjm_5cp]
windows = [["07-01", "07-31"]]
[programs.pseg_1cp]
windows = [["07-01", "07-31"]]
[sites."{NAME}"]
rates = {{ pjm_5cp = 120, pseg_1cp = 150 }}
battery = {{ power_kw = 500, energy_kwh = 1000, wear_cost_per_kwh = 0.05 }}
[sites."=mill'; --"]
rates = {{ pjm_5cp = 100 }}
curtailment = {{ power_kw = 300, max_hours = 3 }}
load_file = "mill.csv"
"""
YEAR = ("--start-year", 2023, "--end-year", 2023)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = simulated_home(tmp_path_factory.mktemp("sites"), CONFIG)
    write(home.path / "mill.csv", actuals_csv(grid().city["2023-07"] * 0 + 200, "load (kW)"))
    for program in ("pjm_5cp", "pseg_1cp"):
        cli(home, "backfill", program, "--start", "2023-07-01")
    return home


@pytest.fixture
def live(home, tmp_path):
    """A copy, since a live update makes the season's savings those of the plans that were sent."""
    return Home(shutil.copytree(home.path, tmp_path / "live"))


def peak_day(home):
    return sql(home, "SELECT day FROM season_so_far WHERE program = 'pjm_5cp' AND rank = 1")[0][0]


def test_one_battery_weighs_both_programs_and_a_later_vintage_keeps_the_morning(home):
    day = peak_day(home)
    chances = dict(sql(home, "SELECT program, p_final FROM cp_signals WHERE day = ? AND vintage = '11'", day))
    query = "SELECT sum(value_per_kw) FROM battery_schedules WHERE site = ? AND day = ? AND vintage = '11'"
    assert sql(home, query, NAME, day)[0][0] == pytest.approx(
        24 * chances["pjm_5cp"] + 150 * chances["pseg_1cp"], rel=0.01
    )
    query = """SELECT count(DISTINCT (charge_kw, discharge_kw)) FROM battery_schedules
        WHERE hour(timezone('America/New_York', interval_start)) BETWEEN 6 AND 11 GROUP BY site, interval_start"""
    assert set(sql(home, query)) == {(1,)}


def test_the_view_and_the_backtest_agree_and_the_load_caps_the_cut(home):
    figures = cli_json(home, "battery", "pjm_5cp", "--site", "=mill'; --", *YEAR, "--vintage", "11")
    [(kw, dollars)] = sql(home, "SELECT tag_reduction_kw, dollars FROM savings WHERE site LIKE '=mill%'")
    assert (figures["tag_reduction_kw"], figures["dollars_per_season"]) == pytest.approx((kw, dollars))
    assert 0 < kw <= figures["perfect_foresight"]["tag_reduction_kw"] == 200


def test_a_replay_has_the_same_dollars_in_the_view_the_report_and_battery(home, tmp_path):
    query = "SELECT basis, gross_dollars, cost_dollars, net_dollars FROM savings WHERE site = ? AND program = 'pjm_5cp'"
    [(basis, *amounts)] = sql(home, query, NAME)
    figures = cli_json(home, "battery", "pjm_5cp", "--site", NAME, *YEAR)
    assert [figures[f"{name}_dollars"] for name in ("gross", "cost", "net")] == [round(each) for each in amounts]
    assert cli_json(home, "battery", "pjm_5cp", "--site", NAME, *YEAR, "--rate", 120) == figures
    assert basis == figures["basis"] == "replay" and min(amounts) > 0
    cli(home, "report", "pjm_5cp", "--output", tmp_path / "report.html")
    page = " ".join((tmp_path / "report.html").read_text().split())
    for words in (f"Gross ${amounts[0]:,.0f}", f"Costs ${amounts[1]:,.0f}", f"${amounts[2]:,.0f} net"):
        assert words in page


def test_following_earns_what_a_rehearsal_does(home):
    rehearsed = cli_json(home, "rehearse", "--start", "2023-07-01", "--end", "2023-07-31")["savings"]
    [row] = (row for row in rehearsed if row["site"].startswith("=mill"))
    figures = cli_json(home, "battery", "pjm_5cp", "--site", row["site"], *YEAR, "--follow")
    assert figures["net_dollars"] == round(row["net_dollars"]) > 0
    assert sql(home, "FROM alerts") == sql(home, "FROM outlooks") == []


def test_battery_takes_the_readers_options_and_shows_its_notes(home, tmp_path):
    rows = (f"{end:%d/%m/%Y %H:%M},9,7.5" for end in pd.date_range("2023-07-03 00:15", periods=96, freq="15min"))
    file = write(tmp_path / "meter.csv", "\n".join(["Time,Usage A,Usage B", *rows]))
    battery = ("battery", "pjm_5cp", "--power-kw", 100, "--energy-kwh", 2000, *YEAR, "--load-file", file)
    with pytest.raises(UserError, match="--column"):
        cli(home, *battery)
    options = ("--column", "Usage B", "--unit", "kwh", "--date-order", "dmy", "--hour-ending", "--load-timezone", "EST")
    result = cli(home, *battery, *options, "--json")
    figures = json.loads(result.stdout)
    assert figures["perfect_foresight"]["tag_reduction_kw"] == 30
    assert figures["load_notes"][0] in result.stderr
    for said in ("96 intervals of 15 minutes from 2023-07-03 to 2023-07-03", "covers only", "out of scale"):
        assert said in result.stderr


def test_no_rate_is_assumed(home):
    battery = ("battery", "pjm_5cp", "--power-kw", 100, "--energy-kwh", 200, *YEAR)
    figures = cli_json(home, *battery)
    assert figures["dollars_per_season"] is None
    assert [size["hours"] for size in figures["sizing"]] == [1, 2, 3, 4, 5, 6]
    assert max(map(len, cli(home, *battery, "--rate", 100).stdout.splitlines())) <= 80
    with pytest.raises(UserError, match="--rate"):
        cli(home, *battery, "--wear-cost-per-kwh", 0.1)
    with pytest.raises(UserError, match="--efficiency"):
        cli(home, *battery, "--efficiency", 88)


def test_an_alert_carries_the_schedule(live, set_clock, monkeypatch):
    set_clock(f"{peak_day(live)} 07:00-04:00")
    with webhook() as hook:
        monkeypatch.setenv("CP_ASSETS_ALERT_URLS", hook.url)
        update(live)
    first = next(message for message in hook.received if message["alert"]["site"] == NAME)
    assert f"{NAME}: cut 500 kW" in first["message"]
    assert sum(hour["discharge_kw"] for hour in first["alert"]["schedules"][0]["hours"]) == pytest.approx(1000)


def test_the_report_stands_alone_and_names_stay_text(home, tmp_path):
    cli(home, "report", "pjm_5cp", "--output", tmp_path / "report.html")
    page, texts, addresses = HTMLParser(), [], []
    page.handle_data = texts.append
    page.handle_starttag = lambda _, attributes: addresses.extend(v for k, v in attributes if k in ("src", "href"))
    page.feed((tmp_path / "report.html").read_text())
    assert f"Savings: {NAME}" in texts
    assert any("'load (kW)' was read in kW" in text for text in texts)
    assert len(addresses) == 11
    assert all(address.startswith("data:") for address in addresses)
    assert "'=mill" in cli(home, "sql", "FROM savings", "--csv").stdout


def test_a_short_run_shows_a_plot_and_a_long_one_does_not(home):
    def plots():
        with open_instance(home) as instance:
            event = instance.get_latest_materialization_event(dg.AssetKey(["pseg_1cp", "cp_signals"]))
        return [value.value for name, value in event.asset_materialization.metadata.items() if name == "plot"]

    assert plots() == []
    cli(home, "backfill", "pseg_1cp", "--start", "2023-07-19", "--end", "2023-07-19")
    assert "data:image/png" in plots()[0]


def test_the_documented_queries_run_on_the_published_copy(live, set_clock):
    set_clock(f"{peak_day(live)} 07:00-04:00")
    update(live)
    queries = re.findall(r"```sql\n(.*?)```", (ROOT / "docs/sql.md").read_text(), re.S)
    assert len(queries) >= 4
    with duckdb.connect(live.warehouse.published_path, read_only=True) as con:
        for query in queries:
            assert con.execute(query).fetchall(), query
