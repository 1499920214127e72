"""Making the home's Dagster instance ready as `up` starts. This is a process of its own, so `up` needs no Dagster."""

from datetime import UTC, datetime, timedelta

import dagster as dg

from cp_assets.defs.instance import open_instance
from cp_assets.defs.sensors.liveness import Status, fail_dead_runs
from cp_assets.defs.sensors.runs import CUT_OFF_TAG
from cp_assets.home import Home

# Ctrl-C reaches a run at the same moment as `up`, and the last part is killed some seconds later.
_BEFORE_STOP, _AFTER_STOP = timedelta(seconds=2), timedelta(seconds=15)


def prepare_instance(home: Home) -> None:
    """Write the instance's settings, and mark the runs that the last stop cut off. Their sensors ask for them again."""
    with open_instance(home) as instance:
        cut_off = fail_dead_runs(instance, home, start_up=timedelta(0))
        if home.last_stop.exists():
            stopped_at = datetime.fromtimestamp(home.last_stop.stat().st_mtime, UTC)
            first, last = stopped_at - _BEFORE_STOP, stopped_at + _AFTER_STOP
            in_the_stop = dg.RunsFilter(statuses=[Status.FAILURE], updated_after=first, updated_before=last)
            cut_off += [run.run_id for run in instance.get_runs(in_the_stop)]
        for run_id in cut_off:
            instance.add_run_tags(run_id, {CUT_OFF_TAG: "true"})


if __name__ == "__main__":
    prepare_instance(Home.open())
