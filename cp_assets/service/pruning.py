"""Keeping a home's size bounded, by the `[keep]` settings. What an earlier release stored is never touched."""

import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from cp_assets.defs.instance import open_instance
from cp_assets.defs.sensors.run_history import forget_old_runs, forget_old_updates
from cp_assets.home import Home
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import local_day, local_time
from cp_assets.store import issued, superseded

# Issues are searched and thinned this many days at a time, so that the lock is never held for long.
_SEARCHED, _THINNED = timedelta(days=180), timedelta(days=7)


@dataclass(frozen=True)
class Pruned:
    runs: int
    forecast_values: int
    files: int


def prune(home: Home) -> Pruned:
    keep, wall_time = home.settings().keep, datetime.now(UTC)
    with home.warehouse.read() as con:
        since = issued.upgraded_at(con)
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
        for span in _spans_to_thin(home, zone, timezone, first, end):
            with home.warehouse.write() as con:
                dropped += superseded.drop(con, zone, timezone, *span)
    return dropped


def _spans_to_thin(
    home: Home, zone: str, timezone: str, first: datetime, end: datetime
) -> Iterator[tuple[datetime, datetime]]:
    """All the history is searched, since old issues can be imported at any time. Most of it needs no write."""

    def after(day: date, days: timedelta) -> datetime:
        return min(local_time(day + days, timezone), end)

    while first < end:
        searched_to = after(local_day(first, timezone), _SEARCHED)
        with home.warehouse.read() as con:
            days = superseded.issue_days(con, zone, timezone, first, searched_to)
        for day in days:
            if local_time(day + ONE_DAY, timezone) > first:
                start, first = max(first, local_time(day, timezone)), after(day, _THINNED)
                yield start, first
        first = max(first, searched_to)
