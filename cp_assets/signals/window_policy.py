"""Whether the standing window of a program with no site should change. Its strategy decides, since it has no costs."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from cp_assets.config.options import CALL_OFF_SHARE
from cp_assets.live.record import Standing
from cp_assets.planning.policy import HEADS_UP_CHANCE
from cp_assets.programs.clock import hour_starts
from cp_assets.store.schema import AlertRow, OutlookRow, Verdict

Window = tuple[datetime, datetime]

COLORS = (None, "green", "yellow", "orange", "red")
# A window moves only if the new one is this much likelier to hold the peak.
WINDOW_GAIN = 0.1
# Under this chance the peak has passed, and curtailing in the hours left would be for nothing.
LEAST_WINDOW_CHANCE = 0.05
_HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class WindowRevision:
    verdict: Verdict
    change: str
    window: Window | None = None


def revise_window(
    standing: Standing, earlier: list[AlertRow], outlook: OutlookRow, now: datetime
) -> WindowRevision | None:
    """`earlier` has the day's revisions so far."""
    is_predicted = outlook["p_strategy"] is not None
    if standing.verdict == "act" and standing.window:
        if not outlook["is_eligible"]:
            return WindowRevision("none", "called_off")
        return _revise_alert(standing, standing.window, earlier, outlook, now) if is_predicted else None
    if is_predicted and now < outlook["window_end"] and outlook["p_window"] >= LEAST_WINDOW_CHANCE:
        window = (outlook["window_start"], outlook["window_end"])
        if outlook["is_alert"] and outlook["lead_days"] <= 1:
            return WindowRevision("act", "started", window)
        if outlook["is_alert"] and outlook["p_strategy"] >= HEADS_UP_CHANCE and not earlier:
            return WindowRevision("watch", "watching", window)
        if standing.verdict == "watch" and outlook["p_strategy"] >= CALL_OFF_SHARE * outlook["cutoff"]:
            return None
    if standing.message is None:
        return None
    if not outlook["is_trusted"]:
        return None if standing.verdict == "unknown" else WindowRevision("unknown", "signal_lost")
    changes = {"watch": "watch_ended", "unknown": "signal_back"}
    return WindowRevision("none", changes[standing.verdict]) if standing.verdict in changes else None


def _revise_alert(
    standing: Standing, window: Window, earlier: list[AlertRow], outlook: OutlookRow, now: datetime
) -> WindowRevision | None:
    start, end = window
    starts = hour_starts(standing.day, standing.subject.timezone)
    shares = {
        hour.astimezone(now.tzinfo): p for hour, p in zip(starts, outlook["hour_probabilities"] or [], strict=True)
    }
    if outlook["p_strategy"] < CALL_OFF_SHARE * outlook["cutoff"]:
        return WindowRevision("none", "called_off") if now < end and outlook["is_trusted"] else None
    held = sum(share for hour, share in shares.items() if start <= hour < end and now < hour + _HOUR)
    if now < outlook["window_end"] and outlook["p_window"] - held >= WINDOW_GAIN:
        new_start, new_end = outlook["window_start"], outlook["window_end"]
        if not start < now <= end:
            return WindowRevision("act", "moved", (new_start, new_end))
        likely = [hour for hour, share in shares.items() if end <= hour < new_end and share >= WINDOW_GAIN / 2]
        return WindowRevision("act", "extended", (start, max(likely) + _HOUR)) if likely else None
    if start < now <= end - _HOUR and outlook["p_passed"] > 1 - LEAST_WINDOW_CHANCE and outlook["is_trusted"]:
        return WindowRevision("act", "ended_early", (start, now.replace(second=0, microsecond=0)))
    if now < start and COLORS.index(outlook["color"]) > max(COLORS.index(row["color"]) for row in earlier):
        return WindowRevision("act", "more_likely", window)
    return None
