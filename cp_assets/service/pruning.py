"""Keeping a home's size bounded, by the `[keep]` settings. What an earlier release stored is never touched."""

import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cp_assets.defs.instance import open_instance
from cp_assets.defs.live.run_history import forget_old_runs, forget_old_updates
from cp_assets.home import Home
from cp_assets.now import now
from cp_assets.programs.clock import local_day, local_time
from cp_assets.store import issued, superseded
from cp_assets.store.schema.migration import UPGRADED_AT

# Issues are thinned this many days at a time, so that the lock is never held for long.
_CHUNK = timedelta(days=7)


@dataclass(frozen=True)
class Pruned:
    runs: int
    forecast_values: int
    files: int


def prune(home: Home) -> Pruned:
    keep, wall_time = home.settings().keep, datetime.now(UTC)
    with home.warehouse.read() as con:
        since = datetime.fromtimestamp(float(issued.marks(con).get(UPGRADED_AT, 0)), UTC)
    runs_before = wall_time - timedelta(days=keep.run_days)
    with open_instance(home) as instance:
        runs = forget_old_runs(instance, home, since, runs_before)
        forget_old_updates(instance, runs_before)
    files = _remove(home.replies.rglob("*.gz"), since, wall_time - timedelta(days=keep.reply_days))
    files += _remove((home.dagster / "logs").rglob("*.log*"), since, runs_before)
    files += _remove(home.path.glob(".snapshot-*"), since, wall_time - timedelta(days=1))  # left by killed commands
    return Pruned(runs, _thin_issues(home, since, now() - timedelta(days=keep.issue_days)), files)


def _remove(paths: Iterable[Path], since: datetime, before: datetime) -> int:
    old = [path for path in paths if since.timestamp() <= path.stat().st_mtime < before.timestamp()]
    for path in old:
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
    return len(old)


def _thin_issues(home: Home, since: datetime, before: datetime) -> int:
    zones, dropped = home.settings().catalogue.zones, 0
    with home.warehouse.read() as con:
        firsts = {zone: max(first, since) for zone, first in superseded.first_issues(con).items() if zone in zones}
    for zone, first in firsts.items():
        timezone = zones[zone].timezone
        end = local_time(local_day(before, timezone), timezone)
        while first < end:
            chunk_end = min(local_time(local_day(first, timezone) + _CHUNK, timezone), end)
            with home.warehouse.write() as con:
                dropped += superseded.drop(con, zone, timezone, first, chunk_end)
            first = chunk_end
    return dropped
