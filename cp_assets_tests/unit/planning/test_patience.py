"""What the policy waits for, and what a site's own costs decide."""

import pytest

from cp_assets.planning.policy import DayChances
from cp_assets_tests.unit.planning.sites import MILL, cut_hours, play, signal_of, site_of

HOT = {16: 0.2, 17: 0.3, 18: 0.1}
PASSED = {14: 0.6}
MINER = {"curtailment": {"power_kw": 1000, "max_hours": 8, "cost_per_kwh": 0.08}}


def told(*steps, resource=MILL, **signal):
    return [(each.change, list(cut_hours(each.plan))) for each in play(site_of(resource), *steps, **signal)]


def doubted(hourly, p_bad_reading=0.3):
    return DayChances([signal_of(hourly, p_bad_reading=p_bad_reading)])


def from_loads(hourly, is_followed=True):
    return DayChances([signal_of(hourly, has_forecast=False, is_followed=is_followed)], frozenset(["test"]))


STARTED = ("started", [16, 17, 18])


@pytest.mark.parametrize(
    "held", [doubted(PASSED), doubted(PASSED, 0.9), DayChances([signal_of(PASSED)], is_feed_stalled=True)]
)
def test_a_stop_outlasts_one_reading_and_a_silent_feed(held):
    assert told((8, HOT), (15, held), (16, held)) == [STARTED]
    assert told((8, HOT), (15, held), (16, PASSED)) == [STARTED, ("ended_early", [16])]


def test_a_doubted_reading_moves_a_plan_only_if_the_move_rests_on_the_other_readings():
    earlier = {13: 0.3, 14: 0.3}
    assert told((8, HOT), (12, doubted(earlier, 0.3))) == [STARTED]
    assert told((8, HOT), (12, doubted(earlier, 0.9))) == [STARTED, ("moved", [13, 14])]


def test_a_plan_can_grow_while_a_reading_is_in_doubt():
    assert told((8, HOT), (17, doubted({18: 0.3, 19: 0.3}))) == [STARTED, ("extended", [16, 17, 18, 19])]


def test_under_the_cut_off_a_cheap_site_acts_at_the_last_moment_and_a_dear_one_does_not():
    slight = {16: 0.01, 17: 0.015}
    steps = [(hour, slight) for hour in (8, 14, 15, 16)]
    assert told(*steps[:2], resource=MINER) == []
    assert told(*steps, resource=MINER) == [("started", [16, 17])]
    assert told(*steps) == []


def test_a_plan_that_still_pays_is_not_called_off_under_the_cut_off():
    steps = (8, {17: 0.3}), (15, {17: 0.015})
    assert [change for change, _ in told(*steps, resource=MINER)] == ["started"]
    assert [change for change, _ in told(*steps)] == ["started", "called_off"]


def test_a_night_of_wavering_chances_sends_one_message():
    night = [(hour, {17: chance}) for hour, chance in enumerate([0.1, 0.02, 0.15, 0.02, 0.1, 0.1, 0.1, 0.021, 0.15])]
    assert told(*night[:6], is_followed=True) == []
    assert told(*night, is_followed=True) == [("started", [17])]


def test_a_morning_peak_is_still_told_of_in_the_night():
    assert told((3, {7: 0.1}), is_followed=True) == [("started", [7])]


def test_a_day_with_no_forecast_is_revised_while_its_loads_are_fresh():
    later = {19: 0.3, 20: 0.3}
    assert told((0, from_loads(HOT))) == []
    assert told((8, from_loads(HOT)), (15, from_loads(later))) == [STARTED, ("moved", [19, 20])]
    assert told((8, from_loads(HOT)), (15, from_loads(later, is_followed=False))) == [STARTED]
