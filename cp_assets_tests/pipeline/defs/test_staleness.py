"""Whatever a result depends on changes, it shows as outdated until the sensor's run has made it again."""

import shutil
from datetime import date

import dagster as dg
import pandas as pd
import pytest

from cp_assets.defs.build import build_defs
from cp_assets.defs.instance import open_instance
from cp_assets.defs.partitions import RANGE_END_TAG, RANGE_START_TAG
from cp_assets.defs.resources import MODEL_TAG
from cp_assets.defs.sensors import runs
from cp_assets.demo.simulate import actuals_csv, forecasts_csv
from cp_assets.home import Home
from cp_assets.now import now
from cp_assets.stages import predictions, schedules
from cp_assets.stages.task import Task
from cp_assets.store.schema import STAGES
from cp_assets_tests.support import cli, cli_json, configure, dump, grid, simulated_home, sql, write

pytestmark = pytest.mark.slow  # their shared home takes long to make

CONFIG = """active = ["pjm_5cp"]
first_day = 2023-07-01
[signals]
scenarios = 100
[sites.plant]
rates = { pjm_5cp = 100 }
battery = { power_kw = 100, energy_kwh = 200 }
"""
TODAY, TOMORROW = "2023-07-19", "2023-07-20"
DAYS = ("--start", "2023-07-18", "--end", "2023-07-21")
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@pytest.fixture(scope="module")
def backfilled(tmp_path_factory):
    home = simulated_home(tmp_path_factory.mktemp("backfilled"), CONFIG, vintages=("da",))
    cli(home, "backfill", "pjm_5cp", *DAYS)
    return home


@pytest.fixture
def home(backfilled, tmp_path, set_clock):
    set_clock(f"{TODAY} 23:50-04:00")
    return Home(shutil.copytree(backfilled.path, tmp_path / "home"))


def requests(home):
    defs = build_defs(home.path)
    with open_instance(home) as instance:
        tick = defs.resolve_sensor_def("new_data").evaluate_tick(dg.build_sensor_context(instance, definitions=defs))
    return tick.run_requests


def asked(home):
    return [tuple(each.tags[tag] for tag in (MODEL_TAG, RANGE_START_TAG, RANGE_END_TAG)) for each in requests(home)]


def run_requests(home):
    job = build_defs(home.path).resolve_job_def("pjm_5cp")
    with open_instance(home) as instance:
        return [
            job.execute_in_process(QUIET, instance=instance, tags=each.tags, raise_on_error=False).success
            for each in requests(home)
        ]


def status(home, day=TODAY):
    return cli_json(home, "today", "--day", day)["programs"][0]


def stale(home):
    return sql(home, "SELECT day::TEXT, models FROM stale_days ORDER BY day")


def import_forecast(home, day, factor, issued_at=None):
    curve = grid().forecasts["da"]
    curve = curve[curve["Forecast_time"].dt.date == date.fromisoformat(day)]
    curve = curve.assign(load=(curve["load"] * factor).round())
    curve = curve.assign(Issue_time=pd.Timestamp(issued_at)) if issued_at else curve
    cli(home, "import", write(home.path / "revised.csv", forecasts_csv(curve, "pjm")))


def test_another_models_backfill_clears_nothing_and_leaves_the_schedule(home):
    assert status(home)["status"] == "no_alert"
    import_forecast(home, TODAY, 1.2)
    cli(home, "backfill", "pjm_5cp", *DAYS, "--model", "paper")
    assert (status(home)["status"], status(home)["model"]) == ("outdated", "adaptive")
    assert sql(home, "FROM battery_schedules WHERE day = ?", TODAY) == []
    assert (asked(home), run_requests(home)) == ([("adaptive", TODAY, TOMORROW)], [True])
    assert (status(home)["status"], status(home)["warnings"]) == ("alert", [])

    planned = dump(home, "battery_schedules")
    import_forecast(home, TODAY, 1.21)
    assert stale(home)[0] == (TODAY, ["adaptive", "paper"])
    assert "ALERT" in (text := cli(home, "today").stdout) and "OUTDATED" in text
    cli(home, "backfill", "pjm_5cp", *DAYS, "--model", "paper")
    assert dump(home, "battery_schedules") == planned != {"battery_schedules": []}


def test_the_sensor_keeps_a_stored_model_current_though_it_is_not_the_configured_one(home):
    cli(home, "backfill", "pjm_5cp", "--start", TODAY, "--end", TODAY, "--model", "paper")
    query = "SELECT peak_p50_mw FROM cp_signals WHERE model = 'paper'"
    [(before,)] = sql(home, query)
    import_forecast(home, TODAY, 1.1)
    assert run_requests(home) == [True, True]
    assert sql(home, query) == [(pytest.approx(1.1 * before, rel=0.01),)]
    assert asked(home) == []


def test_the_running_days_actuals_wait_for_one_run_between_them(home, set_clock):
    for hour in (12, 13, 14):
        set_clock(f"{TODAY} {hour + 1}:05-04:00")
        revised = grid().region[f"{TODAY} {hour}:00" :][:1] + 5
        cli(home, "import", write(home.path / "reading.csv", actuals_csv(revised, "pjm")))
        assert (stale(home)[0][0], asked(home)) == (TODAY, [])
    set_clock(f"{TODAY} 16:05-04:00")
    assert asked(home) == [("adaptive", TODAY, TOMORROW)]


def test_a_failed_schedule_is_tried_again(home, monkeypatch):
    monkeypatch.setattr(runs, "_RETRY_SECONDS", 0)
    configure(home, CONFIG.replace("power_kw = 100", "power_kw = 50"))
    with monkeypatch.context() as broken:
        broken.setattr(schedules, "site_rates", lambda *_: 1 / 0)
        assert run_requests(home) == [False]
    assert "schedules are outdated" in status(home)["warnings"][0]
    assert sql(home, "SELECT stages_left FROM day_states WHERE day = ?", TODAY) == [(["battery_schedules"],)]
    assert asked(home) == [("adaptive", TODAY, TOMORROW)]
    assert (run_requests(home), stale(home)) == ([True], [])


def test_one_sites_bad_load_file_fails_a_check_and_no_other_site(home):
    rest = CONFIG.partition("[sites.plant]")[2]
    configure(home, f'{CONFIG}[sites.broken]\nload_file = "gone.csv"{rest}')
    said = cli(home, "backfill", "pjm_5cp", "--start", "2023-07-03", "--end", "2023-07-21").stderr
    assert "site_loads_are_readable: 1 problem(s). The first is broken" in said and "is_readable: 1 problem" in said
    assert sql(home, "SELECT DISTINCT site FROM battery_schedules") == [("plant",)]


def test_new_meter_data_outdate_the_schedules_from_their_day_on(home, tmp_path):
    file = write(tmp_path / "meter.csv", actuals_csv(grid().city[TODAY:TODAY], "load (kW)"))
    cli(home, "import", file, "--site", "plant")
    left = sql(home, "SELECT min(day)::TEXT, stages_left FROM day_states WHERE stages_left != [] GROUP BY ALL")
    assert left == [(TODAY, ["battery_schedules"])]


SETTINGS = {
    "cost ratio": CONFIG.replace("[signals]", "[signals]\nmiss_cost_ratio = 5"),
    "model": CONFIG.replace("[signals]", '[signals]\nmodel = "paper"'),
    "site": CONFIG.replace("power_kw = 100", "power_kw = 50"),
    "shift": CONFIG + "[zones.pjm]\nforecast_shifts = [{ hours = 1 }]",
    "rule": CONFIG + "[programs.pjm_5cp]\npeaks = 3",
}


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_changed_setting_outdates_today_and_tomorrow_until_they_are_run(home, setting):
    configure(home, SETTINGS[setting])
    today = cli_json(home, "today")["programs"][0]
    assert [(day["status"], day["is_alert"]) for day in (today, today["tomorrow"])] == [("outdated", None)] * 2
    assert {request[1:] for request in asked(home)} == {(TODAY, TOMORROW)}
    assert [day for day, _ in stale(home)] == [TODAY, TOMORROW]
    if setting in ("cost ratio", "model"):
        assert all(run_requests(home))
        assert (asked(home), stale(home), status(home)["is_outdated"]) == ([], [], False)
        assert (status(home)["model"], status(home)["cutoff"]) in (("adaptive", 1 / 6), ("paper", 0.5))
        assert status(home, "2023-07-18")["status"] == "outdated"


def test_a_setting_that_no_result_depends_on_changes_nothing(home):
    others = '[alerts]\nstale_hours = 9\n[programs.pjm_5cp]\ntitle = "Ours"\n[programs.nyiso_1cp]\npeaks = 2'
    configure(home, f"keep_scenario_days = 900\n{CONFIG}{others}")
    assert (status(home)["status"], asked(home)) == ("no_alert", [])


def test_a_forecast_marks_only_the_days_that_could_have_seen_it(home):
    import_forecast(home, "2023-07-21", 1.1, f"{TODAY} 15:00-04:00")
    assert [day for day, _ in stale(home)] == [TOMORROW, "2023-07-21"]


def test_official_peaks_call_for_new_scores_but_outdate_no_signal(home):
    rows = "".join(f"pjm_5cp,2023-07-{day},17\n" for day in range(17, 22))
    cli(home, "import", write(home.path / "official.csv", "program,date,hour_ending\n" + rows))
    assert sql(home, "SELECT DISTINCT stages_left FROM day_states") == [(["scores"],)]
    assert status(home)["status"] == "no_alert"


def test_a_slow_run_that_stores_old_results_over_new_ones_leaves_them_stale(home):
    def task():
        settings, day = home.settings(), date.fromisoformat(TODAY)
        program, options = settings.catalogue.program("pjm_5cp"), settings.options["pjm_5cp"]
        return Task(home.warehouse, settings, program, options, day, day, now())

    class Slow(Task):
        def by_chunk(self, *arguments):
            import_forecast(home, TODAY, 1.2)
            cli(home, "backfill", "pjm_5cp", "--start", TODAY, "--end", TODAY)
            assert (status(home)["status"], status(home)["is_outdated"]) == ("alert", False)
            return super().by_chunk(*arguments)

    predictions.store_predictions(Slow(**vars(task())), STAGES)
    assert status(home)["status"] == "outdated"
    assert asked(home) == [("adaptive", TODAY, TOMORROW)]


def test_a_far_parents_data_alone_does_not_wake_a_program(tmp_path, set_clock):
    set_clock(f"{TODAY} 09:00-04:00")
    home = configure(Home.open(tmp_path / "home"), 'active = ["pseg_1cp"]')
    import_forecast(home, TODAY, 1)
    assert (requests(home), stale(home), status(home)["warnings"]) == ([], [], [])
