"""The settings that no result is said to depend on: each is changed, and the results are made again."""

import pytest

from cp_assets.config.sites import SiteSettings
from cp_assets.now import now
from cp_assets.programs.rules import Program, Zone
from cp_assets.stages import predictions, schedules
from cp_assets.stages.task import Task
from cp_assets.store.schema import STAGES
from cp_assets.store.staleness import LABELS, settings_version
from cp_assets_tests.pipeline.live.conftest import DAY, at, eve, forecast_files, home  # noqa: F401
from cp_assets_tests.support import RESULTS, cli, configure, dump

CONFIG = """active = []
[signals]
scenarios = 100
[programs.pjm_5cp]
days = "all"
{program}
[zones.pjm]
{zone}
[sites.mill]
rates = {{ pjm_5cp = 120 }}
battery = {{ power_kw = 800, energy_kwh = 1600 }}
{site}
"""
CHANGES = {
    "title": '"Ours"',
    "source": '"Our bill"',
    "confidence": '"unconfirmed"',
    "billed_zone": '"pseg"',
    "aliases": '["ours"]',
    "feed": '"nyiso"',
    "eia_code": '"OURS"',
    "usual_issue_time": '"05:00"',
    "billed_instead": '"pseg_1cp"',
    "caution": '"Take care."',
    "utility": '"pseg"',
    "quiet_hours": '["00:00", "23:00"]',
    "alert_urls_variable": '"MILL_URLS"',
    "when_unknown": '"cut"',
    "modbus_unit": "3",
}
MODELS = {"program": Program, "zone": Zone, "site": SiteSettings}


def results(home, changes):
    """The settings' digest and the day's tables, with each of the changes made wherever it can be."""
    lines = {
        place: "\n".join(f"{name} = {value}" for name, value in changes.items() if name in model.model_fields)
        for place, model in MODELS.items()
    }
    assert all(f"{name} =" in "".join(lines.values()) for name in changes)
    settings = configure(home, CONFIG.format(**lines)).settings()
    program = settings.catalogue.program("pjm_5cp")
    task = Task(home.warehouse, settings, program, settings.options["pjm_5cp"], DAY.date(), DAY.date(), now())
    predictions.store_predictions(task, STAGES)
    schedules.store_schedules(task)
    return settings_version(settings, program), dump(home, *RESULTS, "coincident_peaks", "scores", "battery_schedules")


@pytest.mark.slow
def test_no_result_depends_on_any_label_and_the_notice_is_none(home, set_clock, tmp_path):
    assert CHANGES.keys() == LABELS
    set_clock(at(48))
    cli(home, "import", *forecast_files(tmp_path, "11", 0, 24))
    version, tables = results(home, {})
    assert tables["battery_schedules"]
    for name, value in CHANGES.items():
        assert results(home, {name: value}) == (version, tables), name
    new_version, new_tables = results(home, {"notice_minutes": "1200"})
    assert new_version != version and new_tables["battery_schedules"] != tables["battery_schedules"]


def test_no_schedule_is_solved_under_the_lock_and_one_sites_error_stops_no_other(home, set_clock, monkeypatch):
    def solve(site, *rest, real=schedules.revise_at_vintages):
        with type(home)(home.path, lock_seconds=0).warehouse.locked():
            return real(site, *rest) if site.name == "mill" else 1 / 0

    set_clock(at(48))
    monkeypatch.setattr(schedules, "revise_at_vintages", solve)
    other = "[sites.a]\nrates = { pjm_5cp = 1 }\nbattery = { power_kw = 1, energy_kwh = 1 }"
    _, tables = results(home, {"utility": f'"pseg"\n{other}'})
    assert {row[0] for row in tables["battery_schedules"]} == {"mill"}
