"""Whether the standing window of a program with no site should change. Its strategy decides, since it has no costs."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from cp_assets.config.options import CALL_OFF_SHARE
from cp_assets.programs.clock import hour_starts
from cp_assets.signals.signal import has_passed
from cp_assets.signals.verdicts import HEADS_UP_CHANCE, Window, stand_down
from cp_assets.store.schema import Change, OutlookRow, Verdict

_COLORS = (None, "green", "yellow", "orange", "red")
# A window moves only if the new one is this much likelier to hold the peak.
_WINDOW_GAIN = 0.1
# Under this chance of holding the peak, curtailing a window would be for nothing.
_LEAST_WINDOW_CHANCE = 0.05
_HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class StandingWindow:
    """What a program's day has been told so far. `colors` has the colour of each revision."""

    verdict: Verdict
    window: Window | None
    colors: list[str | None]
    is_feed_stalled: bool = False


@dataclass(frozen=True)
class WindowRevision:
    verdict: Verdict
    change: Change
    window: Window | None = None


def revise_window(standing: StandingWindow, outlook: OutlookRow, timezone: str, now: datetime) -> WindowRevision | None:
    is_predicted = outlook["p_strategy"] is not None
    if standing.verdict == "act" and standing.window:
        if not outlook["is_eligible"]:
            return WindowRevision("none", "called_off")
        return _revise_alert(standing, standing.window, outlook, timezone, now) if is_predicted else None
    if is_predicted and now < outlook["window_end"] and outlook["p_window"] >= _LEAST_WINDOW_CHANCE:
        window = (outlook["window_start"], outlook["window_end"])
        if outlook["is_alert"] and outlook["lead_days"] <= 1:
            return WindowRevision("act", "started", window)
        if outlook["is_alert"] and outlook["p_strategy"] >= HEADS_UP_CHANCE and not standing.colors:
            return WindowRevision("watch", "watching", window)
        if standing.verdict == "watch" and not _has_faded(outlook):
            return None
    if standing.colors and (found := stand_down(standing.verdict, is_trusted=outlook["is_trusted"])):
        return WindowRevision(*found)
    return None


def _has_faded(outlook: OutlookRow) -> bool:
    return outlook["p_strategy"] < CALL_OFF_SHARE * outlook["cutoff"]


def _revise_alert(
    standing: StandingWindow, window: Window, outlook: OutlookRow, timezone: str, now: datetime
) -> WindowRevision | None:
    start, end = window
    if outlook["p_bad_reading"] is not None:
        return None  # the next reading will tell
    if _has_faded(outlook):
        can_call_off = now < end and outlook["is_trusted"] and not standing.is_feed_stalled
        return WindowRevision("none", "called_off") if can_call_off else None

    starts = [hour.astimezone(UTC) for hour in hour_starts(outlook["day"], timezone)]
    shares = dict(zip(starts, outlook["hour_probabilities"] or [], strict=True))
    still_held = sum(share for hour, share in shares.items() if start <= hour < end and now < hour + _HOUR)
    if now < outlook["window_end"] and outlook["p_window"] - still_held >= _WINDOW_GAIN:
        new_start, new_end = outlook["window_start"], outlook["window_end"]
        if not start < now <= end:
            return WindowRevision("act", "moved", (new_start, new_end))
        likely = [hour for hour, share in shares.items() if end <= hour < new_end and share >= _WINDOW_GAIN / 2]
        return WindowRevision("act", "extended", (start, max(likely) + _HOUR)) if likely else None

    if start < now <= end - _HOUR and has_passed(outlook) and outlook["is_trusted"] and not standing.is_feed_stalled:
        return WindowRevision("act", "ended_early", (start, now.replace(second=0, microsecond=0)))
    if now < start and _COLORS.index(outlook["color"]) > max(map(_COLORS.index, standing.colors)):
        return WindowRevision("act", "more_likely", window)
    return None
