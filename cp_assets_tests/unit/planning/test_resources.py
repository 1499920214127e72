"""The solver against brute force, and the shortcuts against the solver."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cp_assets.config.sites import SiteSettings
from cp_assets.planning.budget import worth_of_keeping
from cp_assets.planning.portfolio import Portfolio
from cp_assets.planning.problem import DayProblem, Prospects, SiteState, StoredEnergy
from cp_assets.planning.steps import Plan, StepGrid, runs_of


def portfolio_of(**resources):
    return Portfolio.of(SiteSettings.model_validate(resources))


def problem_of(value, load=np.inf, is_available=True, earlier=None, first_open=0):
    value = np.array(value, dtype=float)
    steps, every = StepGrid(0, len(value)), np.ones(len(value), dtype=bool)
    state = SiteState(steps, every * np.array(load), every & np.array(is_available), ~every)
    return DayProblem(state, Prospects(value, value > 5), earlier or Plan.idle(steps), first_open)


def battery_moves(value, energy):
    """Every way of discharging (1) and charging (-1) a battery of 1 kW that ends full."""
    moves = np.array(list(product((-1, 0, 1), repeat=len(value))))
    used = moves.cumsum(axis=1)
    is_allowed = (used.min(axis=1) >= 0) & (used.max(axis=1) <= energy) & (used[:, -1] == 0)
    return moves[is_allowed & (moves[:, value > 5] >= 0).all(axis=1)]


def stop_patterns(stop, is_possible):
    """Every way of switching a stop of 1 kW on, with its cost."""
    for pattern in map(np.array, product((0, 1), repeat=len(is_possible))):
        lengths = np.diff(runs_of(pattern > 0)).ravel()
        keeps_hours = pattern.sum() <= stop["max_hours"] and (lengths >= stop["min_hours"]).all()
        if keeps_hours and len(lengths) <= stop["max_starts_per_day"] and (pattern <= is_possible).all():
            yield pattern, stop["cost_per_kwh"] * pattern.sum() + stop["cost_per_start"] * len(lengths)


values = st.lists(st.integers(0, 9), min_size=6, max_size=6).map(np.array)
stops = st.fixed_dictionaries(
    {
        "power_kw": st.just(1),
        "max_hours": st.integers(2, 5),
        "min_hours": st.integers(0, 2),
        "cost_per_kwh": st.integers(0, 4),
        "cost_per_start": st.integers(0, 5),
        "max_starts_per_day": st.integers(1, 3),
    }
)


@given(values, st.integers(1, 3), st.integers(0, 3))
def test_a_battery_matches_brute_force(value, energy, wear):
    site = portfolio_of(battery={"power_kw": 1, "energy_kwh": energy, "efficiency": 1, "wear_cost_per_kwh": wear})
    moves, problem = battery_moves(value, energy), problem_of(value)
    best = (moves @ value - wear * (moves > 0).sum(axis=1)).max()
    assert site.net_dollars(problem, site.best_plan(problem)) == pytest.approx(best, abs=1e-3)
    assert best <= site.most_net_dollars(problem)


@given(st.integers(0, 10**6), st.sampled_from([15, 60]), st.booleans())
def test_a_battery_alone_gets_the_solvers_dollars_without_it(seed, minutes, may_not_refill):
    random = np.random.default_rng(seed)
    battery = {"power_kw": 100, "energy_kwh": random.uniform(50, 500), "efficiency": random.uniform(0.7, 1)}
    battery |= {"reserve": random.uniform(0, 0.3), "wear_cost_per_kwh": random.uniform(0, 2)}
    battery |= {"max_charge_kw": random.uniform(10, 100)} if may_not_refill else {}
    site = Portfolio.of(SiteSettings.model_validate({"battery": battery}), 24)
    problem = problem_of(random.uniform(0, 3, 24) ** 2, random.uniform(0, 300, 24), random.random(24) < 0.8)
    steps = StepGrid(0, 24, minutes)
    state = replace(problem.state, steps=steps, stored=StoredEnergy(0, random.uniform(0, battery["energy_kwh"])))
    problem = replace(problem, state=state, earlier=Plan.idle(steps), first_open=int(random.integers(24)))
    plan, solved = site.battery.plan_alone(problem), site._solved(problem)
    assert site.net_dollars(problem, plan) == pytest.approx(site.net_dollars(problem, solved), abs=0.1)
    assert plan.charge_kw == pytest.approx(solved.charge_kw, abs=0.01)


@given(values, stops, st.lists(st.sampled_from([True, True, False]), min_size=6, max_size=6))
def test_a_stop_matches_brute_force_with_and_without_the_solver(value, stop, is_available):
    site, problem = portfolio_of(curtailment=stop), problem_of(value, is_available=is_available)
    best = max(pattern @ value - cost for pattern, cost in stop_patterns(stop, is_available))
    assert site.net_dollars(problem, site.best_plan(problem)) == pytest.approx(best, abs=1e-3)
    assert site.net_dollars(problem, site._solved(problem)) == pytest.approx(best, abs=1e-3)
    assert best <= site.most_net_dollars(problem)


@given(values, stops, stops, st.integers(1, 2), st.lists(st.integers(0, 3), min_size=6, max_size=6).map(np.array))
def test_three_resources_within_a_load_match_brute_force(value, line, engine, energy, load):
    battery = {"power_kw": 1, "energy_kwh": energy, "efficiency": 1, "wear_cost_per_kwh": 1}
    site, problem = portfolio_of(battery=battery, curtailment=line, generator=engine), problem_of(value, load)
    moves, best = battery_moves(value, energy), 0
    for (stopped, stop_cost), (run, run_cost) in product(
        stop_patterns(line, load > 0), stop_patterns(engine, load > 0)
    ):
        allowed = moves[(moves.clip(0) + stopped + run <= load).all(axis=1)]
        gains = (allowed + stopped + run) @ value - (allowed > 0).sum(axis=1) - stop_cost - run_cost
        best = max(best, gains.max(initial=0))
    plan = site.best_plan(problem)
    assert (plan.discharge_kw <= load + 1e-3).all()
    # A generator can also run at part power beside the others, which whole kW cannot show.
    is_whole = all((kw == kw.round()).all() for kw in plan.given_kw.values())
    assert site.net_dollars(problem, plan) >= best - 1e-2
    assert not is_whole or site.net_dollars(problem, plan) == pytest.approx(best, abs=1e-2)


@pytest.mark.parametrize("starts", [1, 2])
def test_a_stop_under_way_lasts_its_shortest_time_even_for_nothing(starts):
    stop = {"power_kw": 10, "max_hours": 4, "min_hours": 3, "cost_per_kwh": 1, "max_starts_per_day": starts}
    site = portfolio_of(curtailment=stop)
    plan = site.best_plan(problem_of([0, 5, 0, 6, 4, 0, 0, 0]))
    assert plan.discharge_kw.tolist() == [0, 10, 10, 10, 10, 0, 0, 0]
    begun = site.best_plan(problem_of([0] * 8, earlier=plan, first_open=2))
    assert begun.discharge_kw.tolist() == [0, 10, 10, 10, 0, 0, 0, 0]


def test_a_start_is_worth_more_the_fewer_are_left_and_the_more_peaks_are_to_come():
    def worth(starts, peaks):
        return worth_of_keeping(starts, 1000, 1500, ((24, peaks),))

    assert 24_000 > worth(1, 5) > worth(3, 5) > worth(8, 5) > worth(8, 2) > worth(30, 2) == worth(1, 0) == 0
