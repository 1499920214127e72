import pytest

from cp_assets.config.advice import program_cautions, rate_problems, utility_advice
from cp_assets.config.sites import SiteSettings
from cp_assets.errors import UserError
from cp_assets.programs.catalogue import load_catalogue, simplify
from cp_assets.store.staleness import settings_version
from cp_assets_tests.support import cli, cli_json, configure

CATALOGUE = load_catalogue()
SITE = "active = []\n[sites.plant]\nbattery = { power_kw = 1, energy_kwh = 2 }\n"


def site(utility, **rates):
    return SiteSettings(utility=utility, rates=rates, battery={"power_kw": 1, "energy_kwh": 2})


def test_the_doubtful_programs_say_so_and_name_the_billed_one(home):
    cautions = {p["name"]: " ".join(p["cautions"]) for p in cli_json(home, "programs")["programs"] if p["cautions"]}
    billed = {"aps_1cp": "aps_5cp", "comed_1cp": "comed_5cp", "pseg_1cp": "pseg_5cp", "nyiso_12cp": "nyiso_1cp"}
    assert cautions.keys() == {*billed, "peco_1cp", "pepco_1cp", "caiso_12cp"}
    for name, other in billed.items():
        assert "probably not on your bill" in cautions[name] and other in cautions[name]
    assert "Caution: pseg_1cp is probably not on your bill" in cli(home, "programs").stdout


def test_a_caution_can_be_switched_off():
    assert program_cautions(load_catalogue(programs={"pseg_1cp": {"billed_instead": ""}}).program("pseg_1cp")) == []


def test_every_billed_program_has_a_utility_and_every_label_one_meaning():
    charged = {name for utility in CATALOGUE.utilities.values() for name in utility.charges}
    billed = {name for name, program in CATALOGUE.programs.items() if not program.billed_instead}
    assert charged == billed - {"caiso_12cp"}
    for utility in CATALOGUE.utilities.values():
        assert all(CATALOGUE.utility(simplify(label)) == utility for label in (utility.title, *utility.aliases))


@pytest.mark.parametrize(
    ("label", "program"),
    [("ComEd", "comed_5cp"), ("PSE&G", "pseg_5cp"), ("West Penn Power", "aps_5cp"), ("AES Ohio", "dayton_1cp")],
)
def test_a_utility_gives_its_programs_and_the_rates_to_copy(label, program):
    advice = " ".join(utility_advice(CATALOGUE, site(label)))
    assert f"the capacity rate as pjm_5cp and the transmission rate as {program}" in advice


def test_only_the_missing_and_the_misplaced_rates_are_problems():
    assert rate_problems(CATALOGUE, site("pseg", pjm_5cp=100, pseg_5cp=100)) == []
    misplaced, missing = rate_problems(CATALOGUE, site("pseg", pjm_5cp=100, pseg_1cp=100))
    assert "has pseg_1cp" in misplaced and missing.endswith(": the transmission rate as pseg_5cp.")
    assert utility_advice(CATALOGUE, site(None, pjm_5cp=100)) == []


def test_a_site_with_only_its_utility_gets_signals_and_advice_but_no_plan(home):
    settings = configure(home, SITE + 'utility = "comed"').settings()
    assert [program.name for program in settings.active] == ["pjm_5cp", "comed_5cp"]
    assert (settings.sites, list(settings.unpriced_sites)) == ({}, ["plant"])
    assert cli_json(home, "programs")["sites"][0]["programs"] == ["pjm_5cp", "comed_5cp"]
    assert "Site plant:\n  At Commonwealth Edison" in cli(home, "programs").stdout


def test_naming_the_utility_of_a_site_with_rates_changes_no_result(home):
    plain = configure(home, SITE + "rates = { pjm_5cp = 1 }").settings()
    named = configure(home, SITE + 'rates = { pjm_5cp = 1 }\nutility = "aep"').settings()
    assert named.active == plain.active
    assert settings_version(named, named.active[0]) == settings_version(plain, plain.active[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SITE + 'utility = "comedd"', "sites.plant.utility: there is no utility 'comedd'. Choose from: .*comed"),
        (SITE + 'utility = ""', "no utility ''"),
        (SITE, "'sites.plant.rates' is missing.*`utility`"),
        ('[programs.pjm_5cp]\nbilled_instead = "pseg5cp"', "billed_instead.*Did you mean 'pseg_5cp'"),
    ],
)
def test_a_mistake_is_named(home, text, message):
    with pytest.raises(UserError, match=f"config.toml.*{message}"):
        configure(home, text).settings()


@pytest.mark.parametrize(
    ("utility", "advice"),
    [("peco", "add the transmission rate to the capacity rate"), ("comed", "half for each"), ("ercot", "over 75 MW")],
)
def test_programs_and_doctor_give_a_utilitys_advice(home, utility, advice):
    configure(home, SITE + f'utility = "{utility}"')
    assert advice in " ".join(cli_json(home, "programs")["sites"][0]["advice"])
    assert any(advice in finding["found"] for finding in cli_json(home, "doctor")["findings"])
