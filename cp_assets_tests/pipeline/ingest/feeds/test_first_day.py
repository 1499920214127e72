"""Each feed from an empty home: a signal, following the day, and three days down."""

import pytest

from cp_assets.ingest.feeds.polling import poll, read_real_time
from cp_assets_tests.operator_servers import HOUR, serving, zone_of
from cp_assets_tests.support import cli, cli_json, sql

# A period that has just begun keeps the history short.
RULE = 'active = ["own_1cp"]\n[programs.own_1cp]\nzone = "{}"\nwindows = [["07-06", "08-31"]]'


def test_a_first_signal_following_and_recovery(home, feed, set_clock):
    with serving(home, feed, "2026-06-10", "2026-07-24", set_clock, RULE.format(zone_of(feed))) as server:
        operator = server.operator
        if feed == "ercot":
            operator.LISTED = operator.LISTED | {"12340": (5, 1, 1), "13101": (350, 24, 8)}
        server.go_to("2026-07-13 12:01")
        cli(home, "fetch", zone_of(feed), "--feed", feed, "--live", "--start", "2026-06-11")
        before = cli_json(home, "outlook", "own_1cp")["days"][0]
        assert before["has_forecast"]
        assert 0 <= before["p_final"] <= 1

        noon, loads = operator.at("2026-07-13 12:00"), operator.loads
        loads[noon : noon + 8 * HOUR] *= 1.05
        server.go_to("2026-07-13 14:01" if feed == "eia" else "2026-07-13 12:31")
        assert poll(home, feed).values if feed == "eia" else read_real_time(home, feed, None)
        outlook = cli_json(home, "outlook", "own_1cp")
        assert operator.at(outlook["actuals_through"]) == noon + (HOUR if feed == "eia" else HOUR / 2)
        assert outlook["days"][0]["peak_p50_mw"] > 1.01 * before["peak_p50_mw"]

        operator.is_down = True
        server.go_to("2026-07-14 09:00")
        assert poll(home, feed).problems
        operator.is_down = False
        server.go_to("2026-07-17 03:00")
        result = poll(home, feed)
        assert result.problems + result.warnings == []

    query = """SELECT to_timestamp(epoch(interval_start)::BIGINT // 3600 * 3600), avg(load_mw) FROM actual_loads
        WHERE zone = ? GROUP BY 1, interval_minutes HAVING sum(interval_minutes) = 60 ORDER BY interval_minutes"""
    held = {operator.at(hour): mw for hour, mw in sql(home, query, zone_of(feed))}
    period = operator.between(operator.at("2026-07-06"), operator.now.normalize())
    assert [held.get(hour) for hour in period.index] == pytest.approx(period.tolist(), abs=0.2)
    assert sql(home, "FROM actual_loads WHERE interval_start + to_minutes(interval_minutes) > ?", operator.now) == []
