"""Which runs are taken for dead: ours, and only when that is known."""

import subprocess
import sys
from datetime import timedelta

import dagster as dg
import pytest

from cp_assets.defs.instance import open_instance
from cp_assets.defs.sensors.liveness import claim, end_hung_runs, fail_dead_runs, time_limit, withdraw_claim

CLAIM_AND_DIE = """
import os, sys
from filelock import FileLock
(lock := FileLock(sys.argv[1])).acquire()
os._exit(1)
"""


@pytest.fixture(params=["the home's", "a team's"])
def instance(request, home, tmp_path):
    (tmp_path / "team").mkdir()
    is_own = request.param == "the home's"
    with open_instance(home) if is_own else dg.DagsterInstance.local_temp(str(tmp_path / "team")) as opened:
        yield opened


def started(instance, job, **tags):
    run = instance.add_run(dg.DagsterRun(job, tags=tags))
    instance.report_dagster_event(dg.DagsterEvent(dg.DagsterEventType.RUN_START.value, job), run.run_id)
    return run.run_id


def test_only_our_runs_that_are_known_to_be_dead_are_failed(home, instance):
    ours = time_limit(timedelta(0))
    runs = {name: started(instance, "pjm_5cp", **ours) for name in ("working", "killed", "unclaimed")}
    runs["billing"] = started(instance, "billing")
    claim(home, runs["working"])
    subprocess.run([sys.executable, "-c", CLAIM_AND_DIE, home.dagster / "run_locks" / runs["killed"]], check=False)
    end_hung_runs(instance, home)
    fail_dead_runs(instance, home, start_up=timedelta(0))
    failed = {name for name, run_id in runs.items() if instance.get_run_by_id(run_id).is_failure}
    is_own = instance.root_directory == str(home.dagster)
    assert failed == ({"killed", "unclaimed"} if is_own else {"killed"})


@pytest.mark.parametrize("instance", ["a team's"], indirect=True)
def test_a_run_is_not_dead_between_the_processes_of_its_steps(home, instance):
    run_id = started(instance, "pjm_5cp", **time_limit(timedelta(hours=1)))
    claim(home, run_id)
    withdraw_claim(run_id)
    fail_dead_runs(instance, home, start_up=timedelta(0))
    assert not instance.get_run_by_id(run_id).is_finished
