from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cp_assets.config.sites import Battery, Curtailment
from cp_assets.ingest.meters.site_load import SiteLoad
from cp_assets.planning.resources import Plan, Prospects, replan

batteries = st.builds(
    Battery,
    power_kw=st.floats(1, 1e4),
    energy_kwh=st.floats(1, 1e5),
    efficiency=st.floats(0.5, 1),
    reserve=st.floats(0, 0.9),
    wear_cost_per_kwh=st.floats(0, 2),
)


def prospects(seed, power):
    rng = np.random.default_rng(seed)
    value = 20 * rng.dirichlet(np.full(24, 0.2))
    return Prospects(value, value > 0.5, rng.uniform(-0.1, 2, 24) * power)


@given(batteries, st.integers(0, 999), st.sampled_from([6, 12]))
def test_a_plan_and_its_revision_keep_every_physical_limit(battery, seed, first):
    morning, later = prospects(seed, battery.power_kw), prospects(seed + 1, battery.power_kw)
    plan = replan(battery, morning, Plan.idle(24), 0)
    revised = replan(battery, later, plan, first)
    assert (revised.discharge[:first] == plan.discharge[:first]).all()
    assert (revised.charge[:first] == plan.charge[:first]).all()
    slack = 1e-6 * (battery.energy_kwh + battery.power_kw)
    for found, seen, start in ((plan, morning, 0), (revised, later, first)):
        stored = battery.energy_kwh
        for charge, discharge, energy in zip(found.charge, found.discharge, found.energy(battery), strict=True):
            stored += battery.efficiency * charge - discharge
            assert energy == pytest.approx(stored, abs=slack)
            assert battery.reserve * battery.energy_kwh - slack <= stored <= battery.energy_kwh + slack
            assert 0 <= min(charge, discharge) <= slack
            assert max(charge, discharge) <= battery.power_kw
        assert (found.discharge <= np.maximum(seen.load, 0) + slack)[start:].all()
        assert not found.charge[start:][seen.is_likely[start:]].any()
    assert plan.energy(battery)[-1] == pytest.approx(battery.energy_kwh, abs=slack)


@given(st.lists(st.integers(0, 9), min_size=6, max_size=6), st.integers(1, 3), st.integers(0, 3))
def test_small_cases_match_brute_force(values, energy, wear):
    battery = Battery(power_kw=1, energy_kwh=energy, efficiency=1, wear_cost_per_kwh=wear)
    value = np.array(values, dtype=float)
    moves = np.array(list(product((-1, 0, 1), repeat=6)))  # 1 discharges
    used = moves.cumsum(axis=1)
    is_allowed = (used.min(axis=1) >= 0) & (used.max(axis=1) <= energy) & (used[:, -1] == 0)
    is_allowed &= (moves[:, value > 5] >= 0).all(axis=1)
    best = (moves @ value - wear * (moves > 0).sum(axis=1))[is_allowed].max()
    plan = replan(battery, Prospects(value, value > 5, np.full(6, np.inf)), Plan.idle(6), 0)
    assert (plan.discharge - plan.charge) @ value - wear * plan.discharge.sum() == pytest.approx(best, abs=1e-4)


def test_a_curtailment_is_one_stop_that_pays():
    load, free = Curtailment(power_kw=10, max_hours=3, cost_per_kwh=1), (np.zeros(8, bool), np.full(8, np.inf))
    plan = replan(load, Prospects(np.array([0, 5, 0, 6, 0.5, 0, 4, 0]), *free), Plan.idle(8), 0)
    assert plan.discharge.tolist() == [0, 10, 10, 10, 0, 0, 0, 0]
    begun = replan(load, Prospects(np.array([0, 0, 0, 0, 0, 0, 9, 0]), *free), plan, 2)
    assert begun.discharge.tolist() == [0, 10, 0, 0, 0, 0, 0, 0]


def test_a_sites_load_stands_in_for_other_years_and_for_holes():
    times = pd.date_range("2018-07-01", "2018-07-31 23:00", freq="h")
    load = SiteLoad(pd.Series(100.0 * times.day + times.hour, times), "EST")
    asked = ("2018-07-10 16:00", "2019-07-09 16:00", "2018-12-01 16:00")
    assert [load.at(np.array([pd.Timestamp(time, tz="EST").timestamp()]))[0] for time in asked] == [1016, 1016, 116]
