"""Each feed from an empty home: a signal, following the day, and three days down."""

import pytest

from cp_assets.ingest.feeds.polling import poll, read_real_time
from cp_assets_tests.operator_servers import HOUR, serving, zone_of
from cp_assets_tests.support import cli, cli_json, sql

# A period that has just begun, and the least history that the model takes, keep it short.
CONFIG = """active = ["own_1cp"]
signals = {{ min_history_days = 20 }}
programs.own_1cp = {{ zone = "{}", windows = [["07-06", "08-31"]] }}"""


@pytest.mark.slow
def test_a_first_signal_following_and_recovery(home, feed, set_clock):
    with serving(home, feed, "2026-06-20", "2026-07-24", set_clock, CONFIG.format(zone_of(feed))) as server:
        operator = server.operator
        operator.keeps_little = True
        if feed == "ieso":
            operator.ISSUES = operator.ISSUES[[55, -1]]
        server.go_to("2026-07-13 12:01")
        cli(home, "fetch", zone_of(feed), "--feed", feed, "--live", "--start", "2026-06-21")

        noon = operator.at("2026-07-13 12:00")
        operator.loads[noon : noon + 8 * HOUR] *= 1.05
        server.go_to("2026-07-13 14:01" if feed == "eia" else "2026-07-13 12:31")
        before = cli_json(home, "outlook", "own_1cp")["days"][0]
        assert before["has_forecast"]
        assert 0 <= before["p_final"] <= 1
        assert poll(home, feed).values if feed == "eia" else read_real_time(home, feed, noon)
        outlook = cli_json(home, "outlook", "own_1cp")
        assert operator.at(outlook["actuals_through"]) == noon + (HOUR if feed == "eia" else HOUR / 2)
        assert outlook["days"][0]["peak_p50_mw"] > before["peak_p50_mw"]

        operator.is_down = True
        server.go_to("2026-07-14 09:00")
        assert poll(home, feed).problems
        operator.is_down = False
        # Yesterday's hourly loads are not out at 03:00, except that ERCOT's are awaited in place of its many files.
        server.go_to("2026-07-17 06:00" if feed == "ercot" else "2026-07-17 03:00")
        result = poll(home, feed)
        assert result.problems == []

    query = """SELECT to_timestamp(epoch(interval_start)::BIGINT // 3600 * 3600), avg(load_mw) FROM actual_loads
        WHERE zone = ? GROUP BY 1, interval_minutes HAVING sum(interval_minutes) = 60 ORDER BY interval_minutes"""
    held = {operator.at(hour): mw for hour, mw in sql(home, query, zone_of(feed))}
    period = operator.between(operator.at("2026-07-06"), operator.now.normalize())
    assert [held.get(hour) for hour in period.index] == pytest.approx(period.tolist(), abs=0.2)
    assert sql(home, "FROM actual_loads WHERE interval_start + to_minutes(interval_minutes) > ?", operator.now) == []
