"""Files as the operators publish them. The expected values were computed apart from the project."""

import csv
import gzip
import json
from datetime import date

import pandas as pd
import pytest

from cp_assets.errors import UserError
from cp_assets.ingest.feeds.fetching import fetch_zone
from cp_assets.store.ranking import rank_peaks
from cp_assets_tests.servers import Call, http_server
from cp_assets_tests.support import cli, cli_json, configure, point_feed, sql

METERED = "pjm/hrl_load_metered_2019-11_all_areas.csv"


@pytest.mark.parametrize(
    ("pattern", "table", "zone", "count", "highest", "total"),
    [
        ("nyiso/20171105palIntegrated.csv", "actual_loads", "nyiso", 25, 18_090.7, 379_192.1),
        ("nyiso/20171105isolf.csv", "load_forecasts", "nyiso", 145, 19_297, 2_314_720),
        (METERED, "actual_loads", "pjm", 697, 113_327.5, 59_825_256.4),
        (METERED, "actual_loads", "midatl", 697, 37_950.3, 20_167_347.4),
        (METERED, "actual_loads", "pseg", 697, 5_775.3, 3_098_784.0),
        ("ercot/Native_Load_2024.xlsx", "actual_loads", "ercot", 8_784, 85_198.9, 461_491_691.8),
        ("ercot/Native_Load_2026.xlsx", "actual_loads", "ercot", 4_343, 82_772.0, 237_934_514.8),
        ("ercot/cdr.*", "actual_loads", "ercot", 25, 34_325.8, 734_920.3),
        ("isone/ws_hourlysysload*", "actual_loads", "isone", 25, 14_378.2, 277_415.9),
        ("caiso/historical-ems-*", "actual_loads", "caiso_ems", 721, 28_434.1, 17_320_784.7),
        ("ieso/PUB_Demand_2024.csv", "actual_loads", "ieso", 8_784, 23_852, 140_417_171),
        ("../more_formats/caiso_oasis_actuals.zip", "actual_loads", "caiso_ems", 48, 27_862, 1_150_724),
        ("../more_formats/ercot_np3-561.zip", "load_forecasts", "ercot", 192, 48_972.4, 8_376_616.7),
        ("../more_formats/ercot_np6-346*", "actual_loads", "ercot", 721, 60_958.1, 34_305_509.2),
        ("../more_formats/pjm_inst_load*", "actual_loads", "aep", 288, 23_228.2, 5_652_409.6),
        ("../more_formats/ieso_PUB_RealtimeTotals*", "actual_loads", "ieso", 12, 16_244.1, 193_822),
        ("../more_formats/ieso_PUB_ICIDemand*", "actual_loads", "ieso", 47, 16_291, 690_158),
        ("../more_formats/ieso_PUB_Adequacy3*", "load_forecasts", "ieso", 24, 16_317, 353_948),
        ("../more_formats/caiso_demand*", "actual_loads", "caiso", 204, 24_031, 3_952_527),
        ("../more_formats/caiso_hist*february*", "actual_loads", "caiso_ems", 672, 29_126.5, 15_664_628),
        ("../more_formats/caiso_hist*november*", "actual_loads", "caiso_ems", 721, 30_023.1, 17_366_423),
        ("../more_formats/ercot_np6-235_2016-11*", "actual_loads", "ercot", 8, 28_907.1, 223_069.7),
        ("../more_formats/ercot_np6-235_2016-03*", "actual_loads", "ercot", 4, 26_362.2, 104_033.7),
        ("../more_formats/ercot_supply*", "actual_loads", "ercot", 1, 66_933, 66_933),
    ],
)
def test_hours_highest_and_sum(home, real_data, pattern, table, zone, count, highest, total):
    cli(home, "import", *(real_data / "operators").glob(pattern))
    [found] = sql(home, f"SELECT count(*), max(load_mw), sum(load_mw) FROM {table} WHERE zone = ?", zone)
    assert found[:2] == pytest.approx((count, highest), abs=0.06)
    assert found[2] == pytest.approx(total, abs=0.5 if isinstance(total, int) else 0.06)


def test_ercots_quarter_hours_run_on_through_the_autumn_change(home, real_data):
    cli(home, "import", real_data / "more_formats/ercot_np6-235_2016-11-06_excerpt.csv")
    found = [start for (start,) in sql(home, "SELECT interval_start FROM actual_loads ORDER BY load_mw DESC")]
    assert found == list(pd.date_range("2016-11-06 06:00Z", periods=8, freq="15min"))


def test_pjms_zonal_peaks_saved_by_a_spreadsheet(home, real_data):
    configure(home, '[programs.own_1cp]\nzone = "pseg"\nwindows = [["11-01", "10-31"]]')
    cli(home, "import", real_data / "more_formats/pjm_annual_zonal_nspl_pseg.csv")
    [found] = sql(home, "SELECT count(*), max(load_mw), sum(load_mw) FROM official_peaks")
    assert found == pytest.approx((5, 10_229.5, 50_153.3))


def test_iesos_trackers(home, real_data, set_clock):
    set_clock("2027-06-01 12:00Z")
    cli(home, "import", *(real_data / "more_formats").glob("ieso_PUB_ICIPeakTracker_*"))
    query = "SELECT day::TEXT, hour_ending FROM coincident_peaks WHERE is_official ORDER BY rank"
    days = ("2025-06-24", "2025-08-11", "2025-06-23", "2025-07-24", "2025-07-28")
    assert sql(home, query) == list(zip(days, (19, 18, 19, 17, 16), strict=True))


def test_caisos_workbook_taken_for_its_forecast_load_is_warned_of(home, real_data):
    [workbook] = (real_data / "more_formats").glob("caiso_hist*february*")
    forecast = next((real_data / "operators/caiso").glob("*SLD_FCST*"))
    assert "differ by the hour" not in cli(home, "import", workbook, forecast).stderr
    renamed = home.path / "february.xlsx"
    renamed.write_bytes(workbook.read_bytes())
    as_caiso = ("--column", "CAISO", "--timezone", "America/Los_Angeles", "--hour-ending")
    assert "Two sources of caiso differ by the hour" in cli(home, "import", renamed, *as_caiso).stderr


def test_isones_morning_peaks_and_its_eclipse_are_kept(home, real_data):
    cli(home, "import", real_data / "recent/isone_eia_actuals_2015_2025.csv.gz", "--zone", "isone")
    assert sql(home, "SELECT load_mw FROM flagged_loads WHERE reason = 'spike'") == [(5197,)]


@pytest.mark.parametrize(
    ("file", "timezone", "start"),
    [("ercot/Native_Load_2024.xlsx", "America/Chicago", "08-20 17"), ("ieso/PUB_Demand_2024.csv", "EST", "06-19 16")],
)
def test_the_peaks_hour(home, real_data, file, timezone, start):
    cli(home, "import", real_data / "operators" / file)
    query = "SELECT strftime(timezone(?, arg_max(interval_start, load_mw)), '%m-%d %H') FROM actual_loads"
    assert sql(home, query, timezone) == [(start,)]


def test_pjms_estimated_load_and_an_oasis_error(home, real_data):
    folder = real_data / "more_formats"
    with pytest.raises(UserError, match="OASIS error 1000"):
        cli(home, "import", folder / "caiso_oasis_error_1000.zip")
    cli(home, "import", file := folder / "pjm_hrl_load_estimated_2017_head.csv")
    areas = pd.read_csv(file).pivot(index="datetime_beginning_utc", columns="load_area")["estimated_load_hourly"]
    for zone, expected in (("pjm", areas.sum(axis=1)), ("midatl", areas["PJME"]), ("aps", areas["PJMW"])):
        found = sql(home, "SELECT load_mw FROM actual_loads WHERE zone = ? ORDER BY interval_start", zone)
        assert found == [(mw,) for mw in expected]


def test_every_other_file_is_read_but_the_one_that_is_not_load(home, real_data):
    folder = real_data / "operators"
    with pytest.raises(UserError, match=r"envelope.*not a load"):
        cli(home, "import", *folder.glob("pjm/envelope*"))
    patterns = (
        "nyiso/2019*",
        "nyiso/2025*",
        "pjm/*.gz",
        "ercot/[LI]*",
        "isone/*",
        "caiso/*.zip",
        "ieso/*.xml",
        "eia/[aE]*",
    )
    cli(home, "import", *(file for pattern in patterns for file in folder.glob(pattern)))
    issues = dict(sql(home, "SELECT zone, count(DISTINCT issued_at) FROM load_forecasts GROUP BY 1"))
    assert issues == {"nyiso": 32, "pjm": 1, "ercot": 1, "isone": 7, "caiso": 8, "ieso": 2, "aec": 1}
    assert sql(home, "SELECT DISTINCT interval_minutes FROM actual_loads WHERE zone = 'nyiso'") == [(5,)]
    assert sql(home, "FROM flagged_loads") == []


@pytest.mark.parametrize("grid", ["fpl", "cple", "erco"])
def test_sound_forecasts_of_hurricanes_and_heat_are_kept(home, real_data, grid):
    cli(home, "import", real_data / f"league/{grid}.csv.gz", "--zone", "pjm")
    query = """SELECT count(*) FROM flagged_loads AS flagged JOIN actual_loads AS actual USING (interval_start)
        WHERE reason = 'too_low' AND flagged.load_mw > 0.7 * actual.load_mw"""
    assert sql(home, query) == [(0,)]


def official(real_data, program, year):
    with (real_data / "official_peaks.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if (row["program"], row["year"]) == (program, year)]
    return {(row["date"], int(row["hour_ending_local"])) for row in rows}


def computed(home, program, day, ranks):
    catalogue = home.settings().catalogue
    with home.warehouse.write() as con:
        rule = catalogue.program(program)
        rank_peaks(con, rule, catalogue.zones[rule.zone], date.fromisoformat(day))
    query = "SELECT day::TEXT, hour_ending FROM coincident_peaks WHERE program = ? AND rank <= ? AND period_start <= ?"
    return set(sql(home, query, program, ranks, day))


def test_pjms_2025_peaks(home, real_data):
    cli(home, "import", real_data / "operators/pjm/hrl_load_metered_2025_RTO.csv")
    assert computed(home, "pjm_5cp", "2025-09-30", 5) == official(real_data, "PJM_5CP", "2025")


def test_the_zones_2024_peaks_and_the_two_known_differences(home, real_data):
    configure(home, '[programs.bge_1cp]\nzone = "bge"\n[programs.aps_year]\nzone = "aps"')
    cli(home, "import", real_data / "operators/eia/pjm_load_act_hr_2024.csv")
    for program, label in (("dpl_5cp", "DPL"), ("pepco_1cp", "PEPCO"), ("aps_year", "APS")):
        assert computed(home, program, "2024-09-30", 1) == official(real_data, f"PJM_NSPL_{label}", "2024")
    assert computed(home, "aps_1cp", "2024-09-30", 1) != official(real_data, "PJM_NSPL_APS", "2024")
    assert [day for day, _ in computed(home, "bge_1cp", "2024-09-30", 1)] == ["2024-08-01"]


def test_eias_pjm_spikes_are_set_aside_and_its_shift_reported(home, real_data):
    result = cli(home, "import", real_data / "series/eia930_pjm_2015_2024.csv")
    assert "an hour early from 2019" in result.stderr
    query = """SELECT min(forecast.load_mw / actual.load_mw) FROM load_forecasts AS forecast
        JOIN actual_loads AS actual USING (interval_start) WHERE interval_start < '2016-01-01'"""
    assert sql(home, query)[0][0] > 0.7
    cli(home, "backfill", "pjm_5cp", "--start", "2020-07-29", "--end", "2020-07-29")
    assert sql(home, "SELECT max(load_mw) FROM flagged_loads") == [(2_147_480_000,)]
    assert sql(home, "SELECT max(load_mw) < 153000 FROM daily_peaks") == [(True,)]
    assert sql(home, "SELECT day::TEXT FROM coincident_peaks WHERE period_start = '2020-06-01' AND rank = 1") == [
        ("2020-07-20",)
    ]


@pytest.mark.parametrize(
    ("program", "peaks", "caught", "alerts"), [("ercot_4cp", 16, 15, 28), ("caiso_12cp", 48, 40, 57)]
)
def test_monthly_programs_backtest(home, real_data, program, peaks, caught, alerts):
    zone = program.split("_")[0]
    cli(
        home,
        "import",
        real_data / f"series/eia930_{zone}_2015_2020.csv",
        "--zone",
        zone,
        "--timezone",
        "UTC",
        "--hour-ending",
    )
    figures = cli_json(home, "backtest", program, "--start-year", 2016, "--end-year", 2019)
    assert figures["true_peaks"] == peaks
    assert figures["strategies"][0]["caught"] >= caught
    assert figures["strategies"][0]["alerts_per_season"] <= alerts


# The day asked for, and the recorded reply for each address that holds one of these words.
RECORDED = {
    "nyiso": ("2019-07-01", {"isolf": "nyiso/20190701isolf_csv.zip", "palInt": "nyiso/20171105palIntegrated.csv"}),
    "pjm": ("2025-03-19", {"7_day": "pjm/load_frcstd_7_day_2025-03-19.json.gz"}),
    "ercot": (
        "2025-03-13",
        {"12311": "ercot/IceDocListJsonWS_12311.json", "doclookupId": "ercot/LFCCONGESTNP3560_csv.zip"},
    ),
    "isone": ("2024-11-03", {"forecast": "isone/ws_hourlyloadforecast_*", "hourlysysload": "isone/ws_hourlysysload_*"}),
    "caiso": ("2025-02-19", {"SLD_FCST": "caiso/*SLD_FCST*"}),
    "ieso": (
        "2025-02-28",
        {"20250228.xml": "ieso/PUB_Adequacy_20250228.xml", "PUB_Demand": "ieso/PUB_Demand_2024.csv"},
    ),
    "eia": ("2026-08-14", {"region-data": "eia/api_v2_*"}),
}


@pytest.mark.parametrize("feed", RECORDED)
def test_each_client_stores_the_recorded_replies(home, real_data, feed, set_clock, monkeypatch):
    day, replies = RECORDED[feed]

    def respond(call):
        pattern = next((name for word, name in replies.items() if word in f"{call.path}{call.query}"), None)
        if "reportTypeId" in call.query:
            pattern = replies["12311"]
        data = pattern and next((real_data / "operators").glob(pattern)).read_bytes()
        if data and feed == "pjm":
            items = json.loads(gzip.decompress(data))
            return json.dumps({"items": items, "totalRows": len(items)}).encode()
        return data

    for variable in ("PJM_API_KEY", "EIA_API_KEY", "ISONE_API_USERNAME", "ISONE_API_PASSWORD"):
        monkeypatch.setenv(variable, "invented")
    later = {"nyiso": "2019-09-01", "isone": "2024-11-04", "eia": "2026-08-15"}  # than their last actuals
    set_clock(f"{later.get(feed, day)} 20:00Z")
    zone, asked = home.settings().catalogue.zone("pjm" if feed == "eia" else feed), date.fromisoformat(day)
    with http_server(respond) as server:
        point_feed(home, feed, server.url)
        if feed == "ercot":  # its listing names a week of files, and one was recorded
            listing = json.loads(respond(Call("", {"reportTypeId": 12311}, {}, b"", 0)))
            del listing["ListDocsByRptTypeRes"]["DocumentList"][1:]
            server.faults += [json.dumps(listing).encode()] * 3
        fetch_zone(home, zone.name, feed, asked, asked, lambda *_: None, live=False, tell=print)
    expected = {
        "nyiso": 25 + 4464,
        "pjm": 168,
        "ercot": 192,
        "isone": 25 + 175,
        "caiso": 192,
        "ieso": 8784 + 24,
        "eia": 25,
    }
    assert sql(home, "SELECT count(*) FROM readings WHERE zone = ?", zone.name) == [(expected[feed],)]
