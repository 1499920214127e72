"""Each client against a loopback server that answers as the operator is documented to."""

import gzip
import re
from base64 import b64encode

import pandas as pd
import pytest

from cp_assets.errors import UserError
from cp_assets.ingest.feeds.fetching import Fetcher
from cp_assets_tests import samples as s
from cp_assets_tests.servers import Answer, DataMiner, http_server
from cp_assets_tests.support import cli, everything_stored, point_feed, sql

EAST, CENTRAL, WEST = "America/New_York", "America/Chicago", "America/Los_Angeles"
DAY, NOW = "2026-11-01", "2026-11-20 12:00-05:00"  # the clocks go back on DAY
SECRET = "s3cret-value-123"
VARIABLES = ["PJM_API_KEY", "EIA_API_KEY", "ISONE_API_USERNAME", "ISONE_API_PASSWORD"]
VARIABLES += ["ERCOT_API_USERNAME", "ERCOT_API_PASSWORD", "ERCOT_API_KEY"]
EVE = pd.Timestamp("2026-10-31 23:30", tz=CENTRAL)


def day_in(call):
    return re.findall(r"20\d{6}", call.path)[-1]


def nyiso(call):
    if call.path.startswith("/archive"):
        make = s.nyiso_forecast if "isolf" in call.path else s.nyiso_actuals
        return s.zipped({"a.csv": make(s.hours(day_in(call), EAST))})
    if "ISO_LF/CSV/2026/11" in call.path:
        written = pd.Timestamp(day_in(call)) - pd.Timedelta(hours=13)
        return Answer(
            s.nyiso_forecast(s.hours(day_in(call), EAST)),
            headers={"Last-Modified": f"{written:%a, %d %b %Y %H:%M:%S} GMT"},
        )
    return s.nyiso_actuals(s.hours(day_in(call), EAST))


def pjm(call):
    loads = s.hours(DAY, EAST)
    forecasts = pd.DataFrame(
        {"Issue_time": EVE - pd.Timedelta(hours=2), "Forecast_time": loads.index, "load": loads.array}
    )
    miner = DataMiner(loads, forecasts, SECRET, page_rows=10)
    miner.now = pd.Timestamp(NOW)
    return miner(call)


def ercot(call):
    loads = s.hours(DAY, CENTRAL)
    if call.path == "/token":
        return s.as_json({"id_token": f"token-{SECRET}"} if SECRET.encode() in call.body else {})
    if call.path.startswith("/api"):
        if call.headers["Authorization"] != f"Bearer token-{SECRET}":
            return Answer(status=401)
        names, rows = (
            ["operatingDay", "hourEnding", "total", "DSTFlag"],
            [[DAY, *row[1:]] for row in s.ercot_rows(loads)],
        )
        if "np3-565" in call.path:
            names = ["deliveryDate", "hourEnding", "systemTotal", "DSTFlag", "postedDatetime", "inUseFlag"]
            rows = [[*row, f"{EVE:%Y-%m-%dT%H:%M:%S}", True] for row in rows]
        start = 10 * (int(call.query["page"]) - 1)
        return s.as_json(
            {"_meta": {"totalRecords": 25}, "fields": [{"name": n} for n in names], "data": rows[start : start + 10]}
        )
    if report := call.query.get("reportTypeId"):
        file = {
            "DocID": report,
            "PublishDate": EVE.isoformat(),
            "ConstructedName": f"cdr.{report}.20261031.233000.x_csv.zip",
        }
        return s.as_json({"ListDocsByRptTypeRes": {"DocumentList": [{"Document": file}]}})
    text = {
        "12311": s.ercot_csv("DeliveryDate,HourEnding,SystemTotal,DSTFlag", loads),
        "13101": s.ercot_csv("OperDay,HourEnding,TOTAL,DSTFlag", loads),
        "12340": s.ercot_csv("DeliveryDate,TimeEnding,Demand,DSTFlag", s.hours(DAY, CENTRAL, "15min"), 15),
    }[call.query["doclookupId"]]
    return s.zipped({"a.csv": text})


def isone(call):
    if call.headers["Authorization"] != "Basic " + b64encode(f"{SECRET}:{SECRET}".encode()).decode():
        return Answer(b"<html>No</html>", 401)
    loads = s.hours(day_in(call), EAST)
    return s.isone_forecast(loads, EVE - pd.Timedelta(hours=9)) if "/all/" in call.path else s.isone_actuals(loads)


def caiso(call):
    assert (call.query["startdatetime"], call.query["enddatetime"]) == ("20261101T07:00-0000", "20261102T08:00-0000")
    return s.caiso_oasis(s.hours(DAY, WEST), call.query["market_run_id"])


def ieso(call):
    loads = s.hours(DAY, "EST")
    if "Demand" in call.path:
        return s.ieso_demand(loads)
    version = int(re.search(r"_v(\d+)", call.path)[1])  # version 57 is the last before midnight
    issued = pd.Timestamp(f"{DAY} 00:10") + pd.Timedelta(minutes=30 * (version - 58))
    return s.ieso_adequacy(loads + version - 57, issued) if version <= 100 else None


def eia(call):
    records, start = s.eia_records(s.hours(DAY, EAST), call.query["facets[type][]"]), int(call.query["offset"])
    echo = {"api_key": call.headers["X-Api-Key"]}
    return s.as_json({"response": {"total": "25", "data": records[start : start + 10]}, "request": echo})


OPERATORS = {function.__name__: function for function in (nyiso, pjm, ercot, isone, caiso, ieso, eia)}


@pytest.fixture(params=OPERATORS)
def feed(request):
    return request.param


@pytest.fixture
def server(feed, home, monkeypatch, set_clock):
    for variable in VARIABLES:
        monkeypatch.setenv(variable, SECRET)
    set_clock(NOW)
    with http_server(OPERATORS[feed]) as server:
        point_feed(home, feed, server.url, options="timeout_seconds = 1")
        yield server


def fetch(home, feed, first=DAY, last=DAY):
    return cli(home, "fetch", "nyiso" if feed == "eia" else feed, "--feed", feed, "--start", first, "--end", last)


def assert_whole_day(home, feed):
    expected = [(mw,) for mw in range(1000, 1024 if feed == "ieso" else 1025)]
    for table in ("actual_loads", "load_forecasts"):
        assert sql(home, f"SELECT load_mw FROM {table} WHERE interval_minutes = 60 ORDER BY interval_start") == expected


def test_passing_faults_are_retried_and_no_secret_is_stored(home, feed, server):
    cut_off = Answer(b"{", headers={"Content-Length": 500})
    server.faults += [Answer(status=500), Answer(delay=1.2), cut_off]
    fetch(home, feed)
    assert_whole_day(home, feed)
    assert SECRET.encode() not in everything_stored(home)
    kept = list(home.replies.glob(f"{feed}/2026-11-20/170000Z_*"))
    assert kept
    assert all(gzip.decompress(path.read_bytes()) for path in kept)


def test_a_failure_is_never_no_load_and_the_next_fetch_recovers(home, feed, server):
    echo = SECRET.encode() if feed in ("pjm", "isone", "eia") else b"No"
    errors_as_200 = [b"<html>Maintenance</html>", b'{"error": "busy"}', b'{"items": [{"mw": 1', s.caiso_error(1003)]
    for fault in (
        Answer(),
        Answer(status=429),
        Answer(status=404),
        Answer(echo, 403),
        *map(Answer, errors_as_200),
    ):
        server.faults[:] = [fault] * 50
        with pytest.raises(UserError) as raised:
            fetch(home, feed)
        assert SECRET not in str(raised.value)
    assert sql(home, "SELECT count(*) FROM readings UNION SELECT count(*) FROM fetches") == [(0,)]
    server.faults.clear()
    fetch(home, feed)
    assert_whole_day(home, feed)


@pytest.mark.parametrize("feed", ["nyiso"])
def test_retry_after_and_the_rate_limit_are_respected(home, feed, server):
    point_feed(home, feed, server.url, options="seconds_between_calls = 0.5")
    server.faults.append(Answer(status=429, headers={"Retry-After": 1}))
    fetch(home, feed)
    first, second, third = (call.at for call in server.calls)
    assert second - first >= 0.95
    assert third - second >= 0.4
    assert sql(home, "SELECT DISTINCT issued_at::TEXT, is_issue_time_assumed FROM load_forecasts") == [
        ("2026-10-31 11:00:00+00", False)
    ]


@pytest.mark.parametrize("feed", ["nyiso"])
def test_fetch_resumes_and_uses_the_old_host_for_old_days(home, feed, server):
    server.faults += [s.zipped({"a.csv": s.nyiso_actuals(s.hours("2026-08-01", EAST))}), *[Answer(status=500)] * 8]
    with pytest.raises(UserError, match="resumes"):
        fetch(home, feed, "2026-08-01", "2026-09-01")
    server.calls.clear()
    assert "1 were done before" in fetch(home, feed, "2026-08-01", "2026-09-01").stdout
    assert [call.path.removeprefix("/archive/public/csv/") for call in server.calls] == [
        "palIntegrated/20260901palIntegrated_csv.zip",
        "isolf/20260801isolf_csv.zip",
        "isolf/20260901isolf_csv.zip",
    ]


@pytest.mark.parametrize("feed", ["nyiso"])
@pytest.mark.parametrize("zones_after", [["nyiso"], ["nyiso", "isone"]])
def test_a_poll_catches_up_after_downtime(home, feed, server, set_clock, zones_after):
    for now, zones in (("2026-11-05 12:00Z", ["nyiso"]), ("2026-11-15 12:00Z", zones_after)):
        set_clock(now)
        assert Fetcher(home, feed, list(map(home.settings().catalogue.zone, zones))).poll().problems == []
    assert sql(home, "SELECT count(*) / 24 FROM actual_loads") == [(14,)]


@pytest.mark.parametrize("feed", ["pjm"])
@pytest.mark.parametrize("second_page", [{"items": [], "totalRows": 25}, {"items": [{}], "totalRows": 26}])
def test_a_missing_page_stores_nothing(home, feed, server, second_page):
    first_page = {"items": s.pjm_records(s.hours(DAY, EAST)[:10], load_area="RTO"), "totalRows": 25}
    server.faults += map(s.as_json, (first_page, second_page))
    with pytest.raises(UserError, match="page 2 is missing"):
        fetch(home, feed)
    assert sql(home, "FROM readings") == []


@pytest.mark.parametrize(
    ("feed", "variable"), [("pjm", "PJM_API_KEY"), ("eia", "EIA_API_KEY"), ("isone", "ISONE_API_PASSWORD")]
)
def test_a_missing_key_is_named_before_any_call(home, feed, server, variable, monkeypatch):
    monkeypatch.delenv(variable)
    with pytest.raises(UserError, match=f"{variable}. Get one at https://"):
        fetch(home, feed)
    assert server.calls == []


@pytest.mark.parametrize("feed", ["ercot"])
def test_ercot_without_a_login_says_what_it_cannot_give(home, feed, server, monkeypatch):
    for variable in VARIABLES:
        monkeypatch.delenv(variable)
    assert "Without a login" in fetch(home, feed).stderr
    assert_whole_day(home, feed)
