from datetime import date

import pytest

from cp_assets.programs.calendar import periods_of_year, why_ineligible
from cp_assets.programs.catalogue import load_catalogue
from cp_assets.programs.clock import format_interval, hour_starts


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


def test_a_summer_of_pjm():
    [period] = periods_of_year(program(), 2023)
    assert (period.start, period.end, len(period.eligible_days)) == (date(2023, 6, 1), date(2023, 9, 30), 85)


def test_hours_are_shown_with_their_zone():
    hours = hour_starts(date(2024, 11, 3), "America/New_York")
    shown = [format_interval(start, 60, "America/New_York") for start in hours]
    assert len(shown) == 25
    assert shown[:3] == ["00:00-01:00 EDT", "01:00 EDT-01:00 EST", "01:00-02:00 EST"]
