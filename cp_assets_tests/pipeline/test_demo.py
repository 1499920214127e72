import re

from cp_assets.home import Home
from cp_assets_tests.support import process, sql


def test_the_demo_runs_every_case_and_says_that_it_is_simulated(home):
    result = process(home, "demo", "--no-ui")
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("(SIMULATED)") >= 3
    assert re.findall(r"caught \d of (\d) peaks", result.stdout) == ["1", "5", "1"]
    assert sql(Home(home.path / "demo"), "SELECT DISTINCT is_simulated FROM cp_signals") == [(True,)]
    assert sql(home, "SELECT count(*) FROM actual_loads") == [(0,)]


def test_a_failure_has_no_traceback(home):
    result = process(home, "backfill", "pjm_5cp")
    assert (result.returncode, result.stdout) == (1, "")
    assert "cp-assets import" in result.stderr
    assert "Traceback" not in result.stderr
