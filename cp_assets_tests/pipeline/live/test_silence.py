"""A load feed that stops on a peak day, and a page that says what to do now."""

from datetime import timedelta

import pandas as pd
import pytest

from cp_assets.standing.pace import Pace
from cp_assets.standing.snapshot import Snapshot
from cp_assets.web.api import health_problems
from cp_assets.web.page import render
from cp_assets_tests.pipeline.live.conftest import actual_files, at
from cp_assets_tests.support import cli, cli_json, update


def seen(home, hour):
    """The page, and the problems that /healthz lists."""
    with home.warehouse.read_published() as con:
        snapshot = Snapshot.read(con, home, None, at(hour).to_pydatetime())
        return render(snapshot, None, None, None, 3000), health_problems(snapshot)


@pytest.fixture
def step(home, set_clock):
    def to(hour):
        set_clock(at(hour))
        return [message["kind"] for message in update(home)]

    return to


@pytest.mark.parametrize(
    ("minutes", "step", "delay", "limit"),
    [(5, 5, 0, 20), (5, 5, 2, 22), (60, 60, 0, 150), (60, 60, 60, 210), (60, 24 * 60, 300, 65 * 60)],
)
def test_a_feed_is_held_to_its_own_pace(minutes, step, delay, limit):
    pace = Pace(at(0).timestamp(), 60 * minutes)
    for count in range(1, 6):
        through = at(0) + pd.Timedelta(minutes=count * step)
        pace = pace.after(through.timestamp(), 60 * minutes, through + timedelta(minutes=delay))
        pace = Pace.from_rows(pace.as_row("pjm_5cp"), pace.arrival_rows("pjm_5cp"))
    assert pace.stalled_age == timedelta(minutes=limit)


@pytest.mark.slow
def test_a_feed_that_stops_is_told_of_once_and_the_plan_stands(home, hook, step, tmp_path):
    cli(home, "import", *actual_files(tmp_path, 0, 11))
    assert step(11) == ["alert"] and step(13) == []
    [plan] = cli_json(home, "today")["sites"]
    assert seen(home, 13)[1] == []

    assert step(13.6) == ["stale_actuals"] and step(14) == []
    today, (page, problems) = cli_json(home, "today"), seen(home, 14)
    assert today["sites"] == [plan] and not today["site_notes"][0]["is_current"]
    assert "feed has stopped" in hook.received[-1]["message"] and "feed has stopped" in problems[0]
    assert "ACT at" in page and "The pjm load is 3 hours old" in page

    cli(home, "import", *actual_files(tmp_path, 11, 14))
    step(14.1)
    assert "is back" in hook.received[-1]["message"] and cli_json(home, "today")["site_notes"][0]["is_current"]


def test_a_feed_that_is_a_day_late_raises_nothing(home, hook, step):
    assert "stale_actuals" not in step(9) + step(14)
    assert seen(home, 14)[1] == []


@pytest.mark.slow
def test_the_headline_says_what_to_do_now(home, hook, step, tmp_path):
    cli(home, "import", *actual_files(tmp_path, 0, 24))
    step(12)
    start = pd.Timestamp(hook.received[0]["alert"]["window_start"])
    for hour, words in (((start - at(0)) / pd.Timedelta(hours=1) + 0.5, "ACT NOW"), (23, "Run as usual")):
        step(hour)
        page = seen(home, hour)[0]
        assert f"</span> {words}</p>" in page and f"<title>{words}" in page
    assert "ACT" not in page.partition("</section>")[0]
