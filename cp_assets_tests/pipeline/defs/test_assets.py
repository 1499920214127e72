import shutil
from collections import Counter
from datetime import date

import dagster as dg
import pytest

from cp_assets.defs.build import build_defs
from cp_assets.defs.instance import open_instance
from cp_assets.defs.partitions import range_tags
from cp_assets.defs.resources import WarehouseResource
from cp_assets.demo.simulate import actuals_csv, forecasts_csv
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.stages import predictions
from cp_assets.store.database.warehouse import Warehouse
from cp_assets.store.schema import STAGES
from cp_assets_tests.support import RESULTS, cli, cli_json, configure, dump, grid, simulated_home, sql, write

WEEK = ("--start", "2023-07-10", "--end", "2023-07-14")


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    return simulated_home(tmp_path_factory.mktemp("imported"), vintages=("da", "05", "11", "17"))


@pytest.fixture
def home(imported, tmp_path):
    return Home(shutil.copytree(imported.path, tmp_path / "home"))


def test_the_lineage_shows_the_mid_atlantic_feeding_pseg(tmp_path):
    defs = build_defs(tmp_path)
    dg.Definitions.validate_loadable(defs)
    upstream = defs.resolve_asset_graph().get(dg.AssetKey(["pseg_5cp", "deviations"])).parent_keys
    assert dg.AssetKey(["pseg_5cp", "midatl", "load_forecasts"]) in upstream


@pytest.mark.parametrize("program", ["pjm_5cp", "pseg_1cp"])
@pytest.mark.slow
def test_a_day_alone_equals_that_day_in_a_range_and_twice_changes_nothing(home, program):
    cli(home, "backfill", program, "--start", "2023-07-13", "--end", "2023-07-13")
    alone = dump(home, *RESULTS)
    assert len(alone["cp_signals"]) == 4
    cli(home, "backfill", program, *WEEK)
    assert dump(home, *RESULTS, where="day = '2023-07-13'") == alone
    once = dump(home, *RESULTS, "deviations", "coincident_peaks")
    cli(home, "backfill", program, *WEEK)
    assert dump(home, *RESULTS, "deviations", "coincident_peaks") == once
    with open_instance(home) as instance:
        assert len(instance.get_materialized_partitions(dg.AssetKey([program, "cp_signals"]))) == 5


@pytest.mark.slow
def test_with_no_program_named_each_active_one_that_has_days_is_backfilled(home):
    configure(home, 'active = ["pjm_5cp", "nyiso_1cp", "pseg_1cp"]\nfirst_day = 2023-01-01')
    result = cli(home, "backfill", *WEEK)
    counts = sql(home, "SELECT program, count(DISTINCT day) FROM cp_signals GROUP BY 1 ORDER BY 1")
    assert counts == [("pjm_5cp", 5), ("pseg_1cp", 5)]
    assert all(f"{program}, 2023-07-10 to 2023-07-14" in result.stdout for program, _ in counts)
    assert "nyiso_1cp is left out. There are no loads for nyiso" in result.stderr
    with pytest.raises(UserError, match=r"No active program has days to backfill\.\npjm_5cp is left out"):
        cli(home, "backfill", "--start", "2022-01-01", "--end", "2022-12-31")


def test_an_evening_vintage_gives_the_chance_that_the_peak_has_passed(home):
    cli(home, "backfill", "pjm_5cp", *WEEK)
    passed = dict(sql(home, "SELECT vintage, avg(p_passed) FROM cp_signals GROUP BY 1"))
    assert passed["da"] == 0
    ended = """
        SELECT day, p_passed, sum(probability)
        FROM cp_signals JOIN peak_hour_probabilities USING (program, day, vintage)
        WHERE vintage = '17' AND interval_start + INTERVAL 1 HOUR <= as_of GROUP BY ALL ORDER BY p_passed DESC
    """
    days, stored, summed = zip(*sql(home, ended), strict=True)
    assert stored == pytest.approx(summed, abs=1e-6) and stored[0] > 0.05
    assert "likely to have passed" in cli(home, "today", "--day", days[0]).stdout


@pytest.mark.slow
def test_days_without_a_forecast_or_history_are_recorded_and_the_rest_run(tmp_path):
    home, forecasts = configure(Home.open(tmp_path), "active = []"), grid().forecasts["da"]
    gap = forecasts["Forecast_time"].dt.date == date(2021, 7, 21)
    write(tmp_path / "in/actual.csv", actuals_csv(grid().region, "pjm"))
    write(tmp_path / "in/forecast.csv", forecasts_csv(forecasts[~gap], "pjm"))
    cli(home, "import", tmp_path / "in")
    result = cli(home, "backfill", "pjm_5cp", "--start", "2021-07-13", "--end", "2021-07-22", "--model", "paper")
    assert sql(home, "SELECT day::TEXT, reason FROM skipped_days ORDER BY 1") == [
        ("2021-07-13", "short_history"),
        ("2021-07-21", "no_forecast"),
    ]
    assert sql(home, "SELECT count(*) FROM cp_signals") == [(6,)]
    assert all(word in result.stderr for word in ("is now active", "has_forecast", "enough_history"))
    [status] = cli_json(home, "today", "--day", "2021-07-21")["programs"]
    assert (status["status"], status["is_alert"]) == ("no_signal", None)


def materialize(home, *tables):
    job = build_defs(home.path).resolve_job_def("pjm_5cp")
    keys = [dg.AssetKey(["pjm_5cp", table]) for table in tables]
    return job.execute_in_process(asset_selection=keys, tags=range_tags(date(2023, 7, 10), date(2023, 7, 14)))


@pytest.mark.slow
def test_a_stage_reads_what_the_one_before_stored(home):
    cli(home, "backfill", "pjm_5cp", *WEEK)
    with home.warehouse.write() as con:
        con.execute("UPDATE scenario_batches SET load_mw = list_transform(load_mw, lambda mw: 1e6)")
        con.execute("UPDATE peak_hour_probabilities SET probability = probability / 2")
    checks = materialize(home, "cp_signals").get_asset_check_evaluations()
    assert sql(home, "SELECT DISTINCT peak_p50_mw FROM cp_signals") == [(1e6,)]
    assert [check.check_name for check in checks if not check.passed] == ["probabilities_add_up"]
    with home.warehouse.write() as con:
        con.execute("DELETE FROM precision_matrices")
    with pytest.raises(UserError, match="precision_matrices is missing"):
        materialize(home, "scenario_batches")


@pytest.mark.parametrize("stage", list(STAGES)[3:])
@pytest.mark.slow
def test_a_stage_whose_days_have_no_fit_fails_and_names_what_to_materialize(home, stage):
    with pytest.raises(UserError, match="marginals is missing for 2023-07-10 and 4 more") as raised:
        materialize(home, stage)
    assert f"pjm_5cp/{'scenario_batches' if stage == 'scores' else STAGES[stage][0]}" in str(raised.value)


@pytest.mark.slow
def test_the_stages_one_at_a_time_equal_one_pass_which_predicts_each_signal_once(home, imported, tmp_path, monkeypatch):
    for stage in STAGES:
        materialize(home, stage)
    calls, predict, together = [], predictions.predict, Home(shutil.copytree(imported.path, tmp_path / "together"))
    monkeypatch.setattr(predictions, "predict", lambda *arguments: calls.append(1) or predict(*arguments))
    cli(together, "backfill", "pjm_5cp", *WEEK)
    tables = (*RESULTS, "deviations", "coincident_peaks", "signal_scores", "scores")
    assert dump(home, *tables) == dump(together, *tables)
    assert sql(home, "FROM stale_days") == []
    assert [(len(calls),)] == sql(together, "SELECT count(*) FROM cp_signals") == [(20,)]
    assert sql(together, "SELECT count(*) FROM deviations") == [(20,)]


def test_assets_reach_the_warehouse_only_through_the_resource(home, monkeypatch):
    counts = Counter()

    def counting(owner, name, label):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args, **more: counts.update([label]) or original(*args, **more))

    counting(WarehouseResource, "get_connection", "resource")
    counting(Warehouse, "read", "warehouse")
    counting(Warehouse, "write", "warehouse")
    build_defs(home.path).resolve_job_def("pjm_5cp").execute_in_process(tags=range_tags(*[date(2023, 7, 10)] * 2))
    assert counts["resource"] == counts["warehouse"] > 0


@pytest.mark.slow
def test_the_load_assets_fill_their_tables_again_from_the_readings(home):
    before = dump(home, "actual_loads", "load_forecasts")
    with home.warehouse.write() as con:
        for table in before:
            con.execute(f"DELETE FROM {table} WHERE zone = 'pjm' AND interval_start::DATE = '2023-07-12'")
    cli(home, "backfill", "pjm_5cp", *WEEK)
    assert dump(home, *before) == before


@pytest.mark.slow
def test_each_partition_the_view_and_today_show_the_same_signal(home):
    cli(home, "backfill", "pjm_5cp", "--start", "2023-07-03", "--end", "2023-07-14")
    with open_instance(home) as instance:
        records = instance.fetch_materializations(dg.AssetKey(["pjm_5cp", "cp_signals"]), limit=99).records
    shown = {r.partition_key: {k: v.value for k, v in r.asset_materialization.metadata.items()} for r in records}
    assert shown.pop("2023-07-04").keys() == {"run covered", "status"}
    rows = sql(home, "SELECT day::TEXT, vintage, p_final, is_alert, peak_p50_mw FROM daily_signals")
    assert len(rows) == len(shown) == len({peak for *_, peak in rows}) == 9
    for day, *row in rows:
        today, ui = cli_json(home, "today", "--day", day)["programs"][0], shown[day]
        assert [today[name] for name in ("vintage", "p_final", "is_alert", "peak_p50_mw")] == row
        assert [ui["probability"], ui["alert"], ui["expected_peak_mw"], ui["window"]] == [*row[1:], today["window"]]


@pytest.mark.slow
def test_a_revised_actual_makes_the_sensor_ask_for_just_the_later_days(home, tmp_path):
    cli(home, "backfill", "pjm_5cp", *WEEK)
    revised = grid().region["2023-07-12 15:00":"2023-07-12 16:00"] + 50
    cli(home, "import", write(tmp_path / "revised.csv", actuals_csv(revised, "pjm")))
    defs = build_defs(home.path)
    with open_instance(home) as instance:
        sensor = defs.resolve_sensor_def("new_data")
        [request] = sensor.evaluate_tick(dg.build_sensor_context(instance, definitions=defs)).run_requests
    assert sensor.default_status == dg.DefaultSensorStatus.RUNNING
    assert request.job_name == "pjm_5cp"
    assert range_tags(date(2023, 7, 12), date(2023, 7, 14)).items() <= request.tags.items()
    assert "changed after" in cli(home, "today", "--day", "2023-07-13").stdout
