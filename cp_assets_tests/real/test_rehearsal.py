"""A plant's summer of 2023, on PJM's and PSE&G's real loads."""

import re
from collections import Counter

from cp_assets_tests.support import cli, cli_json, configure

MILL = """active = []
[sites.Mill]
rates = { pjm_5cp = 120, pseg_1cp = 150 }
curtailment = { power_kw = 800, max_hours = 4, cost_per_kwh = 0.5 }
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
