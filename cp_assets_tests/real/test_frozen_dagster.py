"""PJM's 2023-07-27 through a real `up`, with every process of Dagster's frozen, and then with the loop killed."""

import time
from contextlib import suppress

import psutil
import pytest
import requests

from cp_assets.standing.heartbeat import Heartbeat
from cp_assets_tests.real.pjm_heat_wave import KEY, at, history_files, miner_of
from cp_assets_tests.servers import http_server, webhook
from cp_assets_tests.support import cli, free_port, point_feed, running, sql, wait_for

CONFIG = """active = []
first_day = 2023-07-27
[sites.mill]
rates = { pjm_5cp = 120 }
curtailment = { power_kw = 800, max_hours = 4, cost_per_kwh = 0.5 }
when_unknown = "run"
"""


def parts_of(up, is_wanted):
    parts = [part for part in psutil.Process(up.pid).children() if is_wanted(part.cmdline())]
    return [each for part in parts for each in (part, *part.children(recursive=True))]


@pytest.mark.slow
def test_plans_go_on_while_dagster_is_frozen_and_the_partitions_catch_up(home, real_data, set_clock):
    cli(home, "import", *history_files(real_data, home.path / "history"))
    miner, page = miner_of(real_data), free_port()

    def setpoint():
        return requests.get(f"http://127.0.0.1:{page}/api/v1/sites/mill/setpoint").json()

    def follow_to(clock):
        miner.now = at(f"27 {clock}:40")
        set_clock(miner.now)
        wait_for(lambda: sql(home, "FROM outlooks WHERE actuals_through = ? AND lead_days = 0", at(f"27 {clock}")), 60)

    def titles():
        return [message["title"] for message in hook.received]

    with http_server(miner) as feed, webhook() as hook:
        point_feed(home, "pjm", feed.url, CONFIG, "live = true")
        set_clock(at("26 22:00"))
        miner.now = at("26 22:00")
        environment = {"PJM_API_KEY": KEY, "CP_ASSETS_ALERT_URLS": hook.url}
        with running(home, "up", "--port", free_port(), "--page-port", page, **environment) as up:
            wait_for(lambda: home.last_tick.exists() and sql(home, "FROM outlooks WHERE has_forecast"))
            frozen = parts_of(up, lambda line: line[2].startswith("dagster"))
            for process in frozen:
                with suppress(psutil.NoSuchProcess):
                    process.suspend()
            assert len(frozen) >= 4 and not any("2023-07-27: cut" in title for title in titles())
            seen = []
            for clock in ("07:00", "12:00", "15:00", "17:30"):
                follow_to(clock)
                seen.append(setpoint())
            assert all(each["is_current"] for each in seen) and seen[-1]["kw"] == 800
            assert sql(home, "SELECT hour(timezone('America/New_York', max(issued_at))) FROM load_forecasts") == [(11,)]
            wait_for(lambda: seen[-1]["revision"] in [m["alert"]["revision"] for m in hook.received if "plan" in m])
            assert any(title.startswith("Peak alert: mill, Thu 2023-07-27: cut 800 kW") for title in titles())

            [loop] = parts_of(up, lambda line: line[-1] == "live")
            loop.kill()
            killed_at = time.time()
            wait_for(lambda: Heartbeat.read(home.heartbeat).written_at > killed_at + 0.5)
            print(f"The loop was deciding again {time.time() - killed_at:.1f} s after it was killed.")
            wait_for(lambda: "DAGSTER HAS STOPPED: plans go on" in titles())
            assert (setpoint()["kw"], setpoint()["is_current"]) == (800, True)
            assert sql(home, "FROM cp_signals WHERE vintage = '11'") == []

            for process in frozen:
                with suppress(psutil.NoSuchProcess):
                    process.resume()
            wait_for(lambda: sql(home, "FROM cp_signals WHERE vintage = '11'") and "Dagster is back" in titles())
    assert "Restarted: the live loop" in titles()
