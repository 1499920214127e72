"""The one policy, as a table of cases."""

from dataclasses import replace

import pytest

from cp_assets.evaluation.savings import BookedPlan, savings_of
from cp_assets.evaluation.truth import Peak
from cp_assets.live.deciding.wording import stakes
from cp_assets.planning.ledger import Ledger
from cp_assets.planning.rows import plan_hours
from cp_assets.planning.vintage_plans import revise_at_vintages
from cp_assets.standing.orders import cut_in_words
from cp_assets_tests.unit.planning.sites import BATTERY, DAY, MILL, at, cut_hours, play, signal_of, site_of

HOT = {16: 0.2, 17: 0.3, 18: 0.1}
COOL = {17: 0.01}
BLIND = None
SMALLER_MILL = {"curtailment": MILL["curtailment"] | {"power_kw": 600}}


STARTED = ("act", "started", [16, 17, 18])
CASES = {
    "a quiet day": ([(8, COOL), (12, {17: 0.07})], []),
    "a chance that does not pay for the stop": ([(8, dict.fromkeys(range(10, 20), 0.015))], []),
    "a plan that stays": ([(8, HOT), (9, HOT), (12, HOT | {18: 0.015})], [STARTED]),
    "tomorrow is watched until 06:00": (
        [(-12, HOT), (2, HOT), (6, HOT)],
        [("watch", "watching", []), STARTED],
    ),
    "a later day needs more for a watch": ([(-60, {17: 0.2}), (-59, HOT)], [("watch", "watching", [])]),
    "a watch outlasts a dip, but not a fall": (
        [(-12, HOT), (-9, {17: 0.03}), (-6, COOL)],
        [("watch", "watching", []), ("none", "watch_ended", [])],
    ),
    "moved": ([(8, HOT), (12, {13: 0.3, 14: 0.3})], [STARTED, ("act", "moved", [13, 14])]),
    "extended": ([(8, HOT), (17, {18: 0.3, 19: 0.3})], [STARTED, ("act", "extended", [16, 17, 18, 19])]),
    "shortened": ([(8, HOT), (15, {17: 0.3})], [STARTED, ("act", "shortened", [17])]),
    "ended early": ([(8, HOT), (16, {15: 0.6})], [STARTED, ("act", "ended_early", [16])]),
    "adjusted": ([(8, HOT), (9, HOT, site_of(SMALLER_MILL))], [STARTED, ("act", "adjusted", [16, 17, 18])]),
    "new settings that change nothing": ([(8, HOT), (9, HOT, site_of(notice_minutes=30))], [STARTED]),
    "called off": ([(8, HOT), (10, COOL)], [STARTED, ("none", "called_off", [])]),
    "called off, but still open": (
        [(8, HOT), (15, dict.fromkeys(range(16, 22), 0.01))],
        [STARTED, ("watch", "called_off", [])],
    ),
    "a restart needs more than a start": (
        [(8, HOT), (10, COOL), (11, {17: 0.1}), (12, {17: 0.13})],
        [STARTED, ("none", "called_off", []), ("act", "started", [17])],
    ),
    "a plan is kept for lack of data": ([(8, HOT), (10, BLIND)], [STARTED]),
    "and is then cut down to new limits": (
        [(8, HOT), (10, BLIND, site_of(SMALLER_MILL))],
        [STARTED, ("act", "adjusted", [16, 17, 18])],
    ),
    "the signal is lost, and is back": (
        [(-12, HOT), (-9, BLIND), (-8, BLIND), (-6, COOL), (-5, COOL)],
        [("watch", "watching", []), ("unknown", "signal_lost", []), ("none", "signal_back", [])],
    ),
    "a stop that has ended does not start again": (
        [(8, {12: 0.3}), (14, {18: 0.9})],
        [("act", "started", [12])],
    ),
    "hours inside the notice are out of reach": ([(16.5, HOT)], [("act", "started", [18])]),
}


@pytest.mark.parametrize(("steps", "expected"), CASES.values(), ids=CASES)
def test_what_a_mill_is_told(steps, expected):
    assert [(each.verdict, each.change, list(cut_hours(each.plan))) for each in play(site_of(), *steps)] == expected


def test_a_watch_shows_the_likely_plan_and_its_stakes():
    [watch] = play(site_of(), (-12, HOT))
    assert list(cut_hours(watch.shows)) == [16, 17, 18]
    assert watch.stakes.prizes == {"test": (24_000, pytest.approx(0.6))}
    assert watch.stakes.cost_dollars == 1500


def test_a_battery_that_is_ended_early_still_recharges():
    _, ended = play(site_of(BATTERY), (8, HOT), (16, {15: 0.6}))
    assert (ended.change, cut_hours(ended.plan), ended.plan.charge_kw.sum()) == ("ended_early", {16: 1000}, 1000)


@pytest.mark.parametrize(("notice", "hours"), [(60, [13, 14]), (180, [14]), (240, [])])
def test_a_replay_at_the_vintages_keeps_the_notice(notice, hours):
    signals = [signal_of(HOT), signal_of({13: 0.3, 14: 0.3}, hour=11, vintage="11")]
    day_ahead, later = revise_at_vintages(site_of(notice_minutes=notice), DAY, signals, Ledger())
    assert list(cut_hours(day_ahead.standing.plan)) == [16, 17, 18]
    assert list(cut_hours(later.standing.plan)) == hours


@pytest.mark.parametrize("resource", [MILL, {"battery": BATTERY["battery"] | {"wear_cost_per_kwh": 0.05}}])
@pytest.mark.parametrize("minutes", [15, 30])
def test_shorter_steps_give_the_same_energy_dollars_and_words_as_hours(resource, minutes):
    def outcome(step_minutes):
        site = site_of(resource, step_minutes)
        [found] = play(site, (8, HOT))
        earned = savings_of(site, "test", [Peak(DAY, at(17).timestamp(), 60)], {DAY: BookedPlan("test", found.plan)})
        battery = site.portfolio.battery
        stored = site.steps(DAY).by_hour(battery.stored_kwh(found.plan))[:, -1].tolist() if battery else None
        words = [cut_in_words(found.plan, "UTC"), *stakes(found.stakes, site)]
        return found.plan.discharged_kwh, earned, words, plan_hours(found.plan), stored

    assert outcome(minutes) == outcome(60)
    assert outcome(minutes)[1].net_dollars == 24_000 - (1500 if resource is MILL else 100)


def test_a_quarter_hour_plan_can_start_within_an_hour_and_earns_its_share():
    site = site_of(step_minutes=15, notice_minutes=5)
    [found] = play(site, (17.1, {17: 0.6}))
    plans = {DAY: BookedPlan("test", found.plan)}
    assert cut_in_words(found.plan, "UTC") == "cut 1,000 kW 17:15-18:00 UTC"
    assert cut_hours(found.plan) == {17: 750}
    hour = Peak(DAY, at(17).timestamp(), 60)
    peaks = [hour, replace(hour, minutes=15), replace(hour, start=at(17.5).timestamp(), minutes=15)]
    assert [savings_of(site, "test", [peak], plans).gross_dollars for peak in peaks] == [18_000, 0, 24_000]
    assert savings_of(site, "test", [hour], plans).cost_dollars == 375
