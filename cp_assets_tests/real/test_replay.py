"""A week of PJM's 2023 heat wave, from a loopback feed, through the real daemon."""

from collections import Counter

import dagster as dg
import pytest

from cp_assets.defs.instance import open_instance
from cp_assets.defs.sensors.runs import UNFINISHED
from cp_assets_tests.real.pjm_heat_wave import KEY, at, history_files, loads_of, miner_of
from cp_assets_tests.servers import http_server, mail_server, webhook
from cp_assets_tests.support import cli, everything_stored, free_port, point_feed, running, sql, wait_for


@pytest.mark.slow
def test_a_week_with_an_outage_a_revision_and_a_restart(home, real_data, set_clock):
    cli(home, "import", *history_files(real_data, home.path / "history"))
    miner, (actuals, _) = miner_of(real_data), loads_of(real_data)

    with http_server(miner) as feed, webhook() as hook, mail_server() as mail, open_instance(home) as instance:
        point_feed(home, "pjm", feed.url, 'active = ["pjm_5cp"]\nfirst_day = 2023-07-24', "live = true")
        environment = {"PJM_API_KEY": KEY, "CP_ASSETS_ALERT_URLS": f"{hook.url} {mail.url}"}

        def go_to(time):
            miner.now = at(time)
            set_clock(miner.now)

        def signal(day):
            query = "FROM cp_signals WHERE day = ? AND NOT EXISTS (FROM stale_days)"
            wait_for(
                lambda: (
                    sql(home, query, f"2023-07-{day}")
                    and not instance.get_runs_count(dg.RunsFilter(statuses=UNFINISHED))
                )
            )

        def told(day, kind):
            query = "FROM alerts JOIN alert_deliveries USING (alert_id) WHERE day = ? AND kind = ? AND is_delivered"
            wait_for(lambda: len(sql(home, query, f"2023-07-{day}", kind)) == 2)

        miner.is_down = True
        go_to("25 09:00")
        with running(home, "up", "--port", free_port(), **environment):
            told(25, "no_signal")
            wait_for(lambda: sql(home, "FROM job_failures"))
            miner.is_down = False
            go_to("27 07:00")
            signal(27)
            told(27, "alert")
        peak = actuals["2023-07-26"].idxmax()
        miner.verified[peak] = actuals[peak] + 500
        go_to("27 23:30")
        with running(home, "up", "--port", free_port(), **environment):
            signal(28)
            told(28, "alert")
        runs = instance.get_runs(dg.RunsFilter(job_name="pjm_5cp"))

    sent = Counter((message["alert"]["day"][-2:], message["alert"]["kind"]) for message in hook.received)
    assert set(sent.values()) == {1}
    assert [kind for day, kind in sent if day == "25"] == ["no_signal"]  # one message, though the poll failed too
    assert {day for day, kind in sent if kind == "alert"} == {"27", "28"}  # the 26th was over when the feed came back
    assert [message["Subject"] for message in mail.received] == [message["title"] for message in hook.received]
    assert sql(home, "SELECT count(DISTINCT day) FROM cp_signals") == [(5,)]
    assert sql(home, "SELECT load_mw FROM daily_peaks WHERE day = '2023-07-26'") == [(actuals[peak] + 500,)]
    assert sql(home, "FROM job_failures") == []
    assert len({run.tags["dagster/run_key"] for run in runs}) == len(runs)
    assert KEY.encode() not in everything_stored(home)
