"""A site with limits, live and in a backfill."""

from datetime import datetime

import pytest
import requests

from cp_assets.errors import UserError
from cp_assets_tests.pipeline.live.conftest import CONFIG, DAY, actual_files, at
from cp_assets_tests.servers import webhook
from cp_assets_tests.support import cli, cli_json, configure, free_port, running, sql, update, wait_for

PROGRAMS = CONFIG[: CONFIG.index("[sites.mill]")]
MIXED = f"""{PROGRAMS}
[sites.works]
rates = {{ pjm_5cp = {{ 2022 = 50, 2023 = 120, 2024 = 90 }} }}
timezone = "America/Chicago"
step_minutes = 15
notice_minutes = 5
battery = {{ power_kw = 500, energy_kwh = 625, wear_cost_per_kwh = 0.05 }}
curtailment = {{ power_kw = 300, max_hours = 2.5, min_hours = 1, cost_per_kwh = 0.5, cost_per_start = 200 }}
generator = {{ power_kw = 400, max_hours = 3, cost_per_kwh = 0.3, max_starts_per_year = 20 }}
"""


@pytest.mark.slow
def test_a_mixed_site_is_told_in_its_own_words_and_earns_the_same_in_sql_as_in_a_rehearsal(home, hook, step, tmp_path):
    cli(configure(home, MIXED), "import", *actual_files(tmp_path, 0, 24))
    rehearsed = cli_json(home, "rehearse", "--start", DAY.date(), "--end", DAY.date())
    for message in rehearsed["messages"]:
        step((datetime.fromisoformat(message["sent_at"]) - DAY).total_seconds() / 3600)
    assert [m["plan"] for m in hook.received] == [m["plan"] for m in rehearsed["messages"]]
    text = hook.received[0]["message"]
    assert all(words in text for words in ("Discharge the battery: ", "Stop the load: ", "Run the generator: ", "CDT"))
    assert "EDT" not in text
    cli(home, "backfill", "pjm_5cp", "--start", DAY.date(), "--end", DAY.date())
    [earned] = rehearsed["savings"]
    assert earned["gross_dollars"] > 0 and earned["cost_dollars"] > 200
    assert sql(home, "SELECT gross_dollars, cost_dollars FROM savings") == [
        pytest.approx((earned["gross_dollars"], earned["cost_dollars"]), abs=0.01)
    ]
    query = "SELECT sum(discharge_kw * interval_minutes / 60), sum(cost_dollars) FROM schedule_steps"
    assert sql(home, query)[0] == pytest.approx(
        sql(home, "SELECT sum(discharge_kw), sum(cost_dollars) FROM battery_schedules")[0]
    )


def test_not_today(home, hook, step, set_clock):
    step(8)
    assert "cannot act until" in cli(home, "site", "mill", "--unavailable-until", f"{DAY.date()} 23:00").stdout
    step(8.1)
    step(9)
    assert [m["alert"]["kind"] for m in hook.received] == ["alert", "called_off", "cannot_act"]
    _, called_off, missed = (m["message"] for m in hook.received)
    assert "the site cannot act" in called_off and "too small" not in called_off
    assert "At stake: $19,200 on pjm_5cp" in missed
    cli(home, "site", "mill", "--available")
    step(9.1)
    assert hook.received[-1]["plan"]["verdict"] == "act"
    with pytest.raises(UserError, match="no battery"):
        cli(home, "site", "mill", "--stored-kwh", 5)
    with pytest.raises(UserError, match="Give a time in the coming year"):
        cli(home, "site", "mill", "--unavailable-until", DAY.date())


@pytest.mark.slow
@pytest.mark.parametrize("token", ["", "a-long-page-token"])
def test_a_report_through_the_api_needs_the_token_itself(home, step, token):
    step(8)
    port, body = free_port(), {"unavailable_until": f"{DAY.date()} 23:00"}
    url, bearer = f"http://127.0.0.1:{port}/api/v1/sites/mill/state", {"Authorization": f"Bearer {token or 'x'}"}

    def status(**request):
        try:
            return requests.post(url, timeout=20, **{"json": body} | request).status_code
        except requests.ConnectionError:
            return None

    with running(home, "serve", "--port", port, CP_ASSETS_PAGE_TOKEN=token):
        assert wait_for(status) == (401 if token else 403)
        assert status(auth=("", token)) == 403  # a browser would send that by itself
        assert sql(home, "FROM site_states") == []
        assert status(headers=bearer) == (200 if token else 403)
        for bad in ({}, [], {"stored": 1}, {"unavailable_until": "soon"}, {"stored_kwh": "x" * 5000}):
            assert status(headers=bearer, json=bad) == (400 if token else 403)
    assert [message["change"] for message in step(8.1)] == (["called_off", None] if token else [])


def test_a_renamed_site_hears_at_its_own_address_that_its_plan_is_void(home, hook, step, monkeypatch):
    with webhook() as own:
        monkeypatch.setenv("MILL_URLS", own.url)
        configure(home, CONFIG + 'alert_urls_variable = "MILL_URLS"')
        step(8)
        configure(home, CONFIG.replace("sites.mill", "sites.works"))
        step(9)
        step(10)
    assert [m["alert"]["change"] for m in own.received] == ["started", "voided"]
    assert not any(hour["discharge_kw"] for hour in own.received[1]["plan"]["hours"])
    assert [m["plan"]["site"] for m in hook.received] == ["mill", "mill", "works"]


def test_a_site_with_nothing_to_cut_gets_its_programs_alerts(home, hook, step, monkeypatch):
    with webhook() as own:
        monkeypatch.setenv("OFFICE_URLS", own.url)
        configure(home, CONFIG + '[sites.office]\nrates = { pjm_5cp = 120 }\nalert_urls_variable = "OFFICE_URLS"')
        step(8)
    assert [(m["alert"]["kind"], m["alert"]["program"], m["alert"]["site"]) for m in own.received] == [
        ("alert", "pjm_5cp", None)
    ]
    assert [program["verdict"] for program in cli_json(home, "today", "office")["programs"]] == ["act"]


def test_a_reminder_comes_no_later_than_a_long_notice(home, hook, step):
    configure(home, CONFIG + "notice_minutes = 240")
    [alert] = step(1)
    start = (alert["window_start"] - DAY).total_seconds() / 3600
    assert [message["kind"] for message in step(start - 4) if not message["change"]] == ["reminder"]


def test_a_mornings_refill_does_not_break_the_quiet_hours(home, set_clock):
    battery = "battery = { power_kw = 500, energy_kwh = 1000 }\nquiet_hours = ['21:00', '06:00']\n"
    configure(home, CONFIG.partition("curtailment")[0] + battery + "available = { hours = ['07:00', '22:00'] }")
    set_clock(at(3))
    cli(home, "site", "mill", "--stored-kwh", 0)
    [started] = update(home)
    assert (started["change"], started["send_after"]) == ("started", at(6))
    assert "Recharge at 500 kW 07:00" in started["body"]
