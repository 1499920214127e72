"""The sensor that polls the live feeds."""

from datetime import UTC, datetime, timedelta

import dagster as dg

from cp_assets.defs.live import runs
from cp_assets.defs.live.ticks import home_sensor
from cp_assets.home import Home
from cp_assets.now import now

# No poll starts while another is under way, so Dagster ends one that hangs. The next resumes from its last piece.
_POLL_TAGS = {"dagster/priority": "1", dg.MAX_RUNTIME_SECONDS_TAG: "3600"}
_KEEP_POLLS = timedelta(days=3)


def feeds_sensor(home: Home, jobs: dict[str, dg.JobDefinition]) -> dg.SensorDefinition:
    def tick(context: dg.SensorEvaluationContext, home: Home) -> dg.SensorResult:
        settings, instance, requests = home.settings(), context.instance, []
        for feed, job in jobs.items():
            is_running = instance.get_runs_count(dg.RunsFilter(job_name=job.name, statuses=runs.UNFINISHED))
            if settings.live_zones(feed) and not is_running:
                key = f"{feed}/{int(now().timestamp() // (60 * settings.feeds[feed].poll_minutes))}"
                requests.append(dg.RunRequest(run_key=key, job_name=job.name, tags=_POLL_TAGS))
            old = dg.RunsFilter(
                job_name=job.name, statuses=[runs.Status.SUCCESS], created_before=datetime.now(UTC) - _KEEP_POLLS
            )
            for run_id in instance.get_run_ids(old, limit=3):
                instance.delete_run(run_id)
        return dg.SensorResult(run_requests=requests)

    return home_sensor("feeds", "Polls each live feed.", home, tick, list(jobs.values()), 9)
