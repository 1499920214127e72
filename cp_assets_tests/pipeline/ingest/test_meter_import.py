"""A site's meter data: stored, screened, corrected, and kept free of the customer's details."""

import time

import pandas as pd
import pytest

import cp_assets
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.ingest.inbox import sweep
from cp_assets_tests.support import cli, configure, everything_stored, sql, update, write

CONFIG = """active = []
[sites.mill]
rates = { pjm_5cp = 120 }
curtailment = { power_kw = 800, max_hours = 4 }
"""
ACCOUNT = "8812345678"


@pytest.fixture
def home(home):
    return configure(home, CONFIG)


def meter_text(kw, start="2023-07-10", minutes=60):
    times = pd.date_range(start, periods=len(kw), freq=f"{minutes}min")
    rows = (f"{time:%Y-%m-%d %H:%M},{each}" for time, each in zip(times, kw, strict=True))
    return "\n".join([f"Account Number,{ACCOUNT}", "Address,12 Elm Street", "", "Time,kW", *rows, ""])


@pytest.fixture
def load(home, tmp_path):
    def run(*arguments, options=()):
        return cli(
            home, "import", write(tmp_path / f"{ACCOUNT}.csv", meter_text(*arguments)), "--site", "mill", *options
        )

    return run


def stored(home):
    return sql(home, "SELECT interval_minutes, load_kw FROM site_loads ORDER BY interval_start")


@pytest.mark.slow
def test_a_later_file_corrects_an_earlier_one_whatever_their_intervals(home, load):
    assert "3 new, 0 revised" in load([900, 910, 920]).stdout
    version = sql(home, "FROM site_meters")
    assert "0 new, 0 revised" in load([900, 910, 920]).stdout and sql(home, "FROM site_meters") == version
    assert "0 new, 2 revised" in load([1, 2], "2023-07-10 01:30", 15).stdout
    assert stored(home) == [(60, 900), (15, 910), (15, 910), (15, 1), (15, 2), (60, 920)]
    assert "1 new, 2 revised" in load([5, 6, 7], "2023-07-10 01:00").stdout
    assert stored(home) == [(60, 900), (60, 5), (60, 6), (60, 7)]
    assert sql(home, "SELECT min(interval_start)::TEXT FROM site_loads") == [("2023-07-10 04:00:00+00",)]


@pytest.mark.slow
def test_a_spike_and_a_day_of_zeros_are_set_aside_and_replace_no_reading(home, load):
    kw = [900] * 30 + [99999] + [0] * 4 + [900] * 13 + [0] * 24 + [900] * 24
    said = load(kw).stderr
    assert "1 reading(s) were set aside as a spike" in said and "24 reading(s) were set aside as a dropout" in said
    assert sql(home, "SELECT count(*) FROM site_loads WHERE load_kw = 0") == [(4,)]
    load([901] * 96)
    load(kw)
    assert sql(home, "SELECT count(flag), count(*) FILTER (load_kw = 901) FROM site_loads") == [(0, 25)]
    load(kw, options=["--keep-suspect"])
    assert [each for _, each in stored(home)] == kw


def test_a_file_in_another_unit_is_warned_of(load):
    load([900] * 24)
    assert "If the unit is wrong" in load([225] * 24, "2023-07-11").stderr


def test_nothing_is_stored_from_a_bad_import(home, tmp_path):
    good, bad = write(tmp_path / "a.csv", meter_text([900] * 3)), write(tmp_path / "b.csv", "no meter here\n")
    future = write(tmp_path / "c.csv", meter_text([900] * 3, "2098-01-01"))
    for arguments, words in [
        ((good, bad, "--site", "mill"), "b.csv"),
        ((good, "--site", "mil"), "Did you mean 'mill'"),
        ((good, "--site", "mill", "--zone", "pjm"), "Leave out"),
        ((future, "--site", "mill"), "future"),
    ]:
        with pytest.raises(UserError, match=words):
            cli(home, "import", *arguments)
    assert stored(home) == []


def test_the_account_and_the_address_are_stored_nowhere(home, tmp_path):
    file = write(tmp_path / f"{ACCOUNT}.csv", meter_text([900] * 24))
    assert cp_assets.open_home(home.path).import_files(file, site="mill") == 24
    assert not any(secret.encode() in everything_stored(home) for secret in (ACCOUNT, "Elm"))


def test_the_inbox_takes_a_sites_folder_and_its_messages_hide_the_account(home):
    write(home.inbox / "sites/mill/july.csv", meter_text([900] * 24))
    write(home.inbox / f"sites/mil/{ACCOUNT}.csv", meter_text([1] * 24))
    write(home.inbox / "sites/loose.csv", meter_text([1] * 24))
    swept = sweep(home, sweep(home, {}, time.time()).waiting, time.time() + 60)
    assert swept.imported == ["sites/mill/july.csv"] and stored(home) == [(60, 900)] * 24
    [told] = [message for message in update(home) if message["kind"] == "file_rejected"]
    assert "Did you mean 'mill'" in told["body"] and "inbox/sites/NAME/" in told["body"]
    assert ACCOUNT not in told["title"] + told["body"]


def test_a_backup_holds_the_meter_data_the_sites_files_and_the_tokens(home, load, tmp_path):
    load([900] * 24)
    own = write(home.path / "sites/shop.toml", "[sites.shop]\nrates = { pjm_5cp = 90 }\n")
    tokens = write(home.path / "tokens.json", "{}")
    cli(home, "backup", tmp_path / "backup.zip")
    other = Home.open(tmp_path / "other")
    later = write(other.path / "sites/later.toml", "")
    cli(other, "restore", tmp_path / "backup.zip")
    assert stored(other) == stored(home) != []
    for path in (own, tokens):
        assert (other.path / path.relative_to(home.path)).read_text() == path.read_text()
    assert {path.stat().st_mode & 0o777 for path in (other.path / "tokens.json", tmp_path / "backup.zip")} == {0o600}
    assert not later.exists() and list(other.path.glob("replaced-*/sites/later.toml"))
