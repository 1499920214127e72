"""PJM utilities' rules on their zones' real loads."""

from datetime import date

import pytest

from cp_assets.home import Home
from cp_assets.programs.clock import format_interval
from cp_assets.store.ranking import rank_peaks
from cp_assets_tests.support import cli, cli_json, sql


@pytest.fixture(scope="module")
def zones(tmp_path_factory, real_data):
    home = Home.open(tmp_path_factory.mktemp("zones"))
    cli(home, "import", real_data / "series/eia930_pjm_2015_2024.csv")
    for zone in ("aps", "comed", "jcpl"):
        cli(home, "import", real_data / f"pjm_zones/{zone}.csv.gz", "--zone", zone)
    return home


@pytest.mark.parametrize(
    ("zone", "day", "hour", "months"),
    [("comed", "2024-08-27", "17:00-18:00 EDT", {6, 7, 8, 9}), ("aps", "2024-01-22", "07:00-08:00 EST", {1})],
)
def test_the_peak_of_2024(zones, zone, day, hour, months):
    catalogue = zones.settings().catalogue
    program = catalogue.program(f"{zone}_5cp")
    with zones.warehouse.write() as con:
        rank_peaks(con, program, catalogue.zone(zone), date(2024, 9, 30))
    query = """SELECT day, interval_start FROM coincident_peaks
        WHERE program = ? AND period_start BETWEEN '2023-11-01' AND '2024-10-31' ORDER BY rank"""
    peaks = sql(zones, query, program.name)
    assert (str(peaks[0][0]), format_interval(peaks[0][1], 60, program.timezone)) == (day, hour)
    assert len(peaks) == 5 and {day.month for day, _ in peaks} <= months


@pytest.mark.parametrize("day", ["2024-01-17", "2024-01-22"])
def test_allegheny_alerts_in_january_2024_and_jersey_central_does_not(zones, day):
    aps, jcpl = (cli_json(zones, "outlook", name, "--as-of", day)["days"][0] for name in ("aps_5cp", "jcpl_5cp"))
    assert aps["p_final"] > 1 / 13 and jcpl["p_final"] < 0.01
