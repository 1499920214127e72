"""When a day's signal is worth another message."""

from datetime import datetime

from cp_assets.programs.options import CALL_OFF_SHARE
from cp_assets.store.schema import AlertRow, HourRow, SignalRow

COLORS = (None, "green", "yellow", "orange", "red")
# A window moves only if the new one is this much likelier to hold the peak.
WINDOW_GAIN = 0.1
# Under this chance the peak has passed, and curtailing in the hours left would be for nothing.
LEAST_WINDOW_CHANCE = 0.05


def next_message(sent: list[AlertRow], signal: SignalRow, hours: list[HourRow], now: datetime) -> str | None:
    """The kind of message due, given the day's earlier ones and the signal's hourly probabilities."""
    standing = _standing_window(sent)
    if standing and signal["p_strategy"] < CALL_OFF_SHARE * signal["cutoff"]:
        return "called_off" if now < standing[1] else None
    if now >= signal["window_end"] or signal["p_window"] < LEAST_WINDOW_CHANCE:
        return None
    if standing is None:
        return "alert" if signal["is_alert"] else None
    if COLORS.index(signal["color"]) > max(COLORS.index(row["color"]) for row in sent):
        return "upgrade"
    held = sum(hour["probability"] for hour in hours if standing[0] <= hour["interval_start"] < standing[1])
    return "window_moved" if signal["p_window"] - held >= WINDOW_GAIN else None


def _standing_window(sent: list[AlertRow]) -> tuple[datetime, datetime] | None:
    if sent and sent[-1]["kind"] != "called_off" and sent[-1]["window_start"] and sent[-1]["window_end"]:
        return sent[-1]["window_start"], sent[-1]["window_end"]
    return None
