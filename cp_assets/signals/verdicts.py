"""The rules of a verdict that a site's plan and a program's window share."""

from datetime import datetime

from cp_assets.store.schema import Change, Verdict

Window = tuple[datetime, datetime]

# A day after tomorrow is worth a heads-up from this chance.
HEADS_UP_CHANCE = 0.25


def stand_down(verdict: Verdict, *, is_trusted: bool) -> tuple[Verdict, Change] | None:
    """What follows a verdict that was sent, once there is nothing to act on or to watch. None if it stays."""
    if not is_trusted:
        return None if verdict == "unknown" else ("unknown", "signal_lost")
    if verdict == "watch":
        return "none", "watch_ended"
    if verdict == "unknown":
        return "none", "signal_back"
    return None
