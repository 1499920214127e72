import sys

import pytest

from cp_assets.ingest.inbox import sweep
from cp_assets_tests.support import sql, write

LOADS = "Time,RTO\n2023-07-05 00:00-04:00,100\n2023-07-05 01:00-04:00,110\n"


def sweeps(home, *seconds, waiting=None):
    for now in seconds:
        result = sweep(home, waiting or {}, now)
        waiting = result.waiting
    return result


def test_a_quiet_file_is_imported_and_its_day_queued(home):
    write(home.inbox / "pjm/a.csv", LOADS)
    assert sweeps(home, 0, 5).imported == ["pjm/a.csv"]
    assert (home.path / "imported/pjm/a.csv").read_text() == LOADS
    assert sql(home, "SELECT program, day::TEXT FROM stale_days") == [("pjm_5cp", "2023-07-05")]


def test_a_file_that_stops_mid_number_is_waited_for(home):
    write(home.inbox / "pjm/a.csv", LOADS[:-2])
    waiting = sweeps(home, 0, 10).waiting
    write(home.inbox / "pjm/a.csv", LOADS)
    sweeps(home, 11, 15, waiting=waiting)
    assert sql(home, "SELECT load_mw FROM readings ORDER BY 1") == [(100,), (110,)]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells who has a file open")
def test_a_file_still_open_is_waited_for(home):
    with write(home.inbox / "pjm/a.csv", LOADS).open("a"):
        assert list(sweeps(home, 0, 100).waiting) == ["pjm/a.csv"]


def test_a_bad_file_is_set_aside_with_the_reason(home):
    write(home.inbox / "a.csv", LOADS)
    write(home.inbox / "pjm/b.csv", LOADS)
    sweeps(home, 0, 40)
    assert "ambiguous" in (home.path / "rejected/a.csv.reason.txt").read_text()
    assert (home.path / "rejected/a.csv").read_text() == LOADS
    assert sql(home, "SELECT count(*) FROM actual_loads") == [(2,)]


def test_a_file_of_nothing_but_flagged_values_is_rejected(home):
    write(home.inbox / "pjm/a.csv", LOADS.replace(",100", ",0").replace(",110", ",0"))
    assert sweeps(home, 0, 5).imported == []
    assert "set aside (zero)" in (home.path / "rejected/pjm/a.csv.reason.txt").read_text()
