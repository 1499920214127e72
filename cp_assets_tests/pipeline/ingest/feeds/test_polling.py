"""How often the operators are asked, and what the sensor does in its tick."""

import time

import dagster as dg
import pytest

from cp_assets.defs.build import build_defs
from cp_assets.ingest.feeds.ledger import Ledger
from cp_assets.ingest.feeds.polling import poll, read_real_time
from cp_assets.ingest.feeds.source import Source
from cp_assets.store import queries
from cp_assets.store.schema import CP_SIGNALS
from cp_assets_tests.operator_servers import HOUR, VARIABLES, serving
from cp_assets_tests.servers import Answer
from cp_assets_tests.support import point_feed, sql

PROGRAMS = {"nyiso": "nyiso_1cp", "ercot": "ercot_4cp", "caiso": "caiso_12cp", "pjm": "ppl_5cp", "ieso": "ieso_5cp"}


@pytest.fixture
def server(feed, home, set_clock):
    config = f'active = ["{PROGRAMS[feed]}"]'
    with serving(home, feed, "2026-07-10", "2026-07-24", set_clock, config, "live = true") as server:
        server.go_to("2026-07-14 12:01")
        server.operator.keeps_little = True
        yield server


@pytest.fixture
def tick(home, server):
    """Runs the sensor at a time, and gives how many calls it made."""
    definitions, instance, cursors = build_defs(home.path), dg.DagsterInstance.ephemeral(), [None]

    def at(time):
        server.go_to(f"2026-07-{time}")
        server.calls.clear()
        with dg.build_sensor_context(instance=instance, cursor=cursors[-1], definitions=definitions) as context:
            cursors.append(definitions.resolve_sensor_def("feeds").evaluate_tick(context).cursor)
        return len(server.calls)

    return at


def through(home, server):
    [(end,)] = sql(home, "SELECT max(interval_start + to_minutes(interval_minutes)) FROM actual_loads")
    return f"{server.operator.at(end):%d %H:%M}"


@pytest.mark.parametrize("feed", ["nyiso"])
def test_the_tick_reads_often_only_while_the_day_could_be_a_peak(home, server, tick):
    assert [tick(f"14 12:{minute:02}") for minute in (1, 2, 3, 6)] == [1, 0, 1, 1]
    assert through(home, server) == "14 12:05"
    signal = {
        column.name: {"BOOLEAN": False, "DOUBLE": 0, "INTEGER": 0}.get(column.type) for column in CP_SIGNALS.columns
    }
    signal |= dict.fromkeys(["as_of", "window_start", "window_end"], server.operator.now)
    signal |= {"program": "nyiso_1cp", "day": "2026-07-14", "model": "adaptive", "strategy": "default", "p_ranks": []}
    for minute, vintage, chance, calls in ((11, "da", 0.0001, 0), (16, "11", 0.02, 1)):
        with home.warehouse.write() as con:
            queries.add(
                con, CP_SIGNALS, [signal | {"vintage": vintage, "p_final": chance, "as_of": server.operator.now}]
            )
        assert tick(f"14 12:{minute}") == calls
    assert tick("18 12:01") == 0  # a Saturday


@pytest.mark.parametrize("feed", ["caiso"])
def test_a_dead_operator_holds_the_tick_for_one_time_out_and_is_asked_less(home, server, tick):
    point_feed(home, "caiso", server.url, 'active = ["caiso_12cp"]', "live = true\ntimeout_seconds = 0.3")
    server.faults.append(Answer(delay=3))
    started = time.monotonic()
    assert tick("14 12:01") == 1
    assert time.monotonic() - started < 3
    point_feed(home, "caiso", server.url, 'active = ["caiso_12cp"]', "live = true")
    assert [tick("14 12:04"), tick("14 12:06")] == [0, 1]
    assert through(home, server) == "14 12:05"


@pytest.mark.parametrize("feed", ["pjm"])
def test_a_quick_look_stores_only_the_zones_in_use(home, server):
    server.go_to("2026-07-14 12:01")
    assert read_real_time(home, "pjm", None)
    assert sql(home, "SELECT DISTINCT zone FROM actual_loads ORDER BY 1") == [("midatl",), ("pjm",), ("ppl",)]


@pytest.mark.parametrize("feed", ["caiso"])
def test_caisos_current_file_is_still_yesterdays_after_midnight(home, server):
    server.go_to("2026-07-15 00:08")
    read_real_time(home, "caiso", server.operator.now + HOUR)
    assert through(home, server) == "15 00:00"


@pytest.mark.parametrize("feed", ["ercot"])
@pytest.mark.slow
def test_ercots_hourly_reports_are_asked_for_at_most_three_times_an_hour(home, server, monkeypatch):
    for variable in VARIABLES:
        monkeypatch.delenv(variable)
    listings = []
    Ledger(Source.open(home, "ercot")).begin_history()  # it lasts, since the server has no workbooks
    for clock in ("12:16", "12:31", "12:46", "13:01"):
        server.go_to(f"2026-07-14 {clock}")
        assert poll(home, "ercot").problems == []
        listings.append(sum(call.query.get("reportTypeId") == "12340" for call in server.calls))
    assert listings == [0, 1, 1, 2]
    assert sum("supply-demand" in call.path for call in server.calls) == 1


@pytest.mark.parametrize("feed", ["nyiso"])
@pytest.mark.slow
def test_a_report_that_was_down_goes_back_to_its_own_last_poll(home, server):
    answer = server.operator.answer
    server.go_to("2026-07-11 12:00")
    server.operator.answer = lambda call: Answer(status=500) if "pal" in call.path else answer(call)
    assert poll(home, "nyiso").problems
    assert sql(home, "SELECT count(DISTINCT issued_at) FROM load_forecasts") == [(3,)]
    server.operator.answer = answer
    point_feed(home, "nyiso", server.url, 'active = ["nyiso_1cp", "nyiso_12cp"]', "live = true")
    server.go_to("2026-07-17 00:20")
    poll(home, "nyiso")
    assert sql(home, "SELECT count(*) / 24 FROM actual_loads WHERE interval_minutes = 60") == [(7,)]


@pytest.mark.parametrize("feed", ["ieso"])
@pytest.mark.slow
def test_an_hour_that_ieso_never_posts_fails_no_poll_but_three_do(home, server):
    operator = server.operator
    operator.lost_hours = [operator.at("2026-07-14 12:00")]
    server.go_to("2026-07-14 12:40")
    assert read_real_time(home, "ieso", operator.now)
    assert through(home, server) == "14 12:00"
    server.go_to("2026-07-14 13:20")
    assert poll(home, "ieso").problems == []
    assert through(home, server) == "14 13:20"
    operator.lost_hours = [operator.at(f"2026-07-14 {hour}:00") for hour in (14, 15, 16)]
    server.go_to("2026-07-14 16:40")
    [problem] = poll(home, "ieso").problems
    assert "no RealtimeTotals for the last 3 hours" in problem
