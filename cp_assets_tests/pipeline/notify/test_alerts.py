import re
import shutil
from dataclasses import replace
from datetime import timedelta

import dagster as dg
import pytest

from cp_assets.defs.build import build_defs
from cp_assets.defs.instance import open_instance
from cp_assets.defs.partitions import range_tags
from cp_assets.demo.simulate import actuals_csv
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.ingest import inbox
from cp_assets.standing.heartbeat import Heartbeat
from cp_assets.store.staleness import due_days, renew_live_days
from cp_assets_tests.servers import Answer, mail_server
from cp_assets_tests.support import (
    cli,
    cli_json,
    configure,
    dump,
    everything_stored,
    grid,
    running,
    simulated_home,
    sql,
    update,
    wait_for,
    write,
)

CONFIG = 'active = ["pjm_5cp"]\n[alerts]\nretry_seconds = 0\n'


@pytest.fixture(scope="module")
def summer(tmp_path_factory):
    home = simulated_home(tmp_path_factory.mktemp("summer"), CONFIG, vintages=("da", "17"))
    cli(home, "backfill", "pjm_5cp", "--start", "2023-07-01", "--end", "2023-07-31")
    return home


@pytest.fixture
def home(summer, tmp_path):
    return Home(shutil.copytree(summer.path, tmp_path / "home"))


def tick(home, cursor=None, sensor="alerts"):
    defs = build_defs(home.path)
    with open_instance(home) as instance:
        context = dg.build_sensor_context(instance, cursor, definitions=defs)
        return defs.resolve_sensor_def(sensor).evaluate_tick(context)


def alert_day(home):
    return sql(home, "SELECT arg_max(day, p_final) FROM cp_signals WHERE vintage = 'da'")[0][0]


@pytest.mark.slow
def test_an_alert_is_retried_and_sent_once(home, hook, set_clock):
    day = alert_day(home)
    set_clock(f"{day} 08:00-04:00")
    hook.faults.append(Answer(status=500))
    tick(home)
    assert "not delivered yet" in cli(home, "today").stdout
    tick(home)
    tick(home)
    [message] = (m for m in hook.received if m["alert"]["day"] == str(day))
    assert (message["alert"]["kind"], message["alert"]["verdict"], "plan" in message) == ("alert", "act", False)
    [today] = cli_json(home, "today")["programs"]
    assert (today["status"], today["window_start"]) == ("alert", message["alert"]["window_start"])
    assert message["message"].startswith(f"pjm_5cp: cut load {today['window']}.")
    assert not re.search("load to beat|vintage|green|100%", message["message"] + cli(home, "today").stdout)
    delivered = sql(home, "SELECT is_delivered FROM alert_deliveries WHERE alert_id = 1 ORDER BY attempted_at")
    assert delivered == [(False,), (True,)]
    assert b"s3cret" not in everything_stored(home)


def test_today_shows_an_undelivered_alert_for_tomorrow(home, set_clock):
    set_clock(f"{alert_day(home) - timedelta(1)} 23:50-04:00")
    tick(home)
    assert f"not delivered yet: Peak alert: pjm_5cp, {alert_day(home):%a %Y-%m-%d}" in cli(home, "today").stdout


def test_the_updates_show_in_the_lineage_once_each(home, set_clock):
    configure(home, CONFIG + "[sites.mill]\nrates = { pjm_5cp = 100 }\nbattery = { power_kw = 1, energy_kwh = 2 }")
    set_clock(f"{alert_day(home)} 08:00-04:00")
    first = tick(home)
    assert [event.asset_key.path[1] for event in first.asset_events] == ["outlooks", "site_plans"]
    assert not tick(home, first.cursor).asset_events
    plans = build_defs(home.path).resolve_asset_graph().get(dg.AssetKey(["pjm_5cp", "site_plans"]))
    assert plans.parent_keys == {dg.AssetKey(["pjm_5cp", "outlooks"])}


def test_silence_is_unknown_once_the_updates_have_stopped(home, set_clock):
    configure(home, CONFIG + "[sites.mill]\nrates = { pjm_5cp = 100 }\nbattery = { power_kw = 1, energy_kwh = 2 }")
    set_clock("2023-09-26 08:00-04:00")
    verdicts = [cli_json(home, "today", "mill")["sites"][0]["verdict"]]
    tick(home)
    verdicts.append(cli_json(home, "today", "mill")["sites"][0]["verdict"])
    replace(Heartbeat.read(home.heartbeat), written_at=0).write(home.heartbeat)
    set_clock("2023-09-26 09:00-04:00")
    verdicts.append(cli_json(home, "today", "mill")["sites"][0]["verdict"])
    assert verdicts == ["unknown", "none", "unknown"]
    assert "Nothing has been updated since 2023-09-26 08:00 EDT" in cli(home, "today").stdout
    with pytest.raises(UserError, match="Did you mean 'mill'"):
        cli(home, "today", "mil")


def test_past_days_send_nothing(home, hook):
    tick(home)
    assert (hook.calls, sql(home, "FROM alerts")) == ([], [])


def drop_forecasts(home, since):
    with home.warehouse.write() as con:
        for table in ("readings", "load_forecasts"):
            con.execute(f"DELETE FROM {table} WHERE issued_at IS NOT NULL AND interval_start >= '{since} 04:00Z'")


@pytest.mark.slow
def test_an_outage_over_a_weekend_is_one_message_and_one_more_when_it_ends(home, hook, set_clock):
    drop_forecasts(home, "2023-09-22")
    set_clock("2023-09-22 07:59-04:00")
    assert "No forecast has arrived" in cli(home, "today").stdout
    tick(home)
    assert hook.received == []
    for time in ("22 08:00", "23 09:00", "25 00:10", "25 09:00"):
        set_clock(f"2023-09-{time}-04:00")
        result = tick(home)
        assert [message["alert"]["kind"] for message in hook.received] == ["no_signal"]
    assert (result.asset_events[0].check_name, result.asset_events[0].passed) == ("is_current", False)
    assert cli_json(home, "today")["programs"][0]["status"] == "no_signal"
    cli(home, "import", home.path / "files/pjm_da.csv")
    tick(home)
    tick(home)
    assert [message["alert"]["kind"] for message in hook.received] == ["no_signal", "all_clear"]


@pytest.mark.slow
def test_a_start_after_the_deadline_waits_for_the_inbox(home, hook, set_clock):
    drop_forecasts(home, "2023-09-26")
    set_clock("2023-09-26 09:00-04:00")
    shutil.copy(home.path / "files/pjm_da.csv", home.inbox)
    tick(home)
    tick(home, sensor="new_data")
    tick(home)
    assert (hook.received, cli_json(home, "today")["programs"][0]["status"]) == ([], "no_alert")


@pytest.mark.slow
def test_a_file_that_fails_while_it_is_stored_is_set_aside_and_told_of(home, hook, monkeypatch):
    write(home.inbox / "a.csv", actuals_csv(grid().region[:2], "pjm"))
    monkeypatch.setattr(inbox, "store_parsed", lambda *_, **__: 1 / 0)
    tick(home, sensor="new_data")
    tick(home)
    tick(home)
    [message] = hook.received
    assert (message["alert"]["kind"], list(home.inbox.iterdir())) == ("file_rejected", [])
    assert "a.csv was set aside" in cli(home, "today").stdout and "a.csv was set aside" in message["message"]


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


@pytest.mark.parametrize(("text", "said"), [("active = [", "not valid TOML"), (None, "Put it back")])
@pytest.mark.slow
def test_settings_that_break_while_it_runs_are_told_once_and_so_is_their_repair(home, hook, text, said):
    defs, cursor = build_defs(home.path), tick(home).cursor
    with open_instance(home) as instance:
        for config in (text, text, CONFIG, CONFIG):
            configure(home, config) if config else home.config.unlink(missing_ok=True)
            Home.open(home.path)
            context = dg.build_sensor_context(instance, cursor, definitions=defs)
            cursor = defs.resolve_sensor_def("alerts").evaluate_tick(context).cursor
    assert [message["alert"]["kind"] for message in hook.received] == ["run_failed", "all_clear"]
    assert said in hook.received[0]["message"]


@pytest.mark.parametrize("scheme", ["http", "json"])
def test_a_webhooks_query_arrives_as_it_was_written(home, hook, monkeypatch, scheme):
    url = hook.url.replace("http", scheme)
    monkeypatch.setenv("CP_ASSETS_ALERT_URLS", f"{url}/a%20b/?Token=x%2By%3D&user=7&format=raw&+X-Key=k")
    cli(home, "test-alert")
    [call] = hook.calls
    assert (call.path, call.query) == ("/a%20b/", {"Token": "x+y=", "user": "7", "format": "raw"})
    assert (call.headers["X-Key"], call.headers["Authorization"]) == ("k", None)


def test_a_slow_query_holds_the_lock_only_for_a_moment(home):
    endless = (
        "SELECT count(*) FROM actual_loads a, actual_loads b, actual_loads c WHERE a.load_mw + b.load_mw < c.load_mw"
    )
    with running(home, "sql", endless) as query:
        wait_for(lambda: list(home.path.glob(".snapshot-*/warehouse.lock")))
        with Home(home.path, lock_seconds=5).warehouse.write():
            assert query.poll() is None


@pytest.mark.slow
def test_a_restore_reuses_no_alert_id_and_no_revision(home, hook, set_clock, tmp_path):
    cli(home, "backup", tmp_path / "backup.zip")
    set_clock(f"{alert_day(home)} 08:00-04:00")
    for target in (home, home, Home.open(tmp_path / "elsewhere")):
        cli(target, "restore", tmp_path / "backup.zip", "--force")
        update(target)
    ids, revisions = zip(*((m["alert"]["alert_id"], m["alert"]["revision"]) for m in hook.received), strict=True)
    assert len(set(ids)) == 3 and revisions[:2] == (1, 2)


def test_the_test_alert(home, hook, monkeypatch):
    with mail_server() as mail:
        monkeypatch.setenv("CP_ASSETS_ALERT_URLS", f"{hook.url} {mail.url}")
        assert cli(home, "test-alert").stdout.count("delivered") == 2
    assert [mail.received[0]["Subject"], hook.received[0]["title"]] == ["cp-assets test"] * 2
    monkeypatch.setenv("CP_ASSETS_ALERT_URLS", "nonsense://s3cret")
    with pytest.raises(UserError, match=r"^Address 1 in CP_ASSETS_ALERT_URLS is not"):
        cli(home, "test-alert")


@pytest.mark.slow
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
    told = {message["alert"]["kind"]: message for message in hook.received if message["alert"]["day"] == str(day)}
    assert all("from recent loads alone" in told[kind]["message"] for kind in ("no_signal", "alert"))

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
        renew_live_days(home.warehouse, settings)
        with home.warehouse.read() as con:
            assert [str(state["day"]) for state in due_days(con, settings, settings.active[0])] == expected
