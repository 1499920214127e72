"""Each client against a loopback server that answers as the operator is known to."""

import gzip
from datetime import date

import pytest

from cp_assets.errors import UserError
from cp_assets.ingest.feeds import fetching
from cp_assets.ingest.feeds.polling import poll
from cp_assets_tests import samples as s
from cp_assets_tests.operator_servers import DAY, HOUR, SECRET, VARIABLES, Caiso, serving, zone_of
from cp_assets_tests.servers import Answer
from cp_assets_tests.support import cli, everything_stored, point_feed, sql

LONG_DAY, NOW = "2026-11-01", "2026-11-20 17:00Z"  # the clocks go back on LONG_DAY


@pytest.fixture
def server(feed, home, set_clock):
    with serving(home, feed, "2026-09-28", "2026-11-27", set_clock, options="timeout_seconds = 5") as server:
        server.go_to(NOW)
        server.operator.keeps_little = True
        yield server


def fetch(home, feed, first=LONG_DAY, last=LONG_DAY):
    return cli(home, "fetch", zone_of(feed), "--feed", feed, "--start", first, "--end", last)


def assert_five_minutes(home, operator, start, end):
    """From 03:00, since Today's Outlook has no rows for the hour that autumn repeats."""
    start = start.replace(hour=3)
    query = "SELECT interval_start, load_mw FROM actual_loads WHERE interval_start >= ? ORDER BY 1"
    assert sql(home, query, start) == list(operator.readings(start, end).tz_convert("UTC").items())


def assert_whole_day(home, server, tables=("actual_loads", "load_forecasts")):
    operator = server.operator
    span = operator.at(LONG_DAY), operator.at(LONG_DAY) + DAY
    for table in tables:
        query = f"""SELECT DISTINCT interval_start, load_mw FROM {table}
            WHERE interval_minutes = 60 AND interval_start >= ? AND interval_start < ? ORDER BY 1"""
        expected = operator.between(*span) if table == "actual_loads" else operator.forecast(*span)
        if table == "actual_loads" and isinstance(operator, Caiso):
            assert_five_minutes(home, operator, *span)
            continue
        assert sql(home, query, *span) == list(expected.tz_convert("UTC").items())


@pytest.mark.slow
def test_passing_faults_are_retried_and_no_secret_is_stored(home, feed, server):
    server.operator.page_rows = 60 if feed == "ercot" else 10
    server.faults += [Answer(status=500), Answer(status=429), Answer(b"{", headers={"Content-Length": 500})]
    fetch(home, feed)
    assert_whole_day(home, server)
    assert SECRET.encode() not in everything_stored(home)
    kept = list(home.replies.glob(f"{feed}/2026-11-20/170000Z_*"))
    assert kept
    assert all(gzip.decompress(path.read_bytes()) for path in kept)


@pytest.mark.slow
def test_a_failure_is_never_no_load(home, feed, server):
    echo = SECRET.encode() if feed in ("pjm", "isone", "eia") else b"No"
    errors_as_200 = [b"<html>Maintenance</html>", b'{"error": "busy"}', b'{"items": [{"mw": 1', s.caiso_error(1003)]
    errors_as_200 += [b'{"items": [], "totalRows": null, "response": {"data": [], "total": "many"}}']
    for fault in (Answer(), Answer(status=404), Answer(echo, 403), *map(Answer, errors_as_200)):
        server.faults[:] = [fault] * 200
        with pytest.raises(UserError) as raised:
            fetch(home, feed)
        assert SECRET not in str(raised.value)
    assert sql(home, "SELECT count(*) FROM readings UNION SELECT count(*) FROM fetches") == [(0,)]


@pytest.mark.parametrize("feed", ["nyiso"])
def test_time_outs_retry_after_and_the_rate_limit(home, feed, server):
    point_feed(home, feed, server.url, options="seconds_between_calls = 0.3\ntimeout_seconds = 1")
    server.faults += [Answer(status=429, headers={"Retry-After": 1}), Answer(delay=1.2)]
    fetch(home, feed)
    first, second, third, fourth = (call.at for call in server.calls)
    assert second - first >= 0.95
    assert third - second >= 0.95
    assert fourth - third >= 0.25
    assert sql(home, "SELECT DISTINCT issued_at::TEXT, is_issue_time_assumed FROM load_forecasts") == [
        ("2026-10-31 11:30:00+00", False)
    ]


@pytest.mark.parametrize("feed", ["nyiso"])
def test_a_report_fails_alone_and_the_next_fetch_resumes(home, feed, server):
    answer = server.operator.answer
    server.operator.answer = lambda call: Answer(status=500) if "palInt" in call.path else answer(call)
    with pytest.raises(UserError, match=r"resumes with these:\n  palIntegrated: .*HTTP 500"):
        fetch(home, feed, "2026-10-29", LONG_DAY)
    assert_whole_day(home, server, ["load_forecasts"])
    server.operator.answer = answer
    assert "4 were done before" in fetch(home, feed, "2026-10-29", LONG_DAY).stdout
    assert_whole_day(home, server)


@pytest.mark.parametrize("feed", ["nyiso"])
@pytest.mark.parametrize("broken", ["base", "archive", "zip"])
def test_nyisos_hosts_stand_in_for_each_other(home, feed, server, broken):
    answer = server.operator.answer
    server.operator.LAST_OLD = "2026-09-28" if broken == "zip" else "2026-10-11"
    server.operator.answer = lambda call: Answer(status=500) if call.path.startswith(f"/{broken}") else answer(call)
    fetch(home, feed, "2026-09-28", "2026-09-30")
    assert sql(home, "SELECT count(DISTINCT issued_at) FROM load_forecasts") == [(3,)]
    assert sql(home, "SELECT count(*) FROM actual_loads") == [(72,)]


@pytest.mark.parametrize("feed", ["caiso"])
def test_windows_that_caiso_takes_and_a_short_reply_is_asked_for_again(home, feed, server):
    loads = server.operator.loads
    server.operator.loads = loads[loads.index.date != date(2026, 10, 15)]
    command = ("fetch", "caiso_ems", "--start", "2026-10-01", "--end", "2026-10-31")
    assert "CAISO gave no ACTUAL for 2026-10-15." in cli(home, *command).stderr
    server.operator.loads = loads
    cli(home, *command)
    assert sql(home, "SELECT zone, count(*) / 24 FROM readings GROUP BY zone") == [("caiso_ems", 31)]


@pytest.mark.parametrize(
    ("feed", "day", "note", "path"),
    [
        ("ercot", "2026-01-05", "about seven months of 15-minute", "np6-235"),
        ("eia", "2018-07-01", "2019-01-01", "data"),
    ],
)
def test_history_that_an_api_lacks_is_named_and_not_asked_for(home, feed, server, day, note, path):
    server.operator.__init__("2026-01-01", "2026-01-10")
    server.go_to(NOW)
    try:
        said = fetch(home, feed, day, day).stderr
    except UserError as error:
        said = str(error)
    assert note in said
    assert not any(path in call.path for call in server.calls)


@pytest.mark.parametrize("feed", ["ieso", "ercot"])
@pytest.mark.slow
def test_history_has_the_last_issue_of_each_vintage(home, feed, server):
    fetch(home, feed)
    midnight, late = server.operator.at(LONG_DAY), HOUR * (7 if feed == "ieso" else 30) / 60
    closings = [midnight, *(server.operator.at(f"{LONG_DAY} {hour}:00") for hour in (6, 12, 18))]
    found = sql(home, "SELECT DISTINCT issued_at FROM load_forecasts ORDER BY 1")
    assert found == [(closing - late,) for closing in closings]


@pytest.mark.parametrize("feed", ["ieso"])
def test_forecasts_that_ieso_no_longer_has_are_a_note(home, feed, server):
    assert "IESO gave no Adequacy3 day-ahead for 2026-10-17." in fetch(home, feed, "2026-10-17", "2026-10-17").stderr


@pytest.mark.parametrize("feed", ["pjm"])
@pytest.mark.slow
def test_a_failure_of_the_official_peaks_only_warns(home, feed, server):
    point_feed(home, feed, server.url, 'active = ["aep_1cp"]')
    server.operator.miner.zonal_peaks = [{"zone": "AEP", "peak": 1}]
    warnings = cli(home, "fetch", "aep", "--live").stderr
    assert "Warning: annual_zonal_nspl: PJM Data Miner sent something unexpected" in warnings
    assert "It begins: zone,peak / AEP,1" in warnings
    assert sql(home, "FROM fetches WHERE product = 'history'") == []


@pytest.mark.parametrize("feed", ["eia"])
@pytest.mark.slow
def test_by_default_fifteen_years_come_newest_first_and_polls_finish_them(home, feed, server, monkeypatch):
    server.operator.__init__("2024-12-25", "2026-11-27")
    server.operator.loads = server.operator.loads[server.operator.loads.index.day < 4]
    server.go_to("2026-11-03 12:00")
    monkeypatch.setattr(fetching, "HAND_OVER_SECONDS", 0)
    assert "Start `cp-assets up` now" in cli(home, "fetch", "nyiso", "--feed", feed, "--live").stdout
    assert sql(home, "SELECT min(year(interval_start)) FROM actual_loads") == [(2025,)]
    assert poll(home, feed).pieces_left == 0
    years = [call.query["start"][:4] for call in server.calls if call.query["facets[type][]"] == "D"]
    assert list(dict.fromkeys(years)) == ["2026", "2025", "2024"]
    assert sql(home, "FROM fetches WHERE product = 'history'") == []


@pytest.mark.parametrize("feed", ["ercot"])
def test_ercot_without_a_login_reads_the_workbooks_and_says_what_it_lacks(home, feed, server, monkeypatch):
    for variable in VARIABLES:
        monkeypatch.delenv(variable)
    notes = cli(home, "fetch", feed, "--end", "2026-10-01").stderr
    assert "Without a login" in notes
    assert "no workbook of hourly loads for 2011, 2012," in notes
    assert sql(home, "SELECT count(*) FROM actual_loads") == [(len(server.operator.settled()),)]


@pytest.mark.parametrize("feed", ["pjm"])
def test_a_zones_official_peak(home, feed, server):
    configure = '[programs.own_1cp]\nzone = "duq"\nwindows = [["11-01", "10-31"]]'
    point_feed(home, feed, server.url, configure)
    row = {"year": 2027, "datetime_beginning_ept": "2026-07-02T17:00:00", "nspl_mw": 2700.5}
    server.operator.miner.zonal_peaks = [row | {"zone": zone} for zone in ("DUQ", "AEP")]
    cli(home, "fetch", "duq", "--start", LONG_DAY, "--end", LONG_DAY)
    query = "SELECT day::TEXT, hour_ending, load_mw FROM coincident_peaks WHERE is_official AND program = 'own_1cp'"
    assert sql(home, query) == [("2026-07-02", 18, 2700.5)]
    assert sql(home, "FROM official_peaks WHERE program = 'aep_1cp'") == []


@pytest.mark.parametrize("feed", ["pjm"])
@pytest.mark.parametrize("second_page", [{"items": [], "totalRows": 25}, {"items": [{}], "totalRows": 26}])
@pytest.mark.slow
def test_a_missing_page_stores_nothing(home, feed, server, second_page):
    first_page = {"items": s.pjm_records(server.operator.loads[:10], load_area="RTO"), "totalRows": 25}
    server.faults += map(s.as_json, (first_page, second_page))
    with pytest.raises(UserError, match="page 2 is missing"):
        fetch(home, feed)
    assert sql(home, "FROM actual_loads WHERE interval_minutes = 60") == []


@pytest.mark.parametrize(
    ("feed", "variable"), [("pjm", "PJM_API_KEY"), ("eia", "EIA_API_KEY"), ("isone", "ISONE_API_PASSWORD")]
)
def test_a_missing_key_is_named_before_any_call(home, feed, server, variable, monkeypatch):
    monkeypatch.delenv(variable)
    with pytest.raises(UserError, match=f"{variable}. Get one at https://"):
        fetch(home, feed)
    assert server.calls == []
