import shutil

import dagster as dg
import pytest

from cp_assets.defs.build import build_defs
from cp_assets.defs.instance import open_instance
from cp_assets.defs.partitions import range_tags
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.staleness import due_days
from cp_assets_tests.servers import Answer, mail_server, webhook
from cp_assets_tests.support import cli, cli_json, configure, dump, everything_stored, simulated_home, sql

CONFIG = 'active = ["pjm_5cp"]\n[alerts]\nretry_seconds = 0\n'


@pytest.fixture(scope="module")
def summer(tmp_path_factory):
    home = simulated_home(tmp_path_factory.mktemp("summer"), CONFIG, vintages=("da", "17"))
    cli(home, "backfill", "pjm_5cp", "--start", "2023-07-01", "--end", "2023-07-31")
    return home


@pytest.fixture
def home(summer, tmp_path):
    return Home(shutil.copytree(summer.path, tmp_path / "home"))


@pytest.fixture
def hook(monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("CP_ASSETS_ALERT_URLS", f"{server.url}/hook-s3cret")
        yield server


def tick(home):
    defs = build_defs(home.path)
    with open_instance(home) as instance:
        return defs.resolve_sensor_def("alerts").evaluate_tick(dg.build_sensor_context(instance, definitions=defs))


def alert_day(home):
    return sql(home, "SELECT arg_max(day, p_final) FROM cp_signals WHERE vintage = 'da'")[0][0]


def test_an_alert_is_retried_sent_once_and_never_rewritten(home, hook, set_clock):
    day = alert_day(home)
    set_clock(f"{day} 13:00-04:00")
    hook.faults.append(Answer(status=500))
    tick(home)
    assert "not delivered yet" in cli(home, "today").stdout
    tick(home)
    tick(home)
    [message] = (m for m in hook.received if m["alert"]["day"] == str(day))
    assert (message["alert"]["kind"], message["alert"]["vintage"]) == ("alert", "da")
    assert all(words in message["message"] for words in ("%", "EDT", "Expected peak", "load to beat"))
    assert sql(home, "SELECT is_delivered FROM alert_deliveries WHERE alert_id = 1 ORDER BY attempted_at") == [
        (False,),
        (True,),
    ]
    before = dump(home, "alerts")
    cli(home, "backfill", "pjm_5cp", "--start", day, "--end", day, "--model", "paper")
    assert dump(home, "alerts") == before
    assert b"s3cret" not in everything_stored(home)


def test_past_days_send_nothing(home, hook):
    tick(home)
    assert (hook.calls, sql(home, "FROM alerts")) == ([], [])


def test_no_signal_by_the_deadline_is_told_once(home, hook, set_clock):
    for time, expected in (("07:59", []), ("08:00", ["no_signal"]), ("09:00", ["no_signal"])):
        set_clock(f"2023-08-15 {time}-04:00")
        result = tick(home)
        assert [message["alert"]["kind"] for message in hook.received] == expected
    [check] = result.asset_events
    assert (check.check_name, check.passed) == ("is_current", False)
    assert cli_json(home, "today")["programs"][0]["status"] == "no_signal"
    cli(home, "backfill", "pjm_5cp", "--start", "2023-08-15", "--end", "2023-08-15")
    tick(home)
    assert hook.received[-1]["alert"]["kind"] in ("all_clear", "alert")


def test_stale_actuals_and_a_failed_run_are_told(home, hook, set_clock):
    set_clock("2023-07-05 07:00-04:00")
    with home.warehouse.write() as con:
        con.execute("DELETE FROM actual_loads WHERE interval_start > '2023-07-02'; DELETE FROM precision_matrices")
    with open_instance(home) as instance:
        selection, day = [dg.AssetKey(["pjm_5cp", "scenario_batches"])], alert_day(home)
        job = build_defs(home.path).resolve_job_def("pjm_5cp")
        job.execute_in_process(
            instance=instance, asset_selection=selection, tags=range_tags(day, day), raise_on_error=False
        )
    tick(home)
    assert {"stale_actuals", "run_failed"} <= {message["alert"]["kind"] for message in hook.received}
    text = cli(home, "today").stdout
    assert "actuals end at 2023-07-01" in text
    assert "failed: precision_matrices is missing" in text


def test_settings_that_break_while_it_runs_are_told_once(home, hook):
    defs, cursor = build_defs(home.path), None
    home.config.write_text("active = [")
    with open_instance(home) as instance:
        for _ in range(2):
            context = dg.build_sensor_context(instance, cursor, definitions=defs)
            cursor = defs.resolve_sensor_def("alerts").evaluate_tick(context).cursor
    [message] = hook.received
    assert "not valid TOML" in message["message"]


def test_the_test_alert(home, hook, monkeypatch):
    with mail_server() as mail:
        monkeypatch.setenv("CP_ASSETS_ALERT_URLS", f"{hook.url} {mail.url}")
        assert cli(home, "test-alert").stdout.count("delivered") == 2
    assert [mail.received[0]["Subject"], hook.received[0]["title"]] == ["cp-assets test"] * 2
    monkeypatch.setenv("CP_ASSETS_ALERT_URLS", "nonsense://s3cret")
    with pytest.raises(UserError, match=r"^Address 1 in CP_ASSETS_ALERT_URLS is not"):
        cli(home, "test-alert")


def test_a_day_with_no_forecast_is_predicted_labelled_everywhere_and_still_warned_of(home, hook, set_clock, tmp_path):
    day = alert_day(home)
    with home.warehouse.write() as con:
        for table in ("readings", "load_forecasts"):
            local_day = "timezone('America/New_York', interval_start)::DATE"
            con.execute(f"DELETE FROM {table} WHERE issued_at IS NOT NULL AND {local_day} = ?", [day])
    configure(home, CONFIG + "[signals]\nmiss_cost_ratio = 1000")
    set_clock(f"{day} 09:00-04:00")
    result = cli(home, "backfill", "pjm_5cp", "--start", day, "--end", day)
    assert "(1 without a forecast)" in result.stdout and "has_forecast" in result.stderr
    [today] = cli_json(home, "today")["programs"]
    assert (today["status"], today["has_forecast"], today["issued_at"]) == ("alert", False, None)
    assert "recent loads alone" in today["warnings"][0]
    assert "ALERT, WITHOUT A FORECAST" in cli(home, "today").stdout
    assert "WITHOUT A FORECAST" in cli(home, "outlook", "pjm_5cp").stdout
    assert (
        "predicted from recent loads alone"
        in cli(home, "backtest", "pjm_5cp", "--start-year", 2023, "--end-year", 2023).stderr
    )
    cli(home, "report", "pjm_5cp", "--output", tmp_path / "report.html")
    assert "WITHOUT A FORECAST" in (tmp_path / "report.html").read_text()
    tick(home)
    tick(home)
    warning, alert = (message["title"] for message in hook.received if message["alert"]["day"] == str(day))
    assert warning.startswith("NO FORECAST") and alert.endswith("without a forecast)")

    stored = dump(home, "cp_signals")
    with open_instance(home) as instance:  # and its stored fit can be read back
        selection, job = [dg.AssetKey(["pjm_5cp", "cp_signals"])], build_defs(home.path).resolve_job_def("pjm_5cp")
        job.execute_in_process(instance=instance, asset_selection=selection, tags=range_tags(day, day))
    assert dump(home, "cp_signals") == stored


def test_a_day_that_begins_with_no_forecast_is_asked_for_while_actuals_flow(home, set_clock):
    with home.warehouse.write() as con:
        con.execute("DELETE FROM load_forecasts WHERE interval_start > '2023-08-10'")
        con.execute("DELETE FROM actual_loads WHERE interval_start >= '2023-08-15 04:00Z'")
    for day, expected in (("2023-08-22", []), ("2023-08-15", ["2023-08-15"])):
        set_clock(f"{day} 00:05-04:00")
        settings = home.settings()
        assert [str(state["day"]) for state in due_days(home.warehouse, settings, settings.active[0])] == expected
