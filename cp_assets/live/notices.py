"""The messages for whoever runs the home: files that were set aside, and mistakes in the settings."""

import hashlib

from cp_assets.home import Home
from cp_assets.ingest.rejected import recently_rejected
from cp_assets.live.outbox import Outbox
from cp_assets.programs.clock import local_day
from cp_assets.store.schema import Kind

_MOST_LISTED = 10
_FAULTS_MARK = "bad settings"


def add_notices(home: Home, outbox: Outbox) -> None:
    _tell_of_rejected_files(home, outbox)
    _tell_of_bad_settings(outbox)


def _add(outbox: Outbox, kind: Kind, title: str, lines: list[str]) -> None:
    timezone = outbox.settings.timezone
    outbox.add_notice(kind, local_day(outbox.now, timezone), [], title, lines[:_MOST_LISTED])


def _and_others(names: list[str]) -> str:
    return names[0] + (f" and {len(names) - 1} more" if names[1:] else "")


def _tell_of_rejected_files(home: Home, outbox: Outbox) -> None:
    state = outbox.record.state
    if new := [file for file in recently_rejected(home) if file.rejected_at > state.last_rejected_at]:
        state.last_rejected_at = max(file.rejected_at for file in new)
        title = f"FILE REJECTED: {_and_others([file.name for file in new])}"
        _add(outbox, "file_rejected", title, [file.warning for file in new])


def _tell_of_bad_settings(outbox: Outbox) -> None:
    """When they change, again each day while they last, and when they are mended."""
    faults, marks = outbox.settings.faults, outbox.record.state.others
    if not faults:
        if marks.pop(_FAULTS_MARK, None):
            _add(outbox, "all_clear", "The settings are good again", ["Every site is planned by its own settings."])
        return
    lines = list(dict.fromkeys(fault.warning for fault in faults))
    told = hashlib.sha256(repr((outbox.now.date(), lines)).encode()).hexdigest()[:12]
    if marks.get(_FAULTS_MARK) != told:
        marks[_FAULTS_MARK] = told
        is_of_config = faults[0].site is None and faults[0].is_covered  # released as a kind of `run_failed`
        names = ["config.toml"] if is_of_config else [each.site or "a file of sites" for each in faults]
        _add(outbox, "run_failed" if is_of_config else "bad_settings", f"BAD SETTINGS: {_and_others(names)}", lines)
