"""One peak day, as its plant hears of it."""

import pytest

from cp_assets.errors import UserError
from cp_assets_tests.pipeline.live.conftest import CONFIG, DAY, actual_files, forecast_files
from cp_assets_tests.servers import Answer, webhook
from cp_assets_tests.support import cli, cli_json, configure, sql


def kinds(server):
    return [message["alert"]["kind"] for message in server.received]


@pytest.mark.slow
def test_a_rehearsal_prints_what_is_sent_live(home, hook, step, tmp_path):
    cli(home, "import", *actual_files(tmp_path, 0, 24))
    configure(home, CONFIG.replace("[alerts]", '[alerts]\nsummary_at = "07:00"'))
    rehearsed = cli_json(home, "rehearse", "--start", DAY.date(), "--end", DAY.date())
    for hour in range(22):
        step(hour)
    assert kinds(hook)[:2] == ["alert", "summary"] and "reminder" in kinds(hook)
    assert [{**message, "sent_at": message["alert"]["created_at"]} for message in hook.received] == rehearsed[
        "messages"
    ]
    cli(home, "backfill", "pjm_5cp", "--start", DAY.date(), "--end", DAY.date())
    assert sql(home, "SELECT had_alert, basis FROM season_so_far WHERE day = ?", DAY.date()) == [(True, "sent")]
    query = "SELECT basis, gross_dollars, cost_dollars FROM savings WHERE program = 'pjm_5cp'"
    assert sql(home, query) == [("sent", 19200, rehearsed["savings"][0]["cost_dollars"])]


@pytest.mark.slow
def test_a_plan_that_arrived_too_late_earns_nothing(home, hook, step, tmp_path):
    cli(home, "import", *actual_files(tmp_path, 0, 24))
    hook.faults += [Answer(status=500)]
    [alert] = step(8)
    step((alert["window_end"] - DAY).total_seconds() / 3600 - 0.5)
    assert kinds(hook)[0] == "alert"
    cli(home, "backfill", "pjm_5cp", "--start", DAY.date(), "--end", DAY.date())
    assert sql(home, "SELECT DISTINCT basis, gross_dollars, cost_dollars FROM savings") == [("sent", 0, 0)]


@pytest.mark.slow
def test_a_forecast_that_comes_the_day_after_makes_no_alert_of_a_missed_peak(home, step, tmp_path):
    step(-40)
    cli(home, "import", *actual_files(tmp_path, 0, 24), *forecast_files(tmp_path, "11", 0, 24))
    step(30)
    cli(home, "backfill", "pjm_5cp", "--start", DAY.date(), "--end", DAY.date())
    assert sql(home, "SELECT bool_and(is_alert) FROM cp_signals") == [(True,)]
    assert sql(home, "SELECT day, had_alert FROM season_so_far WHERE had_alert IS NOT NULL AND rank = 1") == [
        (DAY.date(), False)
    ]
    assert sql(home, "SELECT count(*) FROM season_so_far WHERE had_alert IS NULL")[0][0] >= 2
    assert sql(home, "SELECT basis, dollars FROM savings") == [("sent", 0)]


def test_a_change_of_settings_is_named_and_another_sites_is_not(home, hook, step):
    other = "[sites.other]\nrates = { pjm_5cp = 100 }\nbattery = { power_kw = 10, energy_kwh = 10 }"
    for config in (CONFIG, CONFIG + other, CONFIG.replace("800", "600") + other):
        configure(home, config)
        step(7)
    assert [(m["plan"]["site"], m["plan"]["revision"]) for m in hook.received] == [
        ("mill", 1),
        ("other", 1),
        ("mill", 2),
    ]
    assert "cut 600 kW" in hook.received[-1]["title"] and "settings were changed" in hook.received[-1]["message"]


def test_a_site_has_its_own_addresses_and_quiet_hours_hold_what_can_wait(home, hook, step, monkeypatch):
    other = "[sites.other]\nrates = { pjm_5cp = 100 }\nbattery = { power_kw = 10, energy_kwh = 10 }\n"
    own = 'alert_urls_variable = "MILL_URLS"\nquiet_hours = ["22:00", "07:00"]\n'
    configure(home, CONFIG + own + other + 'quiet_hours = ["22:00", "19:00"]')
    with pytest.raises(UserError, match="MILL_URLS, which is not set"):
        cli(home, "test-alert")
    with webhook() as mill:
        monkeypatch.setenv("MILL_URLS", mill.url)
        step(1)
        assert ([m["plan"]["site"] for m in hook.received], mill.received) == (["other"], [])  # its change is urgent
        assert [plan["verdict"] for plan in cli_json(home, "today")["sites"]] == ["act", "act"]
        step(7)
    assert {m["plan"]["site"] for m in mill.received} == {"mill"}


def test_an_outage_of_two_programs_is_one_message_to_their_site(home, hook, step, tmp_path):
    for hour in (24 * 5 + 9, 24 * 6 + 9):
        step(hour)
    [lost] = hook.received
    assert (lost["alert"]["kind"], lost["plan"]["verdict"]) == ("no_signal", "unknown")
    assert cli_json(home, "today")["sites"][0]["verdict"] == "unknown"
    cli(home, "import", *actual_files(tmp_path, 0, 24 * 6 + 9), *forecast_files(tmp_path, "da", 24, 24 * 7, 0.8))
    step(24 * 6 + 9.5)
    assert kinds(hook) == ["no_signal", "all_clear"]
    assert cli_json(home, "today")["sites"][0]["verdict"] == "none"


def test_a_load_file_that_cannot_be_read_is_no_silence(home, hook, step):
    configure(home, CONFIG + 'load_file = "gone.csv"')
    step(9)
    step(10)
    [message] = hook.received
    assert message["plan"]["verdict"] == "unknown" and "gone.csv" in message["message"]
