from datetime import date
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cp_assets.model.history.grid import Grid, Loads
from cp_assets.programs.calendar import latest_period, periods_of_year, why_ineligible
from cp_assets.programs.catalogue import load_catalogue
from cp_assets.programs.clock import format_interval, hour_starts
from cp_assets.programs.holidays import holidays_of


def program(name="pjm_5cp", **rule):
    return load_catalogue(programs={name: rule}).program(name)


@pytest.mark.parametrize(
    ("holidays", "day", "reason"),
    [
        ("us_major", "2023-07-05", None),
        ("us_major", "2023-07-04", "holiday"),
        ("us_major", "2023-09-04", "holiday"),
        ("us_major", "2026-07-03", "holiday"),
        ("us_major", "2021-07-05", "holiday"),
        ("us_major", "2024-06-19", None),
        ("us_federal", "2024-06-19", "holiday"),
        ("nerc", "2026-07-03", None),
        ("nerc", "2021-07-05", "holiday"),
        ("none", "2023-07-04", None),
        ("none", "2023-07-08", "weekend"),
        ("none", "2023-05-31", "out of season"),
    ],
)
def test_eligible_days(holidays, day, reason):
    assert why_ineligible(program(holidays=holidays), date.fromisoformat(day)) == reason


@pytest.mark.parametrize("day", ["2018-12-05", "2024-12-24", "2025-01-09", "2025-12-26"])
def test_a_one_off_closure_is_no_holiday(day):
    assert why_ineligible(program("ppl_5cp", holidays="us_federal"), date.fromisoformat(day)) is None


def test_the_statutory_days_agree_with_the_holidays_package():
    from holidays.countries.united_states import UnitedStates

    major = ("New Year's Day", "Memorial Day", "Independence Day", "Labor Day", "Thanksgiving Day", "Christmas Day")
    other = ("Birthday of Martin", "Washington's", "Juneteenth", "Columbus", "Veterans")
    for year in range(1990, 2099):
        named = UnitedStates(years=year, categories="government", language="en_US")
        for calendar, names in (("us_major", major), ("us_federal", major + other)):
            expected = {day for day in named if any(name.startswith(names) for name in named.get_list(day))}
            assert holidays_of(calendar, year) == expected


def test_a_summer_of_pjm():
    [period] = periods_of_year(program(), 2023)
    assert (period.start, period.end, len(period.eligible_days)) == (date(2023, 6, 1), date(2023, 9, 30), 85)


def test_hours_are_shown_with_their_zone():
    hours = hour_starts(date(2024, 11, 3), "America/New_York")
    shown = [format_interval(start, 60, "America/New_York") for start in hours]
    assert len(shown) == 25
    assert shown[:3] == ["00:00-01:00 EDT", "01:00 EDT-01:00 EST", "01:00-02:00 EST"]


CATALOGUE = load_catalogue()


@given(st.sampled_from(sorted(CATALOGUE.programs)), st.dates(date(2000, 1, 1), date(2040, 1, 1)))
def test_a_day_is_eligible_in_exactly_one_period_or_has_a_reason(name, day):
    rule = CATALOGUE.programs[name]
    periods = [period for year in (day.year - 1, day.year) for period in periods_of_year(rule, year)]
    holding = [period for period in periods if day in period.eligible_days]
    assert len(holding) == (why_ineligible(rule, day) is None)
    assert holding in ([], [latest_period(rule, day)])
    assert all(earlier.end < later.start for earlier, later in pairwise(periods))


@given(st.sampled_from(["America/New_York", "America/Los_Angeles", "Europe/Berlin", "EST"]), st.integers(1995, 2037))
def test_a_years_hours_are_all_there_once(timezone, year):
    grid = Grid(date(year, 1, 1), date(year, 12, 31), timezone)
    lengths = np.diff(grid.bounds)
    assert sorted(lengths[lengths != 24]) == ([] if timezone == "EST" else [23, 25])
    for i in np.flatnonzero(lengths != 24):
        assert grid.starts(i).tolist() == [start.timestamp() for start in hour_starts(grid.days[i], timezone)]
    starts = grid.origin + 3600 * np.arange(grid.bounds[-1])
    assert np.isfinite(grid.by_day(grid.resample(Loads(starts, np.full(len(starts), 60), np.ones(len(starts)))))).all()


def test_two_windows_are_two_periods_and_winter_crosses_the_new_year():
    spans = [(str(period.start), str(period.end)) for period in periods_of_year(CATALOGUE.programs["jcpl_5cp"], 2023)]
    assert spans == [("2023-06-01", "2023-09-30"), ("2023-12-01", "2024-03-31")]
