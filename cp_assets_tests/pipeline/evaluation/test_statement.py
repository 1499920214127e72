"""What a meter shows of the peaks, for a site that was never sent a plan."""

import shutil

import duckdb
import pandas as pd
import pytest

import cp_assets
from cp_assets.demo.simulate import actuals_csv
from cp_assets.home import Home
from cp_assets_tests.support import cli, cli_json, configure, grid, sql, write

NAME = "<b>mill"
CONFIG = f"""active = []
[sites."{NAME}"]
rates = {{ pjm_5cp = 120 }}
curtailment = {{ power_kw = 800, max_hours = 4, cost_per_kwh = 0.5 }}
[sites.newcomer]
utility = "pseg"
"""
FLAT = grid().region["2023-05":] * 0 + 900
_WEEKDAYS = grid().region["2023-06":][lambda loads: loads.index.day_of_week < 5]
PEAKS = sorted(_WEEKDAYS.groupby(_WEEKDAYS.index.date).idxmax(), key=_WEEKDAYS.get, reverse=True)[:5]


@pytest.fixture(scope="module")
def with_loads(tmp_path_factory):
    home = configure(Home.open(tmp_path_factory.mktemp("loads")), CONFIG)
    cli(home, "import", write(home.path / "pjm.csv", actuals_csv(grid().region["2023"], "pjm")))
    return home


@pytest.fixture
def home(with_loads, tmp_path):
    return Home(shutil.copytree(with_loads.path, tmp_path / "home"))


def stopped(peaks, by=800):
    kw = FLAT.copy()
    for peak in peaks:
        kw[peak - pd.Timedelta(hours=2) : peak + pd.Timedelta(hours=1)] -= by
    return kw


def stated(home, kw, site=NAME):
    cli(home, "import", write(home.path / "meter.csv", actuals_csv(kw, "load (kW)")), "--site", site)
    return cli_json(home, "statement", site, "--year", 2023)["programs"][0]


def test_a_mill_is_credited_by_its_meter_if_it_stopped_and_nothing_if_it_did_not(home):
    found = stated(home, stopped(PEAKS[:3]))
    assert (found["tag_kw"], found["baseline_tag_kw"], found["metered_dollars"]) == (420, 900, 57_600)
    assert (found["charge_dollars"], found["baseline_charge_dollars"]) == (50_400, 108_000)
    assert found["is_final"] and found["cost_dollars"] is None
    assert (found["lost_before_live_dollars"], found["lost_not_called_dollars"]) == (38_400, 0)
    assert [pd.Timestamp(peak["interval_start"]) for peak in found["peaks"]] == PEAKS
    assert {peak["planned_kw"] for peak in found["peaks"]} == {None}
    assert stated(home, FLAT)["metered_dollars"] == 0


def test_a_load_file_gives_the_same_statement(home):
    write(home.path / "mill.csv", actuals_csv(stopped(PEAKS[:3]), "load (kW)"))
    configure(home, CONFIG.replace("rates =", 'load_file = "mill.csv"\nrates ='))
    assert cli_json(home, "statement", NAME)["programs"][0]["metered_dollars"] == 57_600
    assert sql(home, "SELECT metered_dollars FROM site_tags") == [(57_600,)]
    assert stated(home, stopped(PEAKS[:4])[str(PEAKS[3].date()) : str(PEAKS[3].date())])["metered_dollars"] == 76_800


def test_a_peak_with_no_reading_is_unknown_and_every_reader_agrees(home, tmp_path):
    kw = stopped(PEAKS[:3]).drop(PEAKS[0])
    found = stated(home, kw)
    assert found["peaks"][0]["metered_kw"] is None and not found["is_final"]
    assert (found["tag_kw"], found["metered_dollars"], found["peaks_read"]) == (500, 38_400, 4)
    names = ("tag_kw", "baseline_tag_kw", "metered_dollars", "peaks_read", "is_final")
    with duckdb.connect(home.warehouse.published_path, read_only=True) as con:
        assert con.execute(f"SELECT {', '.join(names)} FROM site_tags").fetchall() == [tuple(map(found.get, names))]
    assert cp_assets.open_home(home.path).statement(NAME)["programs"] == [found]
    result = cli(home, "statement", NAME, "--output", tmp_path / "statement.html")
    page = (tmp_path / "statement.html").read_text()
    for words in ("500 kW", "$38,400", "1 of the 5 peaks have no reading", "utility adds its own factors"):
        assert words in result.stdout and words in page
    assert page.count('src="data:image') == page.count("src=") == 5 and NAME not in page


def test_a_zero_that_no_cut_could_reach_is_no_reading(home):
    kw = FLAT + 1100
    kw[PEAKS[0]] = 0
    found = stated(home, kw)
    assert (found["peaks"][0]["metered_kw"], found["tag_kw"], found["metered_dollars"]) == (None, 2000, 0)


def test_official_peaks_replace_the_computed_ones(home, tmp_path):
    assert stated(home, stopped(PEAKS[:3]))["metered_dollars"] == 57_600
    official = [PEAKS[0] - pd.Timedelta(hours=3), *PEAKS[1:]]
    rows = [f"pjm_5cp,{peak:%Y-%m-%d},{peak.hour + 1}" for peak in official]
    cli(home, "import", write(tmp_path / "peaks.csv", "\n".join(["program,date,hour_ending", *rows])))
    assert cli_json(home, "statement", NAME)["programs"][0]["metered_dollars"] == 38_400
    assert sql(home, "SELECT bool_and(is_official), max(metered_kw) FILTER (rank = 1) FROM site_peaks") == [(True, 900)]


def test_a_newcomer_with_no_rate_gets_a_tag_and_is_told_what_is_missing(home, tmp_path):
    found = stated(home, FLAT, "newcomer")
    assert (found["program"], found["tag_kw"], found["metered_dollars"]) == ("pjm_5cp", 900, None)
    said = cli(home, "statement", "newcomer", "--output", tmp_path / "statement.html").stderr
    assert "no rate for pjm_5cp" in said and "has no peaks in 2023" in said
    assert "has no meter data" in cli(home, "statement", NAME, "--year", 2023).stderr


def test_a_quarter_hour_peak_takes_its_own_reading_or_marks_a_longer_one(home, tmp_path):
    configure(home, CONFIG.replace("pjm_5cp", "ercot_4cp"))
    rows = [f"ercot_4cp,2023-{day},16:45" for day in ("06-27", "07-31", "08-10", "09-08")]
    cli(home, "import", write(tmp_path / "peaks.csv", "\n".join(["program,date,interval_ending", *rows])))
    kw = pd.Series(900.0, pd.date_range("2023-05-01", "2023-10-01", freq="5min", tz="America/Chicago"))
    kw["2023-08-10 16:30":"2023-08-10 16:40"] = 100
    found = stated(home, kw)
    assert [peak["metered_kw"] for peak in found["peaks"]] == [900, 900, 100, 900]
    assert (found["tag_kw"], found["metered_dollars"], found["is_final"]) == (700, 24_000, True)
    hourly = stated(home, kw.resample("h").mean())["peaks"][2]
    assert hourly["metered_kw"] == 700 and "60 minutes stands in" in hourly["note"]
