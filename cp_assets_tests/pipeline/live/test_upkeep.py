"""The live path under kills, races and a full disk, and pruning."""

import gc
import os
import random
import signal
import subprocess
import sys
import time
from datetime import timedelta

import dagster as dg
import pandas as pd
import pytest

from cp_assets.defs.build import build_defs
from cp_assets.defs.instance import open_instance
from cp_assets.defs.partitions import range_tags
from cp_assets.defs.sensors.liveness import end_hung_runs, time_limit
from cp_assets.demo.simulate import forecasts_csv
from cp_assets.files import stamp
from cp_assets.home import Home
from cp_assets.live.passes import Passes
from cp_assets.model.history.known import History
from cp_assets.store.schema.marks import UPGRADED_AT
from cp_assets_tests.pipeline.live.conftest import CONFIG, DAY, actual_files, at
from cp_assets_tests.pipeline.service.test_faults import no_room
from cp_assets_tests.support import cli, cli_json, configure, dump, grid, sql, update, write

UPDATE = """
import sys
from cp_assets.home import Home
from cp_assets.live.passes import Passes
print(flush=True)
sys.exit(Passes().run(Home.open(sys.argv[1])).problem)
"""
FROZEN_RUN = """
import os, signal, sys
from cp_assets.defs.sensors.liveness import claim
from cp_assets.home import Home
claim(home := Home.open(sys.argv[1]), sys.argv[2])
with home.warehouse.write():
    print(flush=True)
    os.kill(os.getpid(), signal.SIGSTOP)
"""


def updating(home, **options):
    started = subprocess.Popen([sys.executable, "-B", "-c", UPDATE, home.path], stdout=subprocess.PIPE, **options)
    started.stdout.readline()
    return started


@pytest.mark.slow
def test_updates_leave_no_history_for_the_collector(home, set_clock, request, tmp_path):
    def histories():
        return sum(type(each) is History for each in gc.get_objects())

    gc.collect()
    gc.disable()
    request.addfinalizer(gc.enable)
    before, passes = histories(), Passes()
    for hour in (7, 8, 9, 10, 25, 26, 27):
        set_clock(at(hour))
        update(home, passes)
        assert 2 <= histories() - before <= 4  # for each of two programs, the day's first and the latest


def test_a_frozen_run_is_killed_at_its_time_limit_and_frees_the_warehouse(home, hook, set_clock, request):
    set_clock(at(7))
    with open_instance(home) as instance:
        run = instance.add_run(dg.DagsterRun("pjm_5cp", tags=time_limit(timedelta(hours=1))))
        instance.report_dagster_event(dg.DagsterEvent(dg.DagsterEventType.RUN_START.value, run.job_name), run.run_id)
        frozen = subprocess.Popen([sys.executable, "-c", FROZEN_RUN, home.path, run.run_id], stdout=subprocess.PIPE)
        request.addfinalizer(frozen.kill)
        frozen.stdout.readline()
        end_hung_runs(instance, home)
        assert Passes().run(Home(home.path, lock_seconds=0.2)).problem == "The warehouse is busy."
        instance.add_run_tags(run.run_id, time_limit(timedelta(0)))
        end_hung_runs(instance, home)
        assert instance.get_run_by_id(run.run_id).is_failure
    assert frozen.wait(10) == -signal.SIGKILL
    update(home)
    assert hook.received[0]["plan"]["verdict"] == "act"


@pytest.mark.slow
def test_no_plan_is_lost_unsent_or_numbered_twice(home, hook, set_clock):
    set_clock(at(7))
    assert b"disk is full" in updating(home, preexec_fn=no_room, stderr=subprocess.PIPE).communicate()[1]
    assert [message["title"] for message in hook.received] == ["RUN FAILED: no alerts can be made"]
    start, rng = time.monotonic(), random.Random(1)
    assert [each.wait() for each in [updating(home), updating(home)]] == [0, 0]
    assert sorted(message["alert"]["kind"] for message in hook.received[1:]) == ["alert", "all_clear"]
    hook.received[:] = [message for message in hook.received if "plan" in message]
    seconds = (time.monotonic() - start) / 2
    for power in (700, 600, 500):
        configure(home, CONFIG.replace("800", str(power)))
        with updating(home) as started:
            time.sleep(rng.uniform(0.1, 0.6) * seconds)
            started.kill()
        update(home)
    sent = {message["alert"]["alert_id"]: message["plan"] for message in hook.received}  # a kill can repeat one
    plans = [(plan["revision"], max(hour["discharge_kw"] for hour in plan["hours"])) for plan in sent.values()]
    assert plans == [(1, 800), (2, 700), (3, 600), (4, 500)]
    assert sql(home, "SELECT revision, max(discharge_kw) FROM site_plans GROUP BY 1 ORDER BY 1") == plans
    assert cli_json(home, "today")["sites"] == [hook.received[-1]["plan"]]


@pytest.mark.slow
def test_pruning_keeps_every_vintage_and_every_partitions_status(home, set_clock, tmp_path):
    curve = grid().forecasts["da"].set_index("Forecast_time")["load"]
    issues = [
        pd.DataFrame({"Issue_time": at(hour), "Forecast_time": ahead.index, "load": (ahead * (1 + hour / 999)).round()})
        for hour in (half / 2 + 0.25 for half in range(48))
        for ahead in [curve[at(hour) : at(47)]]
    ]
    cli(
        home,
        "import",
        write(tmp_path / "f.csv", forecasts_csv(pd.concat(issues), "pjm")),
        *actual_files(tmp_path, 0, 48),
    )
    set_clock(at(24 * 20))
    configure(home, CONFIG + "[keep]\nrun_days = 0")
    update(home)
    old, new = (write(home.replies / f"pjm/{name}.gz", b"") for name in ("old", "new"))
    os.utime(old, (time.time() - 31 * 86400,) * 2)
    days, key = (DAY.date(), at(24).date()), dg.AssetKey(["pjm_5cp", "cp_signals"])
    job, quiet = (
        build_defs(home.path).resolve_job_def("pjm_5cp"),
        {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
    )

    def run(instance, first, last):
        tags = range_tags(first, last) | {"dagster/sensor_name": "new_data"}
        return job.execute_in_process(quiet, instance=instance, tags=tags).run_id

    def outlooks():
        times = [at(hour) for hour in (6, 12, 18, 24)]
        return [cli_json(home, "outlook", "pjm_5cp", "--as-of", time.isoformat())["days"][:2] for time in times]

    with open_instance(home) as instance:
        both, redone, last = run(instance, *days), run(instance, days[1], days[1]), run(instance, days[1], days[1])
        for _ in range(2):
            instance.report_runless_asset_event(dg.AssetMaterialization(["pjm_5cp", "outlooks"]))
    before, issued, [(values,)] = (
        outlooks(),
        dump(home, "outlooks", "alerts"),
        sql(home, "SELECT count(*) FROM readings"),
    )

    with home.warehouse.write() as con:
        con.execute("INSERT INTO live_marks VALUES (?, epoch(now())::TEXT)", [UPGRADED_AT])
    assert "Dropped 0 run(s), 0 file(s) and 0 forecast" in cli(home, "prune").stdout
    with home.warehouse.write() as con:
        con.execute("DELETE FROM live_marks WHERE name = ?", [UPGRADED_AT])
    assert "Dropped 1 run(s), 1 file(s)" in cli(home, "prune").stdout

    assert sql(home, "SELECT count(*) FROM readings")[0][0] < values - 1000
    pruned = stamp(home.warehouse.path)
    assert "and 0 forecast" in cli(home, "prune").stdout and stamp(home.warehouse.path) == pruned
    assert (outlooks(), dump(home, "outlooks", "alerts")) == (before, issued)
    assert (old.exists(), new.exists(), list(home.dagster.rglob(f"{redone}*.db"))) == (False, True, [])
    with open_instance(home) as instance:
        assert set(instance.get_run_ids()) == {both, last}
        assert instance.get_materialized_partitions(key) == set(map(str, days))
        assert len(instance.fetch_materializations(dg.AssetKey(["pjm_5cp", "outlooks"]), limit=9).records) == 1
