from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cp_assets.config.sites import BatterySettings, CurtailmentSettings
from cp_assets.planning.resources import Battery, Curtailment, Prospects
from cp_assets.planning.steps import Plan, StepGrid

batteries = st.builds(
    BatterySettings,
    power_kw=st.floats(1, 1e4),
    energy_kwh=st.floats(1, 1e5),
    efficiency=st.floats(0.5, 1),
    reserve=st.floats(0, 0.9),
    wear_cost_per_kwh=st.floats(0, 2),
).map(Battery)
loads = st.builds(
    CurtailmentSettings, power_kw=st.floats(1, 1e4), max_hours=st.integers(1, 18), cost_per_kwh=st.floats(0, 2)
).map(Curtailment)
days = st.sampled_from([StepGrid(0, 24), StepGrid(0, 96, 15)])


def prospects(seed, power, steps):
    rng = np.random.default_rng(seed)
    value = 20 * rng.dirichlet(np.full(steps.count, 0.2))
    return Prospects(value, value > 0.5 * steps.step_hours, rng.uniform(-0.1, 2, steps.count) * power)


@given(batteries, days, st.integers(0, 999), st.sampled_from([6, 12]))
def test_a_plan_and_its_revision_keep_every_physical_limit(battery, steps, seed, first):
    limits = battery.settings
    morning, later = prospects(seed, limits.power_kw, steps), prospects(seed + 1, limits.power_kw, steps)
    plan = battery.best_plan(morning, Plan.idle(steps), 0)
    revised = battery.best_plan(later, plan, first)
    assert not revised.differs_from(plan)[:first].any()
    slack = 1e-6 * (limits.energy_kwh + limits.power_kw) + 0.012  # each step is rounded to the watt
    for found, seen, start in ((plan, morning, 0), (revised, later, first)):
        stored = limits.energy_kwh
        for charge, discharge, energy in zip(
            found.charge_kw, found.discharge_kw, battery.stored_kwh(found), strict=True
        ):
            stored += (limits.efficiency * charge - discharge) * steps.minutes / 60
            assert energy == pytest.approx(stored, abs=slack)
            assert limits.reserve * limits.energy_kwh - slack <= stored <= limits.energy_kwh + slack
            assert 0 <= min(charge, discharge) <= slack
            assert max(charge, discharge) <= limits.power_kw + 0.001
        assert (found.discharge_kw <= np.maximum(seen.load_kw, 0) + slack)[start:].all()
        assert not found.charge_kw[start:][seen.is_likely[start:]].any()
    assert battery.stored_kwh(plan)[-1] == pytest.approx(limits.energy_kwh, abs=slack)


@given(batteries | loads, days, st.integers(0, 999), st.sampled_from([0, 6, 12]))
def test_no_plan_beats_the_bound_that_spares_the_solver(resource, steps, seed, first):
    seen = prospects(seed, resource.power_kw, steps)
    earlier = resource.best_plan(prospects(seed + 1, resource.power_kw, steps), Plan.idle(steps), 0)
    best = resource.best_plan(seen, earlier, first).from_step(first)
    assert resource.net_dollars(seen, best) <= resource.most_net_dollars(seen, steps, first) + 0.1


@given(st.lists(st.integers(0, 9), min_size=6, max_size=6), st.integers(1, 3), st.integers(0, 3))
def test_small_cases_match_brute_force(values, energy, wear):
    battery = Battery(BatterySettings(power_kw=1, energy_kwh=energy, efficiency=1, wear_cost_per_kwh=wear))
    value = np.array(values, dtype=float)
    moves = np.array(list(product((-1, 0, 1), repeat=6)))  # 1 discharges
    used = moves.cumsum(axis=1)
    is_allowed = (used.min(axis=1) >= 0) & (used.max(axis=1) <= energy) & (used[:, -1] == 0)
    is_allowed &= (moves[:, value > 5] >= 0).all(axis=1)
    best = (moves @ value - wear * (moves > 0).sum(axis=1))[is_allowed].max()
    seen = Prospects(value, value > 5, np.full(6, np.inf))
    plan = battery.best_plan(seen, Plan.idle(StepGrid(0, 6)), 0)
    assert battery.net_dollars(seen, plan) == pytest.approx(best, abs=1e-4)


def test_a_curtailment_is_one_stop_that_pays():
    load = Curtailment(CurtailmentSettings(power_kw=10, max_hours=3, cost_per_kwh=1))
    free = (np.zeros(8, bool), np.full(8, np.inf))
    plan = load.best_plan(Prospects(np.array([0, 5, 0, 6, 0.5, 0, 4, 0]), *free), Plan.idle(StepGrid(0, 8)), 0)
    assert plan.discharge_kw.tolist() == [0, 10, 10, 10, 0, 0, 0, 0]
    begun = load.best_plan(Prospects(np.array([0, 0, 0, 0, 0, 0, 9, 0]), *free), plan, 2)
    assert begun.discharge_kw.tolist() == [0, 10, 0, 0, 0, 0, 0, 0]
