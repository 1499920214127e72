"""The home's Dagster instance."""

from pathlib import Path
from typing import Any

import dagster as dg
import yaml
from filelock import FileLock

from cp_assets.files import write_text
from cp_assets.home import Home

BULK_TAG = "cp-assets/bulk"

# The repository's dagster.yaml repeats these, for `dagster dev`; a test keeps the two alike.
SHARED_SETTINGS: dict[str, Any] = {
    "telemetry": {"enabled": False},
    "python_logs": {"python_log_level": "WARNING"},
    "nux": {"enabled": False},
    "concurrency": {
        "runs": {
            # Backfills and catching up take at most two places, so a live run always finds one.
            "max_concurrent_runs": 5,
            "tag_concurrency_limits": [{"key": "dagster/backfill", "limit": 1}, {"key": BULK_TAG, "limit": 1}],
        }
    },
    "run_coordinator": {
        "module": "dagster.core.run_coordinator",
        "class": "QueuedRunCoordinator",
        "config": {"dequeue_interval_seconds": 3},
    },
    "run_monitoring": {"enabled": True, "poll_interval_seconds": 30},
    "sensors": {"use_threads": True, "num_workers": 8},
    "retention": {"sensor": {"purge_after_days": {"skipped": 1, "success": 7, "failure": 30}}},
}
_HEADER = "# Written by cp-assets each time it starts. Edits are lost.\n"


def open_instance(home: Home) -> dg.DagsterInstance:
    """Write the instance's settings, which hold an absolute path, and open it."""
    home.dagster.mkdir(exist_ok=True)
    event_log = {"module": "cp_assets.defs.event_log", "class": "KeptOpenEventLog"}
    storages = {"event_log_storage": event_log | {"config": {"base_dir": str(home.dagster / "history" / "runs")}}}
    with FileLock(home.dagster / "setup.lock"):  # two first commands at once would both create the tables
        write_text(
            home.dagster / "dagster.yaml",
            _HEADER + yaml.safe_dump(SHARED_SETTINGS | storages),
        )
        return dg.DagsterInstance.from_config(str(home.dagster))


def is_homes_own(instance: dg.DagsterInstance, home: Home) -> bool:
    """Whether this is the instance that `up` and `backfill` use, where each run is one process on this machine."""
    return not instance.is_ephemeral and Path(instance.root_directory).resolve() == home.dagster.resolve()
