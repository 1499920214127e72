"""Telling the operator of files that were set aside, and of mistakes in the settings."""

import hashlib
from datetime import UTC, datetime

from cp_assets.ingest.rejected import Rejected
from cp_assets.live.deciding.outbox import Outbox
from cp_assets.live.notices.telling import and_others, tell_operator


def tell_of_rejected_files(outbox: Outbox, rejected: list[Rejected]) -> None:
    notices = outbox.record.state.notices
    told = notices.get("rejected_file")
    times = {file: datetime.fromtimestamp(file.rejected_at, UTC) for file in rejected}
    if new := [file for file in rejected if not (told and told["at"] and times[file] <= told["at"])]:
        notices.note("rejected_file", max(times.values()))
        title = f"FILE REJECTED: {and_others([file.name for file in new])}"
        tell_operator(outbox, "file_rejected", title, [file.warning for file in new])


def tell_of_bad_settings(outbox: Outbox) -> None:
    """When they change, again each day while they last, and when they are mended."""
    faults = outbox.settings.faults
    notices = outbox.record.state.notices
    if not faults:
        if notices.forget("bad_settings"):
            tell_operator(
                outbox, "all_clear", "The settings are good again", ["Every site is planned by its own settings."]
            )
        return
    lines = list(dict.fromkeys(fault.warning for fault in faults))
    version = hashlib.sha256(repr((outbox.now.date(), lines)).encode()).hexdigest()[:12]
    if not ((told := notices.get("bad_settings")) and told["version"] == version):
        notices.note("bad_settings", outbox.now, version=version)
        is_of_config = faults[0].site is None and faults[0].is_covered  # released as a kind of `run_failed`
        names = ["config.toml"] if is_of_config else [each.site or "a file of sites" for each in faults]
        tell_operator(
            outbox, "run_failed" if is_of_config else "bad_settings", f"BAD SETTINGS: {and_others(names)}", lines
        )
