"""The baseline on invented meters whose true load is known."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cp_assets.ingest.meters.site_load import SiteLoad
from cp_assets.planning.baseline import CutSize, MeterDays
from cp_assets_tests.unit.planning.sites import site_of

TIMES = pd.date_range("2023-05-01", "2023-08-31 23:00", freq="h")
IS_WEEKDAY, HOUR = TIMES.day_of_week < 5, TIMES.hour.to_numpy()
THURSDAY, FRIDAY, SATURDAY, MONDAY = date(2023, 7, 27), date(2023, 7, 28), date(2023, 7, 29), date(2023, 7, 31)
MILL = {"curtailment": {"power_kw": 800, "max_hours": 4}}


def meter(kw, noise=0.0):
    return pd.Series(kw * (1 + noise * np.random.default_rng(1).standard_normal(len(TIMES))), TIMES)


def stopped(kw, days, first=15, last=18, by=800):
    return kw - by * (np.isin(TIMES.date, list(days)) & (first <= HOUR) & (last >= HOUR))


def baseline(kw, day, hour=17, plan_hour=None):
    days = MeterDays.of(kw.dropna(), 60, CutSize(800, 4))
    return days.baseline(day, slice(24 + hour, 25 + hour), None if plan_hour is None else 24 + plan_hour)


@pytest.mark.parametrize("plan_hour", [None, 15])
def test_a_heat_wave_of_stops_that_nobody_recorded_leaves_the_baseline_alone(plan_hour):
    kw = stopped(meter(900, noise=0.01), pd.date_range("2023-07-13", THURSDAY).date)
    found = baseline(kw, THURSDAY, plan_hour=plan_hour)
    assert found.mean_kw == pytest.approx(900, rel=0.02) and found.error_kw < 20


def test_a_stop_longer_than_the_settings_allow_is_still_measured():
    assert baseline(stopped(meter(900), [THURSDAY], first=11), THURSDAY).mean_kw == 900


def test_a_hot_day_raises_the_baseline_and_a_closed_day_earns_nothing():
    is_the_day = TIMES.date == THURSDAY
    assert baseline(meter(900 + 200 * is_the_day), THURSDAY).mean_kw == 1100
    assert baseline(meter(900 - 800 * is_the_day), THURSDAY).mean_kw == 100


def test_weekends_and_holidays_have_their_own_like_days():
    kw = meter(np.where(IS_WEEKDAY & (TIMES.date != date(2023, 7, 4)) & (HOUR >= 15), 900, 100))
    assert [baseline(kw, day).mean_kw for day in (SATURDAY, date(2023, 7, 4), MONDAY)] == [100, 100, 900]


def test_a_short_friday_is_no_cut():
    kw = meter(np.where(IS_WEEKDAY & ~((TIMES.day_of_week == 4) & (HOUR >= 15)), 900, 100), noise=0.01)
    assert [baseline(kw, day).mean_kw for day in (THURSDAY, FRIDAY)] == pytest.approx([900, 100], rel=0.03)


def test_a_night_shift_that_starts_on_monday_evening():
    started = TIMES - pd.Timedelta(hours=18)
    kw = meter(np.where((started.day_of_week < 5) & (started.hour < 12), 900, 100))
    asked = [(THURSDAY, 17), (THURSDAY, 19), (MONDAY, 19), (MONDAY, 7), (MONDAY, 2), (THURSDAY, 2)]
    assert [baseline(kw, day, hour).mean_kw for day, hour in asked] == [100, 900, 900, 100, 100, 900]


def test_a_cloudy_noon_is_not_carried_into_the_evening_of_a_site_with_solar():
    clearness = np.random.default_rng(2).uniform(0.2, 1, len(TIMES) // 24).repeat(24)
    clearness[TIMES.date == THURSDAY] = 0
    kw = meter(500 - 900 * clearness * np.sin((HOUR - 6) / 12 * np.pi).clip(0))
    assert baseline(kw, THURSDAY, hour=18).mean_kw == pytest.approx(500)


def test_a_gap_before_the_cut_and_a_short_history_are_marked():
    kw = meter(900.0)
    assert baseline(kw, THURSDAY).cautions == ()
    assert "later days stand in" in baseline(kw[str(THURSDAY) :], THURSDAY).cautions[0]
    assert baseline(kw[str(THURSDAY) : str(THURSDAY)], THURSDAY) is None
    found = baseline(kw.mask((TIMES.date == THURSDAY) & (HOUR < 16)), THURSDAY)
    assert found.mean_kw == 900 and "gap" in found.cautions[0]


def planned_load(kw, day, resources=MILL, **more):
    site = replace(site_of(**resources), load=SiteLoad(kw, "UTC"))
    return site.state(day, site.steps(day), **more)


@pytest.mark.parametrize("day", [FRIDAY, date(2024, 7, 26), date(2024, 1, 10), date(2022, 7, 29)])
def test_a_mill_that_stopped_is_planned_for_its_whole_load(day):
    kw = stopped(meter(900), pd.date_range("2023-07-17", FRIDAY).date)
    assert (planned_load(kw, day).load_kw == 900).all()


@given(lead=st.integers(0, 6), day=st.dates(date(2023, 5, 9), date(2023, 8, 30)), seed=st.integers(0, 9))
def test_no_later_reading_moves_the_load_that_a_day_is_planned_on(lead, day, seed):
    kw, as_of = meter(900, noise=0.2), pd.Timestamp(day) - pd.Timedelta(days=lead, hours=-12)
    altered = kw.where(as_of > TIMES, np.random.default_rng(seed).uniform(0, 5000, len(TIMES)))
    battery = {"battery": {"power_kw": 100, "energy_kwh": 200}}
    one, other = (planned_load(each, day, battery, as_of=as_of.timestamp()) for each in (kw, altered))
    for name in ("load_kw", "highest_kw", "month_peak_kw"):
        assert np.array_equal(getattr(one, name), getattr(other, name))
