"""Rehearsals on real loads."""

import re
from collections import Counter
from datetime import date

import pytest

from cp_assets.evaluation.rehearsal import Rehearsal
from cp_assets.planning.site import sites_of
from cp_assets.programs.calendar import days_between
from cp_assets_tests.support import cli, cli_json, configure

MILL = """active = []
[sites.Mill]
rates = { pjm_5cp = 120, pseg_1cp = 150 }
curtailment = { power_kw = 800, max_hours = 4, cost_per_kwh = 0.5 }
"""
TWO_SITES = """active = []
[sites.store]
rates = { nyiso_12cp = 120 }
battery = { power_kw = 1000, energy_kwh = 2000, wear_cost_per_kwh = 0.05 }
[sites.miner]
rates = { nyiso_12cp = 120, nyiso_1cp = 60 }
curtailment = { power_kw = 1000, max_hours = 8, cost_per_kwh = 0.08 }
"""


def test_the_summer_of_2023(home, real_data):
    cli(configure(home, MILL), "import", real_data / "reference")
    found = cli_json(home, "rehearse", "--start", "2023-06-01", "--end", "2023-09-30")
    [pjm, _] = found["savings"]
    assert pjm["true_peaks"] == 5 and pjm["peaks_covered"] >= 4
    revisions = [message for message in found["messages"] if message["alert"]["change"]]
    assert max(Counter(message["plan"]["day"] for message in revisions).values()) <= 5
    for message in found["messages"]:
        assert not re.search(r"100%|load to beat|vintage|green|None|nan", message["title"] + message["message"])


@pytest.mark.slow
def test_skipping_quiet_days_changes_no_message(home, real_data):
    files = [*real_data.glob("nyiso/actuals_hourly*"), *real_data.glob("nyiso/forecasts*")]
    cli(configure(home, TWO_SITES), "import", *files, "--zone", "nyiso")
    settings, days = home.settings(), list(days_between(date(2017, 7, 10), date(2017, 8, 4)))
    quick, thorough = (
        Rehearsal.prepare(home, settings, sites_of(settings), days).run(skips_quiet=skips) for skips in (True, False)
    )
    assert {each.message["change"] for each in quick} >= {"watching", "watch_ended", "started"}
    assert quick == thorough
