"""The live loop beside Dagster: who does what, and what the operator is told."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import dagster as dg
import psutil
import pytest

from cp_assets.defs.build import build_defs
from cp_assets.defs.instance import open_instance
from cp_assets.defs.sensors.liveness import time_limit
from cp_assets.defs.sensors.runs import last_failures
from cp_assets.defs.startup import prepare_instance
from cp_assets.errors import UserError
from cp_assets.live import dagster_watch, presence
from cp_assets.live.loop import Loop
from cp_assets.live.passes import Passes
from cp_assets.live.polls import Attempt
from cp_assets.service.frozen_holders import FrozenHolders
from cp_assets_tests.pipeline.live.conftest import actual_files, at, eve, home  # noqa: F401
from cp_assets_tests.support import cli, cli_json, configure, running, sql, update, wait_for

HOLD = """
import os, signal, sys
from filelock import FileLock
with FileLock(sys.argv[1]):
    print(flush=True)
    os.kill(os.getpid(), signal.SIGSTOP) if sys.argv[2] == "frozen" else sum(range(10**12))
"""


def tick_all(home):
    defs = build_defs(home.path)
    with open_instance(home) as instance:
        context = dg.build_sensor_context(instance, definitions=defs)
        return {sensor.name: defs.resolve_sensor_def(sensor.name).evaluate_tick(context) for sensor in defs.sensors}


def test_beside_the_loop_a_tick_takes_no_lock_imports_nothing_and_still_requests_runs(home, set_clock, monkeypatch):
    set_clock(at(9))
    update(home)
    files, version = actual_files(home.inbox, 0, 9), home.warehouse.version
    with presence.as_only_loop(home), home.warehouse.locked():
        monkeypatch.setattr(time, "sleep", lambda _: 1 / 0)
        ticks = tick_all(home)
        monkeypatch.undo()
    assert (sorted(home.inbox.iterdir()), home.warehouse.version) == (sorted(files), version)
    assert {request.job_name for request in ticks["new_data"].run_requests} == {"pjm_5cp", "pseg_1cp"}
    assert {event.asset_key.path[1] for event in ticks["alerts"].asset_events} == {"outlooks", "site_plans"}


@pytest.mark.slow
def test_the_loop_alone_takes_in_the_inbox_sends_the_plan_and_has_no_twin(home, hook, set_clock, monkeypatch):
    set_clock(at(9))
    actual_files(home.inbox, 0, 9)
    with running(home, "live", PYTHONPROFILEIMPORTTIME="1") as loop:
        wait_for(lambda: hook.received and not any(home.inbox.iterdir()))
        wait_for(
            lambda: cli_json(home, "today")["programs"][0]["actuals_through"] == at(9).tz_convert("UTC").isoformat()
        )
        monkeypatch.setattr(presence, "_HANDOVER_SECONDS", 0)
        for command in ("live", "up"):
            with pytest.raises(UserError, match="The live loop is already running"):
                cli(home, command)
        loop.terminate()
        assert loop.wait(20) == 0
    imported = {line.split("|")[-1].strip() for line in (home.path / "process.log").read_text().splitlines()}
    assert "duckdb" in imported and "dagster" not in imported
    assert hook.received[0]["plan"]["verdict"] == "act"


def test_a_second_up_is_refused(home):
    with presence.as_only_service(home), pytest.raises(UserError, match="`cp-assets up` is already running"):
        cli(home, "up")


def test_the_operator_is_told_once_when_the_sensors_fall_silent_and_once_when_they_are_back(
    home, set_clock, monkeypatch
):
    def notices():
        return [each["title"] for each in loop.turn().update.messages if not each["site"]]

    set_clock(at(9))
    home.last_tick.touch()
    loop = Loop(home)
    assert notices() == []
    with monkeypatch.context() as later:
        later.setattr(dagster_watch, "_LONGEST_SILENCE_SECONDS", 0)
        assert notices() + notices() == ["DAGSTER HAS STOPPED: plans go on"]
    today, loop = cli_json(home, "today"), Loop(home)
    assert "Dagster's sensors have stopped" in json.dumps(today["warnings"]) and today["site_notes"][0]["is_current"]
    assert notices() == []
    home.last_tick.touch()
    assert notices() + notices() == ["Dagster is back"]


def test_a_run_that_a_stop_cut_off_is_no_failure_but_an_earlier_failure_stays_one(home):
    def start(job):
        run = instance.add_run(dg.DagsterRun(job, tags=time_limit(timedelta(hours=1))))
        instance.report_dagster_event(dg.DagsterEvent(dg.DagsterEventType.RUN_START.value, job), run.run_id)
        return run

    with open_instance(home) as instance:
        instance.report_run_failed(start("broken"), "It broke.")
        time.sleep(2.1)
        home.last_stop.touch()
        instance.report_run_failed(start("interrupted"), "It was interrupted.")
        start("killed")
        start("broken")
        prepare_instance(home)
        assert all(run.is_failure for run in instance.get_runs())
        assert last_failures(instance, ["broken", "interrupted", "killed"]) == {"broken": "It broke."}


def test_a_failed_run_reaches_the_tables_through_the_loop(home, set_clock):
    set_clock(at(9))
    for failures, title in (({"pjm_5cp": "It broke."}, "RUN FAILED"), ({}, "Runs work again")):
        dagster_watch.report_failures(home, failures)
        assert [each["title"].partition(":")[0] for each in update(home) if not each["site"]] == [title]
        assert dict(sql(home, "FROM job_failures")) == failures


def test_beside_the_loop_a_failed_fetch_of_settled_loads_is_no_outage(home, set_clock):
    set_clock(at(9))
    configure(home, home.config.read_text() + "[feeds.pjm]\nlive = true")
    Attempt(at(9).timestamp()).write(home, "pjm", "poll")
    for failures, title in (({"fetch_pjm": "It broke."}, "RUN FAILED: fetch_pjm"), ({}, "Runs work again: fetch_pjm")):
        dagster_watch.report_failures(home, failures)
        notices = [each for each in update(home, Passes(has_own_polls=True)) if not each["site"]]
        assert [(each["title"], each["programs"]) for each in notices] == [(title, [])]
        assert sql(home, "FROM outages") == []


def test_sensors_that_ask_at_once_do_not_take_each_other_for_the_loop(home):
    with ThreadPoolExecutor(4) as pool:
        assert not any(pool.map(presence.is_loop_running, [home] * 200))


@pytest.mark.parametrize("holder", ["frozen", "working"])
def test_only_a_frozen_holder_of_the_lock_is_killed(tmp_path, request, holder):
    process = subprocess.Popen([sys.executable, "-c", HOLD, tmp_path / "lock", holder], stdout=subprocess.PIPE)
    request.addfinalizer(process.kill)
    process.stdout.readline()
    holders, killed = FrozenHolders(tmp_path / "lock", lambda: [psutil.Process(process.pid)], 0.5), []
    for _ in range(3):
        killed += holders.kill_any()
        time.sleep(0.6)
    assert killed[:1] == [process.pid] * (holder == "frozen")
