"""The statement on a real meter, with cuts of a known size put in on the true peak days."""

import pytest

import cp_assets
from benchmarks.meter import METERS, config, errors_on_peak_days, readings
from cp_assets_tests.support import configure


@pytest.mark.slow
def test_the_campus_measured_cut_has_a_bias_under_3_percent_of_its_load(home, real_data):
    opened, campus = cp_assets.open_home(configure(home, config()).path), METERS["campus"]
    opened.import_files(real_data / "reference/PJM/RTO_ACT.csv", zone="pjm")
    errors, loads, _ = errors_on_peak_days(opened, campus, readings(real_data, campus))
    assert len(errors) == 30 and abs(sum(errors)) < 0.03 * sum(loads)
