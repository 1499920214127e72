import pytest

from cp_assets.config.advice import rate_problems
from cp_assets.errors import UserError
from cp_assets_tests.support import configure

SITE = "[sites.mill]\nrates = { pjm_5cp = 120 }\n"
STOP = "curtailment = {{ power_kw = 800, max_hours = 4, {} }}\n"


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        (STOP.format("min_hours = 5"), ["`curtailment.min_hours` and `curtailment.max_hours`"]),
        (STOP.format("min_hours = 0.5"), ["`curtailment.min_hours` and `step_minutes`"]),
        (STOP.format("min_hours = 3, max_hours_per_year = 2"), ["min_hours` and `curtailment.max_hours_per_year`"]),
        (STOP.format("min_hours = 3") + 'available = { hours = ["23:00", "01:00"] }', ["min_hours", "available.hours"]),
        ('available = { hours = ["07:00", "07:30"] }', ["`available.hours` and `step_minutes`"]),
        ('available = { day = ["mon"] }', ["sites.mill.available.day", "Did you mean 'days'"]),
        ('blackouts = ["2022-08-05/2022-08-01"]', ["sites.mill.blackouts", "swap its days"]),
        ('blackouts = ["8/5/2022"]', ["write a day as 2022-07-20"]),
        ("generator = { power_kw = 1, max_hours = 1, max_start_per_year = 1 }", ["Did you mean 'max_starts_per_year'"]),
        ("[sites.b]\nrates = { pjm_5cp = { 26 = 120 } }", ["'sites.b.rates.pjm_5cp.26' cannot be"]),
        ("[sites.b]\nrates = { pjm_5cp = -1 }", ["'sites.b.rates.pjm_5cp' cannot be -1"]),
    ],
)
def test_limits_that_cannot_hold_are_refused_by_name(home, settings, names):
    with pytest.raises(UserError) as raised:
        configure(home, SITE + settings).settings().require_sound("b")
    assert [name in str(raised.value) for name in names] == [True] * len(names)
    assert len(str(raised.value).splitlines()) == 1


def test_a_year_with_no_rate_takes_the_nearest_before_it(home):
    text = "[sites.mill]\nrates = { pjm_5cp = { 2021 = 100, 2023 = 120 } }\n" + STOP.format("min_hours = 1")
    settings = configure(home, text).settings()
    site = settings.sites["mill"]
    assert [site.rate("pjm_5cp", year) for year in range(2020, 2025)] == [100, 100, 100, 120, 120]
    assert "none for pjm_5cp after 2023" in rate_problems(settings.catalogue, site)[0]


@pytest.mark.parametrize(("rate", "words"), [(120_000, "per MW-year"), (0.33, "per kW-day"), (450, None)])
def test_a_rate_far_out_of_scale_is_doubted(home, rate, words):
    settings = configure(home, SITE.replace("120", str(rate)) + STOP.format("min_hours = 1")).settings()
    assert [words in text for text in rate_problems(settings.catalogue, settings.sites["mill"])] == [True] * bool(words)
