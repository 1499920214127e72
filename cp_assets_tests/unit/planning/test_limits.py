"""What a real site can and cannot do."""

from dataclasses import replace
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from cp_assets.config.sites import WEEKDAYS
from cp_assets.ingest.meters.site_load import SiteLoad
from cp_assets.planning.ledger import Ledger
from cp_assets.planning.policy import DayChances, StandingPlan, revise, state_for
from cp_assets.planning.problem import DayProblem
from cp_assets.planning.reach import out_of_reach
from cp_assets.planning.rows import plan_hours, plan_steps
from cp_assets.planning.steps import Plan, runs_of
from cp_assets.standing.record import kilowatts_of
from cp_assets_tests.unit.planning.sites import BATTERY, DAY, MILL, at, cut_hours, play, report, signal_of, site_of

HOT = {16: 0.2, 17: 0.3, 18: 0.1}


def mill(**limits):
    return {"curtailment": MILL["curtailment"] | limits}


def metered(site, kw_by_hour):
    times = pd.date_range("2023-07-01", "2023-08-10", freq="h")
    return replace(site, load=SiteLoad(pd.Series(np.array(kw_by_hour, dtype=float)[times.hour], times), "UTC"))


def hours_told(site, *steps, **more):
    return [list(cut_hours(each.plan)) for each in play(site, *steps, **more)]


@pytest.mark.parametrize(
    ("limits", "hours"),
    [
        ({"available": {"days": ["Thursday"], "hours": ["07:00", "18:00"]}}, [[16, 17]]),
        ({"available": {"hours": ["07:00", "17:30"]}}, [[16]]),
        ({"available": {"days": ["wed"], "hours": ["22:00", "17:00"]}}, [[16]]),
        ({"available": {"hours": ["07:00", "12:00"]}, "timezone": "America/Chicago"}, [[16]]),
        ({"available": {"days": ["sat", "sun"]}}, []),
        ({"blackouts": [DAY]}, []),
        ({"blackouts": ["2023-07-20/2023-07-27"]}, []),
        ({"blackouts": ["2023-07-26", "2023-07-28/2023-07-30"]}, [[16, 17, 18]]),
        ({"blackouts": ["2023-07-28"], "timezone": "Asia/Bangkok"}, [[16]]),
    ],
)
def test_shifts_and_blackouts_are_on_the_sites_own_clock(limits, hours):
    assert hours_told(site_of(**limits), (8, HOT)) == hours


def test_a_peak_out_of_reach_has_its_dollars():
    site, chances = site_of(available={"hours": ["07:00", "17:00"]}), DayChances([signal_of(HOT)])
    standing = StandingPlan.untold(site, DAY)
    found = out_of_reach(site, state_for(site, standing, chances, Ledger()), standing, chances, at(8))
    assert (found.obstacle, found.span) == ("unavailable", (at(17), at(19)))
    assert found.prizes == {"test": (24_000, pytest.approx(0.4))}


def test_a_site_can_withdraw_inside_its_notice_and_come_back():
    found = play(site_of(), (8, HOT), (15.5, HOT, report(15.5, until=23)), (15.9, HOT, report(15.9)))
    assert [(each.verdict, each.obstacle, each.is_inside_notice, list(cut_hours(each.plan))) for each in found] == [
        ("act", None, False, [16, 17, 18]),
        ("none", "unavailable", True, []),
        ("act", None, False, [17, 18]),
    ]


@pytest.mark.parametrize(
    ("limits", "hours"),
    [
        ({}, [7, 8]),
        ({"max_starts_per_day": 2}, [7, 8, 18]),
        ({"max_starts_per_day": 2, "cost_per_start": 5000}, [7, 8]),
        ({"max_starts_per_day": 2, "min_hours": 2}, [7, 8, 18, 19]),
    ],
)
def test_a_winters_two_peaks(limits, hours):
    assert hours_told(site_of(mill(**limits)), (0, {7: 0.3, 8: 0.2, 18: 0.2, 19: 0.01})) == [hours]


def test_two_days_notice_starts_the_plan_two_days_before():
    found = play(site_of(notice_minutes=2880), (-40, HOT), (-35, HOT), (-20, {12: 0.9}))
    assert [(each.verdict, list(cut_hours(each.plan))) for each in found] == [("watch", []), ("act", [16, 17, 18])]


def test_a_start_is_kept_for_better_days_while_they_may_come():
    site, modest = site_of(mill(max_starts_per_year=3)), {17: 0.15}
    assert hours_told(site, (8, modest), peaks_to_come=4) == []
    assert hours_told(site, (8, {17: 0.9}), peaks_to_come=4) == [[17]]
    assert hours_told(site, (8, modest), peaks_to_come=0.1) == [[17]]


@pytest.mark.parametrize(("days_before", "hours"), [(3, [[17]]), (300, [[16, 17, 18]])])
def test_hours_that_were_spent_count_in_their_own_year(days_before, hours):
    site = site_of(mill(max_hours_per_year=4))
    [earlier] = play(site, (8, HOT), peaks_to_come=0)
    ledger = Ledger({DAY - timedelta(days_before): earlier.plan})
    assert hours_told(site, (8, HOT), ledger=ledger, peaks_to_come=0) == hours


def test_a_peak_before_six_is_covered_and_only_then_does_the_plan_start_at_midnight():
    watch, started = play(site_of(BATTERY), (-12, {3: 0.5, 4: 0.4}), (-1, {3: 0.5, 4: 0.4}), (1, {3: 0.5, 4: 0.4}))
    assert (len(plan_hours(watch.plan)), len(plan_hours(started.plan))) == (24, 30)
    assert cut_hours(started.plan) == {3: 1000, 4: 1000}


def test_a_reported_charge_replaces_the_assumed_one():
    _, topped_up = play(site_of(BATTERY), (8, HOT), (9, HOT, report(9, kwh=500)), (10, HOT, report(10, kwh=1490)))
    assert (topped_up.obstacle, cut_hours(topped_up.plan)) == ("charge", {16: 1000, 17: 1000})
    assert topped_up.plan.charge_kw[:10].sum() == 1500
    _, too_late = play(site_of(BATTERY), (8, HOT), (15, HOT, report(15, kwh=1000)))
    assert cut_hours(too_late.plan) == {17: 1000}


SCHOOL = [100] * 8 + [1200] * 7 + [1000] * 6 + [100] * 3


@pytest.mark.parametrize(
    ("limits", "load", "highest"),
    [
        ({}, SCHOOL, 1200),
        ({"import_limit_kw": 700}, SCHOOL, 1200),
        ({"demand_charge_per_kw_month": 15}, SCHOOL, 1200),
        ({}, [1000] * 24, 1000 + 2000 / 11),  # it cannot be filled otherwise, so the rise is the least possible
        ({"demand_charge_per_kw_month": 0}, [1000] * 24, 2000),
        ({"demand_charge_per_kw_month": 100}, [1000] * 24, 1000),
    ],
)
def test_recharging_and_the_sites_own_peak(limits, load, highest):
    [found] = play(metered(site_of(BATTERY, **limits), load), (8, HOT))
    drawn = np.roll(load, -6) + found.plan.charge_kw
    assert cut_hours(found.plan) == {16: 1000, 17: 1000}
    assert drawn.max() == pytest.approx(highest, abs=0.02)
    assert drawn[found.plan.charge_kw > 0].max(initial=0) <= limits.get("import_limit_kw", np.inf)


def test_what_one_plan_leaves_unfilled_the_next_starts_without():
    site = site_of(BATTERY, available={"hours": ["07:00", "18:00"]})
    [found] = play(site, (8, HOT))
    assert (cut_hours(found.plan), found.plan.charge_kw.sum()) == ({16: 1000, 17: 1000}, 0)
    later = DAY + timedelta(5)
    assert site.state(later, site.steps(later), Ledger({DAY: found.plan})).stored.kwh == 0


def test_quarter_hours_have_their_own_chances():
    shares = np.full((24, 4), 0.25)
    shares[17] = [0.6, 0.39, 0.005, 0.005]
    [found] = play(site_of(step_minutes=15), (8, {17: 0.5}), interval_shares=shares.ravel())
    assert [step["interval_start"][11:16] for step in plan_steps(found.plan)] == ["17:00", "17:15"]


@st.composite
def sites(draw):
    minutes = draw(st.sampled_from([60, 60, 30, 15]))

    def maybe(**options):
        return {name: draw(values) for name, values in options.items() if draw(st.booleans())}

    def stop():
        return {"power_kw": draw(st.integers(100, 900)), "max_hours": draw(st.integers(2, 6))} | maybe(
            cost_per_kwh=st.floats(0, 1),
            min_hours=st.integers(1, 2 * 60 // minutes).map(lambda steps: steps * minutes / 60),
            cost_per_start=st.floats(0, 2000),
            max_starts_per_day=st.integers(1, 3),
            max_starts_per_year=st.integers(0, 3),
            max_hours_per_year=st.integers(2, 8),
        )

    battery = {"power_kw": draw(st.integers(100, 900)), "energy_kwh": draw(st.integers(100, 4000))} | maybe(
        efficiency=st.floats(0.6, 1), reserve=st.floats(0, 0.5), max_charge_kw=st.integers(50, 500)
    )
    resources = {"battery": battery, "curtailment": stop(), "generator": stop()}
    chosen = draw(st.sets(st.sampled_from(sorted(resources)), min_size=1))
    shift = st.tuples(st.integers(0, 15), st.integers(4, 20)).map(lambda t: [f"{h % 24:02}:00" for h in (t[0], sum(t))])
    limits = maybe(
        notice_minutes=st.sampled_from([0, 5, 90, 240]),
        timezone=st.sampled_from(["Europe/London", "Atlantic/Azores"]),
        available=st.fixed_dictionaries({"hours": shift, "days": st.lists(st.sampled_from(WEEKDAYS), min_size=5)}),
        blackouts=st.just(["2023-07-28"]),
        import_limit_kw=st.integers(800, 1600),
        demand_charge_per_kw_month=st.floats(0, 30),
    )
    try:
        site = site_of({name: resources[name] for name in chosen}, minutes, **limits)
    except ValidationError:
        assume(False)
    return metered(site, np.random.default_rng(draw(st.integers(0, 99))).integers(200, 1500, 24))


def is_within_hours(site, start):
    own = site.settings
    local = pd.Timestamp(start, unit="s", tz=ZoneInfo(site.clock))
    if str(local.date()) in own.blackouts:
        return False
    if own.available is None:
        return True
    since_shift = local - pd.Timedelta(minutes=own.available.start_minute)
    return WEEKDAYS[since_shift.weekday()] in own.available.days and since_shift.hour * 60 < own.available.minutes


def assert_within_limits(site, plan, stored_at_start):
    own, hours = site.settings, plan.steps.minutes / 60
    load = site.load.at(plan.steps.starts // 3600 * 3600)
    assert all(is_within_hours(site, start) for start in plan.steps.starts[plan.is_busy])
    assert (plan.discharge_kw <= load + 0.01).all()
    assert (load + plan.charge_kw <= (own.import_limit_kw or np.inf) + 0.01)[plan.charge_kw > 0].all()
    for name in ("curtailment", "generator"):
        kw, stop = plan.given_by(name), getattr(own, name)
        lengths = hours * np.diff(runs_of(kw > 0)).ravel()
        assert not kw.any() or (kw.max() <= stop.power_kw and lengths.min() >= stop.min_hours)
        assert not kw.any() or (lengths.sum() <= stop.max_hours and len(lengths) <= stop.max_starts_per_day)
    if battery := own.battery:
        stored = stored_at_start + hours * np.cumsum(battery.efficiency * plan.charge_kw - plan.given_by("battery"))
        assert battery.reserve * battery.energy_kwh - 0.1 <= stored.min() <= stored.max() <= battery.energy_kwh + 0.1
        assert plan.charge_kw.max() <= min(battery.power_kw, battery.max_charge_kw or np.inf)
        return stored[-1]
    assert not plan.charge_kw.any()
    return 0


@settings(max_examples=30)
@given(sites(), st.integers(0, 999))
def test_no_revision_breaks_a_limit_or_the_notice_or_is_worth_less_than_nothing(site, seed):
    rng, ledger = np.random.default_rng(seed), Ledger()
    stored = site.settings.battery.energy_kwh if site.settings.battery else 0
    for days in range(3):
        day = DAY + timedelta(days)
        standing, left = StandingPlan.untold(site, day), stored
        for hour in np.sort(rng.uniform(0, 20, 4)):
            time, centre = at(24 * days + hour), int(rng.choice([4, 8, 14, 17, 19]))
            hourly = dict(zip(range(centre - 1, centre + 2), rng.dirichlet([1] * 3) * rng.random(), strict=True))
            chances = DayChances([signal_of(hourly, peaks_to_come=rng.uniform(0, 2))])
            state = state_for(site, standing, chances, ledger)
            if (found := revise(site, state, standing, chances, time)) is None:
                continue
            plan, old = found.plan.on(state.steps), standing.plan.on(state.steps)
            first_open = state.steps.count_before(time.timestamp() + 60 * site.settings.notice_minutes)
            assert not plan.differs_from(old)[:first_open].any()
            left = assert_within_limits(site, plan, stored)

            sent = {"hours": plan_hours(found.plan), "steps": plan_steps(found.plan)}
            in_steps = sum(step["discharge_kw"] * step["interval_minutes"] / 60 for step in sent["steps"])
            assert sum(each["discharge_kw"] for each in sent["hours"]) == pytest.approx(in_steps)
            assert not kilowatts_of(sent).credited_to("battery").on(state.steps).differs_from(plan).any()

            if found.change == "started":
                problem = DayProblem(state, site.prospects(day, state.steps, chances.signals), old, first_open)
                assert site.portfolio.net_dollars(problem, plan) > site.portfolio.net_dollars(
                    problem, Plan.idle(state.steps)
                )
            standing = standing.after(found)
        ledger.note(day, standing.plan)
        stored = left if site.portfolio.looks_back else stored
    for stop in site.portfolio.stops:
        assert min(stop.left_of_year(ledger.used(stop.name, ledger.plans))) >= 0
