"""However the data come, there is one answer, each revision keeps the notice, and nothing issued changes."""

import html
import random
from datetime import datetime, timedelta
from itertools import pairwise

import duckdb
import pytest

from cp_assets.live.passes import Passes
from cp_assets.notify.delivery import deliver_pending
from cp_assets_tests.pipeline.live.conftest import CONFIG, DAY, actual_files, at, forecast_files
from cp_assets_tests.servers import Answer
from cp_assets_tests.support import cli, cli_json, configure, dump, sql, update

ISSUED = ("outlooks", "site_plans", "alerts", "alert_deliveries")
STORE = "[sites.store]\nrates = { pjm_5cp = 120 }\nbattery = { power_kw = 100, energy_kwh = 200, efficiency = 0.9 }\n"
NOTICES = {"mill": 60, "store": 120}


def settings(rng, powers=(500, 650, 900)):
    mill = CONFIG.replace("800", str(rng.choice(powers)))
    return mill + STORE + "notice_minutes = 120\n"


def hours_of(plan):
    return [(datetime.fromisoformat(h["interval_start"]), h["discharge_kw"], h["charge_kw"]) for h in plan["hours"]]


def assert_one_answer(home, hook):
    sent = {m["plan"]["site"]: m["plan"] for m in hook.received if "plan" in m and m["plan"]["day"] == str(DAY.date())}
    with duckdb.connect(home.warehouse.published_path, read_only=True) as con:
        for plan in cli_json(home, "today")["sites"]:
            key = [plan["site"], plan["day"]]
            view = con.execute("SELECT verdict, revision FROM standing WHERE site = ? AND day = ?", key).fetchall()
            assert view == [(plan["verdict"], plan["revision"])]
            query = """SELECT interval_start, discharge_kw, charge_kw FROM site_plans WHERE site = ? AND day = ?
                QUALIFY revision = max(revision) OVER () ORDER BY 1"""
            assert con.execute(query, key).fetchall() == (hours_of(plan) if plan["revision"] else [])
            assert sent.get(plan["site"]) == (plan if plan["revision"] else None)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
@pytest.mark.slow
def test_late_repeated_and_disordered_data_with_restarts_and_new_settings(home, hook, set_clock, tmp_path, seed):
    rng, passes, issued = random.Random(seed), Passes(), dump(home, *ISSUED)
    configure(home, settings(rng, [400]))
    hour, given, withheld, fed = 7.0, 0, [], []
    while hour < 20:
        set_clock(at(hour))
        folder, factor = tmp_path / str(hour), rng.choice([0.97, 1, 1, 1.02])
        withheld += actual_files(folder, given, given := int(hour), factor) if int(hour) > given else []
        withheld += forecast_files(folder, "11", 0, 24, factor) if 12 <= hour < 15 else []
        rng.shuffle(withheld)
        arriving = [withheld.pop() for _ in range(rng.randint(len(withheld) * 2 // 3, len(withheld)))]
        fed += arriving
        if again := arriving + rng.sample(fed, min(len(fed), 1)):
            cli(home, "import", *again)
        if (hour > 7 and rng.random() < 0.3) or 9 <= hour < 12:
            configure(home, settings(rng))
        passes = Passes() if rng.random() < 0.4 else passes
        hook.faults += [Answer(status=503)] * (rng.random() < 0.3)
        update(home, passes)
        while deliver_pending(home):
            pass
        assert_one_answer(home, hook)
        before, issued = issued, dump(home, *ISSUED)
        assert all(row in issued[table] for table in ISSUED for row in before[table])
        hour += rng.choice([1, 1.25, 1.75, 2.5])

    for site, notice in NOTICES.items():
        plans = [m["plan"] for m in hook.received if m["alert"]["site"] == site and m["alert"]["change"]]
        assert [plan["revision"] for plan in plans] == list(range(1, len(plans) + 1))
        idle = {"hours": [hour | {"discharge_kw": 0, "charge_kw": 0} for hour in plans[0]["hours"]]}
        for old, new in pairwise([idle, *plans]):
            fixed_until = datetime.fromisoformat(new["decided_at"]) + timedelta(minutes=notice)
            assert all(
                was == now for was, now in zip(hours_of(old), hours_of(new), strict=True) if was[0] < fixed_until
            )
            cut, used = [n for n, (_, kw, _) in enumerate(hours_of(new)) if kw], 0
            assert site != "mill" or not cut or len(cut) == cut[-1] - cut[0] + 1 <= 4
            for _, discharge, charge in hours_of(new) if site == "store" else ():
                assert -0.01 <= (used := used + discharge - 0.9 * charge) <= 200.01
    assert sql(home, "SELECT max(revision) FROM site_plans")[0][0] > 1

    # Neither the rest of the data, nor a backfill over the day, rewrites it.
    cli(home, "import", *actual_files(tmp_path / "rest", 0, 24))
    update(home, passes)
    deliver_pending(home)
    issued = dump(home, *ISSUED)
    cli(home, "backfill", "pjm_5cp", "--start", DAY.date(), "--end", DAY.date())
    assert dump(home, *ISSUED) == issued
    assert_one_answer(home, hook)
    cli(home, "report", "pjm_5cp", "--output", tmp_path / "report.html")
    page = " ".join(html.unescape((tmp_path / "report.html").read_text()).split())
    for site in NOTICES:
        last = [m for m in hook.received if m["alert"]["site"] == site and m["alert"]["change"]][-1]
        [(basis, net)] = sql(
            home, "SELECT basis, net_dollars FROM savings WHERE site = ? AND program = 'pjm_5cp'", site
        )
        assert last["message"].splitlines()[0] in page
        assert basis == "sent" and f"${abs(net):,.0f} net" in page
