from datetime import date
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cp_assets.model.history.grid import Grid, Loads
from cp_assets.programs.calendar import billed_days, latest_period, peaks_per_year, periods_of_year, why_ineligible
from cp_assets.programs.catalogue import load_catalogue
from cp_assets.programs.clock import format_interval, hour_starts
from cp_assets.programs.holidays import holidays_of
from cp_assets.programs.wording import rule_in_words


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
    rule = program(per="window", windows=[["06-01", "09-30"], ["12-01", "03-31"]])
    spans = [(str(period.start), str(period.end)) for period in periods_of_year(rule, 2023)]
    assert spans == [("2023-06-01", "2023-09-30"), ("2023-12-01", "2024-03-31")]


@pytest.mark.parametrize("zone", ["aps", "atsi", "jcpl", "meted", "penelec"])
def test_firstenergy_sets_a_winter_against_the_summer_after_it(zone):
    rule = CATALOGUE.programs[f"{zone}_5cp"]
    [period] = periods_of_year(rule, 2023)
    assert (period.start, period.end, peaks_per_year(rule)) == (date(2023, 11, 1), date(2024, 10, 31), 5)
    assert {day.month for day in period.eligible_days} == {12, 1, 2, 3, 6, 7, 8, 9}
    ranked = [date(2024, 1, 22), date(2024, 7, 16), date(2023, 12, 5), date(2024, 6, 1)]
    assert (billed_days(rule, ranked), billed_days(rule, ranked[1:])) == (ranked[::2], ranked[1::2])
    assert "Dec 1 to Mar 31 or Jun 1 to Sep 30, whichever holds the highest of the year from Nov 1" in rule_in_words(
        rule
    )


@pytest.mark.parametrize(
    ("name", "start", "days"),
    [
        *((name, date(2023, 11, 1), 366) for name in ("bge_5cp", "dayton_1cp", "duq_1cp", "ekpc_1cp", "reco_1cp")),
        *((name, date(2023, 6, 1), 122) for name in ("comed_5cp", "pseg_5cp")),
    ],
)
def test_these_utilities_rank_their_own_zone_on_all_days(name, start, days):
    rule = CATALOGUE.programs[name]
    [period] = periods_of_year(rule, 2023)
    assert (f"{rule.zone}_{rule.peaks}cp", period.start, len(period.eligible_days)) == (name, start, days)


def test_before_a_years_first_window_the_latest_period_is_last_years():
    assert latest_period(program(year_starts="01-01"), date(2024, 2, 1)).start == date(2023, 6, 1)
