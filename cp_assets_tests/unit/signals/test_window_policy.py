from datetime import UTC, datetime, timedelta

import pytest

from cp_assets.signals.signal import is_peak_over
from cp_assets.signals.strategies import decide_by_cost
from cp_assets.signals.window_policy import StandingWindow, revise_window

MIDNIGHT = datetime(2023, 7, 27, tzinfo=UTC)


def at(hour):
    return MIDNIGHT + timedelta(hours=hour)


def changes(*steps, lead_days=0, is_trusted=True, p_bad_reading=None, is_feed_stalled=False):
    """Each step is a probability, or that with the window's start, the hours' probabilities and the time."""
    sent, standing = [], StandingWindow("none", None, [])
    for step in steps:
        probability, start, shares, now = step if isinstance(step, tuple) else (step, 16, {17: 1}, 8)
        decision = decide_by_cost(probability, 0, cost_ratio=9)
        outlook = {"p_strategy": probability, "cutoff": decision.cutoff, "is_alert": decision.is_alert}
        outlook |= {"color": decision.color, "lead_days": lead_days, "is_eligible": True, "is_trusted": is_trusted}
        outlook |= {"window_start": at(start), "window_end": at(start + 3), "p_bad_reading": p_bad_reading}
        hours = outlook["hour_probabilities"] = [shares.get(hour, 0) for hour in range(24)]
        outlook |= {"p_window": sum(hours[start : start + 3]), "p_passed": sum(hours[:now])}
        if found := revise_window(standing, outlook | {"day": MIDNIGHT.date()}, "UTC", at(now)):
            sent.append(found.change)
            standing = StandingWindow(found.verdict, found.window, [*standing.colors, decision.color], is_feed_stalled)
    return sent


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ((0.02, 0.09), []),
        ((0.11, 0.09, 0.12, 0.06, 0.1), ["started"]),
        ((0.11, 0.04, 0.08, 0.04, 0.3), ["started", "called_off", "started"]),
        ((0.39, 0.41, 0.39, 0.41, 0.85), ["started", "more_likely", "more_likely"]),
        ((0.3, (0.3, 15, {15: 0.14, 17: 0.76, 18: 0.1}, 8)), ["started"]),
        ((0.3, (0.3, 13, {14: 0.7, 17: 0.3}, 8)), ["started", "moved"]),
        ((0.3, (0.3, 18, {18: 0.6, 19: 0.4}, 18)), ["started", "extended"]),
        ((0.3, (0.3, 17, {16: 1}, 17), (0.3, 18, {16: 1}, 18)), ["started", "ended_early"]),
        (((0.9, 18, {17: 1}, 18),), []),
    ],
)
def test_what_is_sent(steps, expected):
    assert changes(*steps) == expected


def test_a_later_day_is_only_watched():
    assert changes(0.15, 0.3, 0.06, 0.04, lead_days=3) == ["watching", "watch_ended"]


def test_a_signal_that_cannot_be_trusted_calls_nothing_off():
    assert changes(0.3, 0.01, is_trusted=False) == ["started"]


@pytest.mark.parametrize("fault", [{"p_bad_reading": 0.3}, {"is_feed_stalled": True}])
@pytest.mark.parametrize(("then", "change"), [(0.01, "called_off"), ((0.3, 17, {16: 1}, 17), "ended_early")])
def test_nothing_is_given_up_on_a_doubted_reading_or_a_silent_feed(fault, then, change):
    assert changes(0.3, then) == ["started", change]
    assert changes(0.3, then, **fault) == ["started"]


@pytest.mark.parametrize(("evening", "is_over"), [(80, True), (95, False)])
def test_a_morning_peak_is_not_called_over_before_the_evening_rise(evening, is_over):
    outlook = {"p_strategy": 0.2, "p_passed": 0.99, "p_bad_reading": None}
    outlook |= {"hour_p10_mw": [90, 100, 84, evening - 1], "hour_p90_mw": [90, 100, 86, evening + 1]}
    assert is_peak_over(outlook) == is_over
