"""No change to the data after a time moves a prediction as of that time."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cp_assets.model.history.vintages import vintage_time
from cp_assets.programs.rules import VINTAGES
from cp_assets_tests.support import grid
from cp_assets_tests.unit.model.histories import EAST, all_issues, five_minutes, history_of, instant, seconds, signal

PROGRAM = "nyiso_12cp"  # every day counts
days = st.dates(date(2022, 6, 1), date(2023, 9, 20))
delays = st.sampled_from([0, 1, 7, 8, 30]) | st.integers(0, 90)


def with_tomorrows_forecast():
    """Each noon also brings a forecast for the day after next, so that coming days count."""
    early = grid().forecasts["da"]
    return pd.concat([all_issues(), early.assign(Issue_time=early["Issue_time"] - pd.Timedelta(hours=36))])


def readings_near(time):
    """Five-minute readings that run 1% high."""
    return 1.01 * five_minutes(grid().region[np.abs(seconds(grid().region.index) - time) < 3 * 86400])


def changed_after(time, delay, seed):
    """The region's and the city's actuals and the forecasts, with all that came later scrambled, thinned or gone."""
    rng, forecasts = np.random.default_rng(seed), with_tomorrows_forecast()
    kept_share = (1, 0.7, 0)[seed % 3]

    def scrambled(loads, is_later):
        factors = np.where(rng.random(len(loads)) < kept_share, rng.uniform(0.9, 1.3, len(loads)), np.nan)
        return loads * np.where(is_later, factors, 1)

    today = pd.Timestamp(time, unit="s", tz=EAST).date()
    actuals_until = instant(today - timedelta(delay)) if delay else time
    region, city = (
        scrambled(s, seconds(s.index) + 3600 > actuals_until).dropna() for s in (grid().region, grid().city)
    )
    forecasts["load"] = scrambled(forecasts["load"], seconds(forecasts["Issue_time"]) > time)
    readings = readings_near(time)
    readings = scrambled(readings, seconds(readings.index) + 300 > actuals_until).dropna()
    return region, city, forecasts.dropna(), readings


def everything(found):
    """All that a signal holds, down to the bits."""
    return plain(replace(found, prediction=replace(found.prediction, calendar=None, draw=found.prediction.precisions)))


def plain(value):
    if hasattr(value, "__dict__") or isinstance(value, dict):
        return {name: plain(item) for name, item in (value if isinstance(value, dict) else vars(value)).items()}
    return hash(value.tobytes()) if isinstance(value, np.ndarray) else repr(value)


def assert_blind(day, time_of, delay, depth, seed, model):
    def build(region, city, forecasts, readings):
        return history_of(region, forecasts, [city] * depth, PROGRAM, delay, None if depth else readings)

    time, later = time_of(history_of(program=PROGRAM)), instant(day + timedelta(delay + 2))
    options = {"model": model, "scenarios": 100}
    original = build(grid().region, grid().city, with_tomorrows_forecast(), readings_near(time))
    if later < instant("2023-09-30"):  # a later day goes first, so that whatever days share is filled from the future
        signal(original, day + timedelta(delay + 2), time=later, **options)
    signal(original, day, time=instant(day + timedelta(1)) - 60, **options)  # and so does the day's last minute
    changed = build(*changed_after(time, delay, seed))
    assert everything(signal(changed, day, time=time, **options)) == everything(
        signal(original, day, time=time, **options)
    )


@pytest.mark.parametrize("model", ["adaptive", "paper"])
@pytest.mark.parametrize("depth", [0, 1], ids=["own forecast", "from its parent"])
@pytest.mark.parametrize("vintage", VINTAGES)
@settings(max_examples=3)
@given(day=days, delay=delays, seed=st.integers(0, 999))
@pytest.mark.slow
def test_at_every_vintage(model, depth, vintage, day, delay, seed):
    assert_blind(
        day, lambda history: vintage_time(history, history.calendar.index(day), vintage), delay, depth, seed, model
    )


@settings(max_examples=12)
@given(days, st.integers(-11 * 60, 23 * 60 - 1), delays, st.integers(0, 2), st.integers(0, 999), st.booleans())
@example(date(2023, 3, 12), 150, 0, 0, 0, False)  # the hour after the one that the clocks skip
@example(date(2022, 11, 6), 150, 0, 1, 0, False)  # the hour that they repeat
@example(date(2023, 7, 19), 11 * 60, 30, 0, 0, False)
@example(date(2023, 7, 19), -9 * 60, 0, 0, 0, False)
@pytest.mark.slow
def test_at_any_minute_of_the_day_or_the_day_before(day, minutes, delay, depth, seed, is_paper):
    assert_blind(day, lambda _: instant(day) + 60 * minutes, delay, depth, seed, "paper" if is_paper else "adaptive")


@pytest.mark.parametrize("delay", [0, 30])
def test_the_last_thing_known_does_move_it(delay):
    day, time = date(2023, 7, 19), instant("2023-07-19 12:00")
    region, _, forecasts, _ = changed_after(time - (86400 if delay else 3600), delay, seed=0)
    original = history_of(forecasts=forecasts, program=PROGRAM, delay=delay)
    changed = history_of(region, forecasts, program=PROGRAM, delay=delay)
    assert everything(signal(changed, day, time=time)) != everything(signal(original, day, time=time))
