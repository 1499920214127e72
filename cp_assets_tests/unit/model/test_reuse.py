"""What is reused from one time, or one reading, to the next changes no figure."""

from datetime import UTC, datetime

import pandas as pd
import pytest

from cp_assets.config.options import Options
from cp_assets.signals.outlook import WEEK, outlook_rows
from cp_assets_tests.support import grid
from cp_assets_tests.unit.model.histories import EAST, all_issues, history_of, instant

OPTIONS = Options(scenarios=200)
MIDNIGHT = instant("2023-07-18")


def three_days_ahead(factor=1.0):
    early = grid().forecasts["da"]
    issues = [early.assign(Issue_time=early["Issue_time"] - pd.Timedelta(hours=hours)) for hours in (14, 38, 62)]
    return pd.concat([all_issues(), *(each.assign(load=each["load"] * factor) for each in issues)])


def week(history, hour):
    time = MIDNIGHT + 3600 * hour
    now = datetime.fromtimestamp(time, UTC)
    return list(outlook_rows(history.calendar.program, OPTIONS, history.as_of(time), now, WEEK, None))


def loads_until(hour, today=1.0, yesterday=1.0):
    loads = grid().region[: pd.Timestamp(MIDNIGHT + 3600 * (hour - 1), unit="s", tz=EAST)].copy()
    loads["2023-07-17"] *= yesterday
    loads["2023-07-18"] *= today
    return loads


def test_a_history_that_has_been_asked_all_day_answers_as_a_fresh_one():
    used = history_of(forecasts=three_days_ahead())
    for hour in (0, 8, 10.5, 13):
        week(used, hour)
    rows = week(used, 13.5)
    assert sum(row["p_final"] is not None for row in rows) == 4
    assert rows == week(history_of(forecasts=three_days_ahead()), 13.5)


@pytest.mark.parametrize(
    ("today", "yesterday", "forecasts", "is_reused"),
    [(1, 1, 1, True), (1.05, 1, 1, True), (1, 1.05, 1, False), (1, 1, 1.05, False)],
)
def test_the_next_readings_history_takes_over_only_what_still_holds(today, yesterday, forecasts, is_reused):
    earlier = history_of(loads_until(13), three_days_ahead())
    earlier.continue_from(None, MIDNIGHT)
    before = week(earlier, 13)

    def corrected():
        return history_of(loads_until(13, today, yesterday), three_days_ahead(forecasts))

    later = corrected()
    later.continue_from(earlier, MIDNIGHT)
    assert (later.memo is earlier.memo) == is_reused
    assert week(later, 13) == week(corrected(), 13)
    assert (week(later, 13) == before) == (today == yesterday == forecasts == 1)
    assert week(later, 14) == week(corrected(), 14)
