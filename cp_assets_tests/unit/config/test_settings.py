import re

import pytest
import yaml

from cp_assets.config.settings import activate
from cp_assets.errors import UserError
from cp_assets_tests.support import ROOT, configure


def test_first_use_writes_the_defaults(home):
    assert [program.name for program in home.settings().active] == ["nyiso_1cp", "pjm_5cp", "pseg_5cp"]


def test_a_file_with_no_active_programs_keeps_those_of_the_first_release(home):
    assert [program.name for program in configure(home, "").settings().active] == ["nyiso_1cp", "pjm_5cp", "pseg_1cp"]


def test_a_users_program_keeps_its_rule_when_one_of_that_name_ships(home):
    configure(home, '[programs.aps_5cp]\nzone = "aps"\npeaks = 5\n[programs.comed_5cp]\npeaks = 4')
    own, changed = map(home.settings().catalogue.program, ("aps_5cp", "comed_5cp"))
    assert (own.per, own.windows, own.year_starts) == ("year", (("01-01", "12-31"),), None)
    assert (changed.peaks, changed.windows) == (4, (("06-01", "09-30"),))


def test_every_commented_example_is_valid(home):
    configure(home, re.sub(r"(?m)^# (\[|\w+ = )", r"\1", home.config.read_text()))
    assert home.settings().options["pjm_5cp"].strategy == "2aC"
    assert home.settings().options["nyiso_1cp"].strategy == "default"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("activ = []", "unknown key 'activ'. Did you mean 'active'"),
        ("[signals]\nscenarioz = 5", "'signals.scenarioz'. Did you mean 'scenarios'"),
        ("[programs.pjm_5cp.signals]\npenalti = 1", "'programs.pjm_5cp.signals.penalti'. Did you mean 'penalty'"),
        ("[programs.pjm_5cp]\npeaks = 0", "'programs.pjm_5cp.peaks' cannot be 0"),
        ("[programs.mine]\nzone = 'pjn'", "no zone 'pjn'. Did you mean 'pjm'"),
        ("active = ['pjm5cp']", "Did you mean 'pjm_5cp'"),
        ("active = [", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(home, text, message):
    with pytest.raises(UserError, match=f"config.toml.*{message}"):
        configure(home, text).settings()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_notepad_saves_it(home, encoding):
    assert len(configure(home, 'active = ["pjm_5cp"]\r\n'.encode(encoding)).settings().active) == 1


def test_activating_keeps_the_comments(home):
    assert activate(home.config, "ercot_4cp")
    assert not activate(home.config, "ercot_4cp")
    assert home.settings().active[-1].name == "ercot_4cp"
    assert "# Scenarios drawn" in home.config.read_text()


def test_the_root_files_match_the_homes():
    from cp_assets.defs.instance import SHARED_SETTINGS
    from cp_assets.home import DEFINITIONS_MODULE, LOCATION

    assert yaml.safe_load((ROOT / "dagster.yaml").read_text()) == SHARED_SETTINGS
    [location] = yaml.safe_load((ROOT / "workspace.yaml").read_text())["load_from"]
    assert location == {"python_module": {"module_name": DEFINITIONS_MODULE, "location_name": LOCATION}}


def test_a_loop_of_parents_is_named(home):
    home.config.write_text('[zones.pjm]\nparent = "pseg"')
    with pytest.raises(UserError, match="pjm > pseg > midatl > pjm"):
        home.settings()
