"""Sites in files of their own, and faults that stay one site's."""

import pytest

from cp_assets.config.settings import load_settings
from cp_assets.config.site_files import MOST_SITES
from cp_assets.errors import UserError
from cp_assets_tests.support import cli, configure, write


def table(name, kw=800):
    return f"[sites.{name}]\nrates = {{ pjm_5cp = 120 }}\ncurtailment = {{ power_kw = {kw}, max_hours = 4 }}\n"


def powers(settings):
    return {name: site.curtailment.power_kw for name, site in settings.sites.items()}


@pytest.fixture
def two(home):
    write(home.path / "sites" / "b.toml", table("b", 500))
    return configure(home, "active = []\n" + table("a"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_sites_come_from_every_file_as_people_save_them(two, encoding):
    write(two.path / "sites" / "More.TOML", (table("c", 1) + table("d", 2)).replace("\n", "\r\n").encode(encoding))
    for ignored in (".b.toml", "~$b.toml", "b.toml.bak", "notes.txt"):
        write(two.path / "sites" / ignored, "[")
    assert (powers(two.settings()), two.settings().faults) == ({"a": 800, "b": 500, "c": 1, "d": 2}, ())


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (table("b").replace("power_kw", "powr_kw"), "'sites.b.curtailment.powr_kw'. Did you mean 'power_kw'"),
        (table("b").replace("pjm_5cp", "pjm5cp"), "Did you mean 'pjm_5cp'"),
        (table("b").replace("]", ""), "not valid TOML"),
        ("active = []\n" + table("b"), "unknown key 'active'"),
        ("[sites]\nb = 3", "'sites.b' cannot be 3"),
        (table("b").encode() + b"# caf\xe9", "line 4 is not UTF-8"),
    ],
)
def test_a_bad_site_stops_no_other_and_keeps_its_last_good_settings(two, text, problem):
    kept = two.settings().to_keep
    write(two.path / "sites" / "b.toml", text)
    [fault] = two.settings().faults
    assert (powers(two.settings()), fault.is_covered) == ({"a": 800}, False)
    assert problem in fault.warning and "b.toml" in fault.warning
    assert problem in cli(two, "today").stderr

    kept.write(two.path)
    [fault] = two.settings().faults
    assert (powers(two.settings()), fault.site, fault.is_covered) == ({"a": 800, "b": 500}, "b", True)
    two.settings().to_keep.write(two.path)  # and they stay the last good ones
    assert powers(two.settings()) == {"a": 800, "b": 500}
    with pytest.raises(UserError, match=r"b\.toml"):
        cli(two, "battery", "pjm_5cp", "--site", "b", "--start-year", 2023, "--end-year", 2023)


def test_a_site_in_two_files_is_not_guessed(two):
    write(two.path / "sites" / "c.toml", table("a", 1))
    [fault] = two.settings().faults
    assert powers(two.settings()) == {"b": 500}
    assert "config.toml and" in fault.problem and "c.toml" in fault.problem


def test_the_last_good_settings_stand_in_for_a_broken_config_only_for_those_who_must_go_on(two):
    two.settings().to_keep.write(two.path)
    for spoil in (lambda: configure(two, "active = ["), two.config.unlink):
        spoil()
        with pytest.raises(UserError, match=r"config\.toml"):
            two.settings()
        settings = load_settings(two.config, must_go_on=True)
        assert (powers(settings), settings.to_keep) == ({"a": 800, "b": 500}, None)
        assert "config.toml" in settings.faults[0].warning
        assert str(two.path) not in settings.narrowed_to(["a"]).faults[0].warning


def test_too_many_sites_are_refused_before_they_are_parsed(two):
    write(two.path / "sites" / "many.toml", "".join(f"[sites.s{n}]\nnot TOML\n" for n in range(MOST_SITES + 1)))
    with pytest.raises(UserError, match="the limit is 20,000"):
        two.settings()
