import json
import socket

import pandas as pd
import pytest
from click.testing import CliRunner

from cp_assets.cli.main import cli as commands
from cp_assets.demo.simulate import actuals_csv
from cp_assets.ingest.operators import feeds
from cp_assets_tests import samples as s
from cp_assets_tests.operator_servers import DAY, OPERATORS, SECRET, VARIABLES, serving, zone_of
from cp_assets_tests.servers import Answer, webhook
from cp_assets_tests.support import cli, configure, sql, write

OWN = 'active = ["own_1cp"]\nprograms.own_1cp = {{ zone = "{}", windows = [["11-01", "10-31"]] }}'


def doctor(home):
    result = CliRunner().invoke(commands, ["--home", str(home.path), "doctor", "--json"])
    assert SECRET not in result.output
    assert result.stdout, result.exception
    report = json.loads(result.stdout)
    assert bool(result.exit_code) == bool(report["faults"])
    return report["findings"]


def only(findings, check, subject=None):
    return [f for f in findings if f["check"] == check and subject in (None, f["subject"])]


@pytest.fixture
def server(request, home, set_clock, monkeypatch):
    for variable in VARIABLES:
        monkeypatch.setenv(variable, SECRET)
    feed, first = request.param, "2026-04-20" if request.param in ("ieso", "ercot") else "2026-07-01"
    with serving(home, feed, first, "2026-07-24", set_clock, OWN.format(zone_of(feed)), "live = true") as server:
        server.go_to("2026-07-14 12:01")
        server.feed = feed
        yield server


def test_with_no_live_feed_it_touches_no_network_and_sends_nothing(home, monkeypatch):
    with webhook() as hook:
        monkeypatch.setenv("CP_ASSETS_ALERT_URLS", hook.url)
        monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a connection was made"))
        findings = doctor(home)
    assert {f["check"] for f in findings} == {"settings", "rule", "history", "feed", "alerts", "disk", "clock"}
    assert only(findings, "alerts")[0]["status"] == "ok"
    assert "cp-assets fetch nyiso" in only(findings, "history", "nyiso_1cp")[0]["remedy"]
    assert "WARNING  feed, all: No feed is live" in cli(home, "doctor").stdout


def test_faults_in_the_settings_the_addresses_and_the_clock_are_all_listed(home, monkeypatch):
    configure(home, "activ = []")
    monkeypatch.setenv("CP_ASSETS_ALERT_URLS", f"nosuch://{SECRET}")
    monkeypatch.setenv("CP_ASSETS_CLOCK", str(home.path / "missing"))
    assert [f["check"] for f in doctor(home) if f["status"] == "fault"] == ["settings", "alerts", "clock"]


@pytest.mark.parametrize("server", OPERATORS, indirect=True)
@pytest.mark.slow
def test_each_report_of_a_sound_feed_is_read_in_a_call_or_two(home, server):
    if server.feed == "pjm":
        server.operator.miner.zonal_peaks = [
            {"zone": "RTO", "datetime_beginning_ept": "2025-06-23T17:00", "nspl_mw": 9}
        ]
    findings = only(doctor(home), "feed")
    reports = [report for report in feeds()[server.feed].reports if report.name != "ACTUAL"]  # that is caiso_ems's
    assert [(f["subject"], f["status"]) for f in findings] == [(f"{server.feed} {r.name}", "ok") for r in reports]
    assert len(reports) <= len(server.calls) <= 2 * len(reports)
    assert all(
        "through 2026-07-14 12:00" in f["found"] for f, r in zip(findings, reports, strict=True) if r.is_real_time
    )
    assert sql(home, "FROM readings") == []


@pytest.mark.parametrize("server", ["isone"], indirect=True)
def test_a_missing_key_and_a_wrong_one(home, server, monkeypatch):
    monkeypatch.setenv("ISONE_API_PASSWORD", "mistyped")
    told = ["Check ISONE_API_USERNAME and ISONE_API_PASSWORD" in f["found"] for f in only(doctor(home), "feed")]
    assert told == [True] * len(feeds()["isone"].reports)
    monkeypatch.delenv("ISONE_API_PASSWORD")
    [finding] = only(doctor(home), "feed")
    assert (finding["status"], "ISONE_API_PASSWORD. Get one at" in finding["found"]) == ("fault", True)


@pytest.mark.parametrize("server", ["nyiso"], indirect=True)
def test_a_changed_layout_late_readings_future_ones_and_a_wrong_clock(home, server):
    operator, date = server.operator, {"Date": f"{pd.Timestamp.now('UTC') + DAY:%a, %d %b %Y %H:%M:%S} GMT"}
    today = operator.loads["2026-07-14"]
    replies = [b"Time,nyiso\n2026-07-14 10:00Z,9\n", s.nyiso_five_minutes(today[:10]), s.nyiso_actuals(today)]
    server.faults += [Answer(reply, headers=date) for reply in replies]
    findings = doctor(home)
    assert [(f["status"], f["found"].split(".")[0]) for f in only(findings, "feed") + only(findings, "clock")] == [
        ("fault", "NYISO sent something unexpected"),
        ("warning", "It is late"),
        ("fault", "Some of its actuals lie in the future"),
        ("fault", "Its clock is 24 hours behind the operators'"),
    ]


def test_a_hole_in_the_running_period_and_a_day_with_no_signal(home, set_clock, tmp_path):
    configure(home, 'active = ["nyiso_1cp"]')
    loads = s.hours("2026-07-01", "America/New_York", days=13)
    cli(home, "import", write(tmp_path / "a.csv", actuals_csv(loads[~loads.index.day.isin([7, 11])], "nyiso")))
    set_clock("2026-07-14 12:00Z")
    assert only(doctor(home), "history")[-1]["found"].endswith("may be wrong: 2026-07-07.")  # the 11th is a Saturday
    cli(home, "backfill", "nyiso_1cp", "--start", "2026-07-14", "--end", "2026-07-14")
    assert any(f["found"].startswith("Today has no signal. No nyiso forecast") for f in doctor(home))
