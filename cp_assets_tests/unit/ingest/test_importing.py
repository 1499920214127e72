import pytest

from cp_assets.errors import UserError
from cp_assets_tests.support import cli, sql, write


def loads(zone, *values):
    return f"Time,{zone}\n" + "".join(f"2023-07-01 {hour:02}:00-04:00,{mw}\n" for hour, mw in enumerate(values))


def test_rto_is_ambiguous_without_a_zone(home, tmp_path):
    file = write(tmp_path / "loads.csv", loads("RTO", 100, 110))
    with pytest.raises(UserError, match=r"loads.csv.*'RTO' is ambiguous.*--zone"):
        cli(home, "import", file)
    assert "nyiso actual" in cli(home, "import", file, "--zone", "nyiso").stdout


def test_a_subfolder_names_the_zone_unless_the_file_does(home, tmp_path):
    write(tmp_path / "in/PJM/a.csv", loads("RTO", 100))
    write(tmp_path / "in/PJM/b.csv", loads("PS", 10))
    cli(home, "import", tmp_path / "in")
    assert sql(home, "SELECT zone, load_mw FROM actual_loads ORDER BY 1") == [("pjm", 100), ("pseg", 10)]


def test_a_misspelt_subfolder_is_named(home, tmp_path):
    write(tmp_path / "in/pjn/a.csv", loads("Load", 100))
    with pytest.raises(UserError, match=r"folder 'pjn' is not a known one\. Did you mean 'pjm'"):
        cli(home, "import", tmp_path / "in")


def test_a_failed_import_stores_nothing(home, tmp_path):
    good, bad = write(tmp_path / "a.csv", loads("pjm", 100)), write(tmp_path / "b.csv", loads("pjm", 100, "lots"))
    with pytest.raises(UserError, match=r"b.csv, line 3: 'lots'"):
        cli(home, "import", good, bad)
    assert sql(home, "SELECT count(*) FROM readings") == [(0,)]


def test_a_revision_replaces_the_value_and_keeps_a_trace(home, tmp_path):
    for values in ((100, 110), (100, 110), (100, 112)):
        output = cli(home, "import", write(tmp_path / "a.csv", loads("pjm", *values))).stdout
    assert "0 new, 1 revised" in output
    assert sql(home, "SELECT load_mw FROM actual_loads ORDER BY 1") == [(100,), (112,)]
    assert sql(home, "SELECT load_mw, revision FROM readings ORDER BY 1") == [(100, 1), (110, 1), (112, 2)]
