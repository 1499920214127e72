"""A week of PJM's 2023 heat wave, from a loopback feed, through the real daemon."""

from collections import Counter

import dagster as dg
import pandas as pd
import pytest

from cp_assets.defs.instance import open_instance
from cp_assets.defs.live.runs import UNFINISHED
from cp_assets.demo.simulate import actuals_csv, forecasts_csv
from cp_assets_tests.servers import DataMiner, http_server, mail_server, webhook
from cp_assets_tests.support import cli, everything_stored, free_port, point_feed, running, sql, wait_for, write

KEY, EAST = "replay-key-0123456789", "America/New_York"


def read(path):
    frame = pd.read_csv(path).rename(columns={"RTO": "load"})
    return frame.assign(**{name: pd.to_datetime(frame[name], utc=True) for name in frame if name != "load"})


@pytest.mark.slow
def test_a_week_with_an_outage_a_revision_and_a_restart(home, real_data, set_clock):
    folder = real_data / "reference/PJM"
    actuals = read(folder / "RTO_ACT.csv").set_index("Time")["load"].sort_index()
    forecasts = pd.concat([read(folder / "RTO_FCST.csv"), read(folder / "RTO_FCST_HORI_12.csv")])
    write(home.path / "history/a.csv", actuals_csv(actuals[:"2023-07-20"], "pjm"))
    write(home.path / "history/f.csv", forecasts_csv(forecasts[forecasts["Issue_time"] < "2023-07-20"], "pjm"))
    cli(home, "import", home.path / "history")
    miner = DataMiner(
        actuals["2023-06":"2023-07"], forecasts[forecasts["Issue_time"].between("2023-06-20", "2023-08-01")], KEY
    )

    with http_server(miner) as feed, webhook() as hook, mail_server() as mail, open_instance(home) as instance:
        point_feed(home, "pjm", feed.url, 'active = ["pjm_5cp"]\nfirst_day = 2023-07-24', "live = true")
        environment = {"PJM_API_KEY": KEY, "CP_ASSETS_ALERT_URLS": f"{hook.url} {mail.url}"}

        def go_to(time):
            miner.now = pd.Timestamp(f"2023-07-{time}", tz=EAST)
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
