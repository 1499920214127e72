"""The season's ranking takes early readings as the model does."""

import pytest

from cp_assets.demo.simulate import actuals_csv, forecasts_csv
from cp_assets_tests.servers import five_minutes
from cp_assets_tests.support import cli, cli_json, configure, grid, sql, write


@pytest.mark.slow
def test_a_day_known_only_from_a_low_feed_keeps_its_rank_and_is_provisional_until_it_is_metered(home, set_clock):
    loads, issues = grid().region["2023-04":"2023-09"], grid().forecasts["da"]
    highs = loads["2023-06":].resample("D").max()
    day = highs[highs.index.day_of_week < 5].nlargest(5).index[3]
    own = str(day.date())

    def ranked():
        cli(home, "backfill", "pjm_5cp", "--start", own, "--end", own)
        peaks = cli_json(home, "today", "--day", "2023-09-30")["programs"][0]["peaks_so_far"]
        return [(each["rank"], each["load_mw"], each["is_provisional"]) for each in peaks if each["day"] == own]

    configure(home, 'active = ["pjm_5cp"]\n[signals]\nscenarios = 100')
    set_clock("2023-10-05 12:00Z")
    feed = 0.98 * five_minutes(loads[:own].iloc[-10 * 24 :])
    write(home.path / "in/metered.csv", actuals_csv(loads.drop(loads[own].index), "pjm"))
    write(home.path / "in/feed.csv", actuals_csv(feed.round(1), "pjm"))
    write(home.path / "in/forecasts.csv", forecasts_csv(issues[issues["Forecast_time"] >= loads.index[0]], "pjm"))
    cli(home, "import", home.path / "in")
    assert ranked() == [(4, pytest.approx(highs[day], rel=1e-4), True)]
    assert "(provisional)" in cli(home, "today", "--day", "2023-09-30").stdout
    assert sql(home, "SELECT rank FROM coincident_peaks WHERE is_provisional AND NOT is_final") == [(4,)]
    cli(home, "import", write(home.path / "late.csv", actuals_csv(loads[own], "pjm")))
    assert ranked() == [(4, highs[day], False)]
