"""A plant that was sent a plan, and whose meter then comes in."""

import dagster as dg
import pandas as pd
import pytest

from cp_assets.defs.build import build_defs
from cp_assets.defs.instance import open_instance
from cp_assets.defs.sensors.run_history import forget_old_runs
from cp_assets.demo.simulate import actuals_csv
from cp_assets.ingest import inbox
from cp_assets.now import now
from cp_assets.standing.snapshot import Snapshot
from cp_assets.web.page import render
from cp_assets_tests.pipeline.live.conftest import DAY, actual_files, at
from cp_assets_tests.support import cli, cli_json, dump, grid, sql, update, write

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
BY_SENSOR = {"dagster/sensor_name": "meters"}
SENT = ("site_plans", "site_plan_steps", "alerts", "outlooks")


def flat(until):
    return grid().city[at(-24 * 80) : at(until - 1)] * 0 + 900


def meter_file(folder, kw):
    return write(folder / "meter.csv", actuals_csv(kw, "load (kW)"))


@pytest.fixture
def alert(home, hook, set_clock, tmp_path):
    """The plan that was sent on the peak day. It is then the next morning."""
    set_clock(at(8))
    cli(home, "import", *actual_files(tmp_path, 0, 24))
    [sent] = update(home)
    set_clock(at(30))
    return sent


def obeyed(alert, by=800):
    kw = flat(24)
    return kw - by * ((kw.index >= alert["window_start"]) & (kw.index < alert["window_end"]))


def pjm(home):
    return cli_json(home, "statement", "mill")["programs"][0]


@pytest.mark.slow
def test_a_plant_that_stopped_on_earlier_days_is_still_told_to_cut_in_full(home, hook, set_clock, tmp_path):
    kw = flat(24)
    kw[(kw.index > at(-24 * 9)) & kw.index.hour.isin(range(15, 19))] = 100
    cli(home, "import", meter_file(tmp_path, kw), "--site", "mill")
    cli(home, "import", *actual_files(tmp_path, 0, 8))
    set_clock(at(8))
    update(home)
    assert sql(home, "SELECT max(discharge_kw) FROM site_plans") == [(800,)]
    cli(home, "import", meter_file(tmp_path, flat(24) / 3), "--site", "mill")
    [first, *_] = cli_json(home, "rehearse", "--start", DAY.date(), "--end", DAY.date())["messages"]
    assert max(hour["discharge_kw"] for hour in first["plan"]["hours"]) == 300


@pytest.mark.slow
def test_a_cut_that_fell_short_is_told_once_and_is_lost_by_not_following(home, hook, alert, tmp_path):
    cli(home, "import", meter_file(tmp_path, obeyed(alert)), "--site", "mill")
    followed = pjm(home)
    assert (followed["metered_dollars"], followed["lost_not_followed_dollars"]) == (19_200, 0)
    assert "shortfall" not in [message["kind"] for message in update(home)]
    [(cost,)] = sql(home, "SELECT sum(cost_dollars) FROM plan_steps WHERE basis = 'sent' AND day = ?", DAY.date())
    assert sql(home, "SELECT cost_dollars, measured_kw FROM site_cuts WHERE day = ?", DAY.date()) == [(cost, 800)]

    for by in (100, 200):
        cli(home, "import", meter_file(tmp_path, obeyed(alert, by)), "--site", "mill")
        update(home)
    [told] = [message for message in hook.received if message["alert"]["kind"] == "shortfall"]
    assert "cut 800 kW on average, and the meter shows 100 kW" in told["message"]
    short = pjm(home)
    assert (short["metered_dollars"], short["lost_not_followed_dollars"]) == (4_800, 14_400)
    assert (short["lost_not_called_dollars"], short["lost_before_live_dollars"]) == (0, 4 * 19_200)
    assert sql(home, "SELECT cost_dollars FROM site_cuts WHERE day = ?", DAY.date()) == [(cost / 4,)]


def test_a_gap_in_the_meter_is_no_shortfall(home, alert, tmp_path):
    cli(home, "import", meter_file(tmp_path, flat(24).drop(pd.Timestamp(alert["window_start"]))), "--site", "mill")
    assert sql(home, "SELECT measured_kw, is_short FROM site_cuts") == [(None, False)]


def run_sensor(home):
    """Whether each run that the `meters` sensor asks for succeeds."""
    defs = build_defs(home.path)
    with open_instance(home) as instance:
        tick = defs.resolve_sensor_def("meters").evaluate_tick(dg.build_sensor_context(instance, definitions=defs))
        return [
            defs.resolve_job_def(each.job_name).execute_in_process(QUIET, instance, tags=each.tags | BY_SENSOR).success
            for each in tick.run_requests
        ]


@pytest.mark.slow
def test_corrected_meter_data_change_site_peaks_through_the_sensor_and_nothing_that_was_sent(home, alert, monkeypatch):
    monkeypatch.setattr(inbox, "QUIET_SECONDS", 0)
    sent, query = (
        dump(home, *SENT),
        "SELECT metered_kw, planned_kw FROM site_peaks WHERE day = ? AND program = 'pjm_5cp'",
    )
    assert run_sensor(home) == []
    for kw, metered_kw in [(flat(24), 900), (obeyed(alert)[at(0) :], 100)]:
        before = sql(home, query, DAY.date())
        meter_file(home.inbox / "sites/mill", kw)
        assert inbox.sweep_promptly(home, {}).imported and sql(home, query, DAY.date()) == before
        assert (run_sensor(home), run_sensor(home)) == ([True], [])
        assert sql(home, query, DAY.date()) == [(metered_kw, 800)]
    assert dump(home, *SENT) == sent
    with open_instance(home) as instance:
        assert forget_old_runs(instance, home, DAY, pd.Timestamp.now("UTC")) == 1
        assert instance.get_materialized_partitions(dg.AssetKey(["sites", "site_loads"])) == {"mill"}


def test_no_program_feeds_another_in_the_lineage(home):
    graph = build_defs(home.path).resolve_asset_graph()
    edges = {(graph.get(key).group_name, node.group_name) for node in graph.asset_nodes for key in node.parent_keys}
    assert {edge for edge in edges if len(set(edge)) > 1} == {("pjm_5cp", "sites"), ("pseg_1cp", "sites")}
    assert graph.get(dg.AssetKey(["pjm_5cp", "site_plans"])).group_name == "sites"


def season_on_the_page(home):
    with home.warehouse.read_published() as con:
        page = render(Snapshot.read(con, home, None, now()), None, None, "pjm_5cp", 3000)
    return " ".join(page.partition("The season")[2].split())


@pytest.mark.slow
def test_the_page_judges_a_day_only_once_it_is_over_and_then_shows_the_tag(home, alert, set_clock, tmp_path):
    set_clock(alert["window_start"] + pd.Timedelta(minutes=5))
    cli(home, "backfill", "pjm_5cp", "--start", DAY.date(), "--end", DAY.date())
    under_way = season_on_the_page(home)
    assert "Not over yet" in under_way and "<b>$0</b> net" in under_way and "kW</b>" not in under_way
    set_clock(at(30))
    cli(home, "import", meter_file(tmp_path, obeyed(alert)), "--site", "mill")
    [(net,)] = sql(home, "SELECT net_dollars FROM savings WHERE program = 'pjm_5cp'")
    over = season_on_the_page(home)
    assert "✓ 800 kW" in over and f"<b>${net:,.0f}</b> net" in over and "Not over yet" not in over
    assert f"the tag so far is <b>{pjm(home)['tag_kw']:.0f} kW</b>, against 900 kW" in over
