from datetime import UTC, datetime, timedelta

import pytest

from cp_assets.decisions.alert_rules import next_message
from cp_assets.decisions.strategies import decide_by_cost

MIDNIGHT = datetime(2023, 7, 27, tzinfo=UTC)


def at(hour):
    return MIDNIGHT + timedelta(hours=hour)


def messages(*steps, now=8):
    """Each step is a probability, or that with the window's start and the hours' probabilities."""
    sent = []
    for step in steps:
        probability, start, shares = step if isinstance(step, tuple) else (step, 16, {17: 1})
        decision = decide_by_cost(probability, 0, cost_ratio=9)
        signal = {
            "p_strategy": probability,
            "cutoff": decision.cutoff,
            "is_alert": decision.is_alert,
            "color": decision.color,
        }
        signal |= {"window_start": at(start), "window_end": at(start + 3)}
        signal["p_window"] = sum(shares.get(hour, 0) for hour in range(start, start + 3))
        hours = [{"interval_start": at(hour), "probability": share} for hour, share in shares.items()]
        if kind := next_message(sent, signal, hours, at(now)):
            sent.append(signal | {"kind": kind})
    return [row["kind"] for row in sent]


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ((0.02, 0.09), []),
        ((0.11, 0.09, 0.12, 0.06, 0.1), ["alert"]),
        ((0.11, 0.04, 0.08, 0.04, 0.3), ["alert", "called_off", "alert"]),
        ((0.39, 0.41, 0.39, 0.41, 0.85), ["alert", "upgrade", "upgrade"]),
        ((0.3, (0.3, 15, {15: 0.14, 17: 0.76, 18: 0.1})), ["alert"]),
        ((0.3, (0.3, 13, {14: 0.7, 17: 0.3})), ["alert", "window_moved"]),
        (((0.9, 18, {17: 1}),), []),
    ],
)
def test_what_is_sent(steps, expected):
    assert messages(*steps) == expected


def test_nothing_is_sent_once_the_window_is_over():
    assert messages(0.9, now=19) == []
