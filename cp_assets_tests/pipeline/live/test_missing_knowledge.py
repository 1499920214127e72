"""What is missing, broken or not yet reviewed never reads as "run as usual", and never overrules a site."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import requests

from cp_assets.equipment.setpoints import Setpoints
from cp_assets.home import Home
from cp_assets.live import passes
from cp_assets.live.deciding import review
from cp_assets.live.passes import Passes
from cp_assets.planning import solver
from cp_assets.standing.heartbeat import Heartbeat
from cp_assets_tests.pipeline.live.conftest import CONFIG, actual_files, at, forecast_files
from cp_assets_tests.pipeline.live.test_page import served
from cp_assets_tests.support import cli, cli_json, configure, sql, update, write

BASE, MILL = CONFIG.split("[sites.mill]")
STORE = "[sites.store]\nrates = { pjm_5cp = 120 }\nbattery = { power_kw = 100, energy_kwh = 300, efficiency = 1 }\n"
THRIFTY = "[sites.thrifty]" + MILL.replace("0.5", "900")
MINUTE = at(1 / 60) - at(0)


def setpoint(home, site="mill"):
    return Setpoints(home).moment().setpoint(site)


def said(messages, site="mill"):
    return [(each["change"] or each["kind"], each["verdict"]) for each in messages if each["site"] == site]


@pytest.fixture
def start(home, set_clock):
    """When the mill's cut starts, by the morning's plan."""
    configure(home, CONFIG + STORE)
    set_clock(at(9))
    return next(each["window_start"] for each in update(home) if each["site"] == "mill")


@pytest.mark.parametrize("text", ["", "# The first line of many\n \n"])
def test_a_file_that_is_empty_for_a_moment_voids_nothing(home, start, set_clock, text):
    own = write(home.path / "sites/b.toml", f"[sites.b]{MILL}")
    update(home)
    set_clock(start + MINUTE)
    for path, told in ((home.config, "config.toml is empty"), (own, "b.toml is empty")):
        whole = path.read_text()
        write(path, text)
        [notice] = (each for each in update(home) if not each["site"])
        assert told in notice["body"]
        assert [(each.kw, each.is_current) for each in (setpoint(home), setpoint(home, "b"))] == [(800, True)] * 2
        write(path, whole)
        assert [each["title"] for each in update(home)] == ["The settings are good again"]
    assert sql(home, "FROM alerts WHERE change = 'voided'") == []


@pytest.mark.parametrize("minutes_away", [1, 200])
def test_a_site_that_comes_back_in_time_gets_its_plan_back(home, start, set_clock, minutes_away):
    back_at = start - (39 if minutes_away == 1 else 100) * MINUTE
    set_clock(back_at - minutes_away * MINUTE)
    assert said(update(configure(home, BASE + STORE))) == [("voided", "unknown")]
    set_clock(back_at)
    [message] = (each for each in update(configure(home, CONFIG + STORE)) if each["site"] == "mill")
    assert (message["change"], message["window_start"]) == ("started", start)
    assert "back in the settings" in message["body"]


def test_a_battery_that_was_removed_in_mid_cut_is_recharged_by_what_it_gave(home, start, set_clock):
    [(first,)] = sql(home, "SELECT min(interval_start) FROM site_plans WHERE site = 'store' AND discharge_kw = 100")
    set_clock(first + 30 * MINUTE)
    update(configure(home, CONFIG))
    set_clock(at(23))
    update(configure(home, CONFIG + STORE))
    [plan] = cli_json(home, "today", "store")["sites"]
    given = sum(hour["discharge_kw"] for hour in plan["hours"])
    assert sum(hour["charge_kw"] for hour in plan["hours"]) == pytest.approx(given + 50)


@pytest.mark.parametrize("why", ["it is new", "the loop had stopped"])
def test_a_site_that_is_too_late_for_its_notice_is_told_what_it_is_missing(home, set_clock, why):
    slow = f"[sites.slow]{MILL}notice_minutes = 600\nwhen_unknown = 'cut'\n"
    set_clock(at(-72))
    update(configure(home, CONFIG + slow * (why != "it is new")))
    if why != "it is new":
        replace(Heartbeat.read(home.heartbeat), written_at=0).write(home.heartbeat)
    set_clock(at(13))
    [message] = (each for each in update(configure(home, CONFIG + slow)) if each["site"] == "slow")
    assert (message["kind"], message["verdict"]) == ("cannot_act", "unknown")
    assert "inside the site's notice" in message["body"] and "run as usual" not in message["body"]
    set_clock(at(15))
    assert (said(update(home), "slow"), setpoint(home, "slow").is_current, setpoint(home, "slow").kw) == ([], False, 0)
    set_clock(at(23))
    assert said(update(home), "slow") == [("risk_over", "none")]


def test_a_site_is_too_late_also_if_the_news_comes_only_after_the_first_pass(home, set_clock, tmp_path):
    cli(home, "import", *forecast_files(tmp_path, "da", 0, 24, 0.8))
    set_clock(at(-72))
    update(configure(home, CONFIG + "notice_minutes = 600"))
    replace(Heartbeat.read(home.heartbeat), written_at=0).write(home.heartbeat)
    set_clock(at(13))
    loop, files = Passes(), forecast_files(home.inbox, "11", 0, 24)
    assert said(update(home, loop)) == []
    cli(home, "import", *files)
    shutil.rmtree(home.inbox)
    assert said(update(Home.open(home.path), loop)) == [("too_late", "unknown")]


def test_a_plan_from_before_an_upgrade_keeps_the_limits_that_were_lowered_with_it(home, start, set_clock):
    with home.warehouse.write() as con:
        con.execute("UPDATE reviews SET settings_version = NULL")
    set_clock(start + MINUTE)
    messages = update(configure(home, CONFIG.replace("800", "300") + STORE))
    assert [each["site"] for each in messages if each["change"]] == ["mill"]
    assert (setpoint(home).kw, setpoint(home).is_current) == (300, True)


def test_a_battery_whose_power_is_lowered_in_mid_step_is_recharged_by_what_it_gave(home, start, set_clock):
    [(first,)] = sql(home, "SELECT min(interval_start) FROM site_plans WHERE site = 'store' AND discharge_kw = 100")
    set_clock(first + 30 * MINUTE)
    update(configure(home, CONFIG + STORE.replace("power_kw = 100", "power_kw = 40")))
    [plan] = cli_json(home, "today", "store")["sites"]
    given = sum(hour["discharge_kw"] for hour in plan["hours"])
    assert sum(hour["charge_kw"] for hour in plan["hours"]) == pytest.approx(given + 30)


def test_a_site_that_cannot_be_planned_can_still_withdraw(home, start, set_clock):
    set_clock(start - 10 * MINUTE)
    update(configure(home, CONFIG + 'load_file = "gone.csv"'))
    cli(home, "site", "mill", "--unavailable-until", at(23).isoformat())
    update(home)
    set_clock(start)
    assert (setpoint(home).kw, setpoint(home).is_current) == (0, False)


@pytest.mark.parametrize(("cost", "told"), [(0.5, [("too_late", "unknown")]), (900, [])])
def test_a_blackout_that_is_lifted_too_late_is_told_of_only_if_a_cut_would_have_paid(home, set_clock, cost, told):
    config = CONFIG.replace("0.5", str(cost)) + "notice_minutes = 600\n"
    set_clock(at(13))
    update(configure(home, config + f'blackouts = ["{at(0).date()}"]'))
    assert said(update(configure(home, config))) == told


EDITS = {
    "less power": (CONFIG.replace("800", "300"), 300),
    "a blackout": (CONFIG + f'blackouts = ["{at(0).date()}"]\n', 0),
    "a morning shift": (CONFIG + 'available = { hours = ["06:00", "09:00"] }\n', 0),
    "no starts": (CONFIG.replace("max_hours = 4", "max_hours = 4, max_starts_per_year = 0"), 0),
    "another resource": (CONFIG.replace("curtailment", "generator"), 0),
}


@pytest.mark.parametrize("minutes", [-20, 20])
@pytest.mark.parametrize("edit", EDITS)
def test_the_sites_limits_overrule_its_notice_even_before_the_next_pass(home, start, set_clock, edit, minutes):
    config, kw = EDITS[edit]
    set_clock(start + minutes * MINUTE)
    configure(home, config)
    found = [setpoint(home)]
    assert ("called_off", "none") not in said(messages := update(home)) or ("cannot_act", "none") in said(messages)
    set_clock(start + 21 * MINUTE)
    found.append(setpoint(home))
    is_too_late = edit == "another resource" and minutes > 0  # earlier, the later hours can still be planned
    assert [(each.kw, each.is_current) for each in found] == [(kw * (minutes > 0), False), (kw, not is_too_late)]


def test_a_site_that_cuts_when_unknown_keeps_its_blackouts_and_its_own_word(home, set_clock):
    set_clock(at(24 * 10 + 9))
    update(configure(home, CONFIG + 'when_unknown = "cut"\n'))
    assert setpoint(home).kw == 800
    cli(home, "site", "mill", "--unavailable-until", at(24 * 10 + 10).isoformat())
    update(home)
    assert setpoint(home).kw == 0
    set_clock(at(24 * 11 + 9))
    update(configure(home, CONFIG + f'when_unknown = "cut"\nblackouts = ["{at(24 * 11).date()}"]'))
    assert setpoint(home).kw == 0


def test_none_needs_a_review_of_this_site_under_its_settings_on_the_data_held(home, start, set_clock, tmp_path):
    def word():
        today, found = cli_json(home, "today", "thrifty"), setpoint(home, "thrifty")
        assert (today["sites"][0]["verdict"], today["site_notes"][0]["is_current"]) == (found.verdict, found.is_current)
        return found.verdict, found.is_current, found.kw

    thrifty = THRIFTY + 'when_unknown = "cut"\n'
    changes = [
        lambda: configure(home, CONFIG + thrifty),
        lambda: configure(home, CONFIG + thrifty.replace("900", "901")),
        lambda: cli(home, "import", *actual_files(tmp_path, 0, 9)),
    ]
    for change in changes:
        change()
        assert word() == ("unknown", False, 0)
        update(home)
        assert word() == ("none", True, 0)


@pytest.mark.slow
def test_a_site_with_no_rates_is_never_told_to_run_as_usual(home, start):
    configure(home, CONFIG + '[sites.new]\nutility = "pseg"\nbattery = { power_kw = 1, energy_kwh = 2 }')
    update(home)
    token = cli(home, "token", "new").stdout.split()[0]
    with served(home) as (url, _):
        texts = [requests.get(f"{url}/?{query}").text for query in ("name=new", f"token={token}")]
        today = requests.get(f"{url}/api/v1/today?token={token}").json()
    for text in (*texts, cli(home, "today", "new").stdout):
        assert "has no rates" in text and "run as usual" not in text
    assert [each["verdict"] for each in today["sites"]] == ["unknown"]
    assert [each["status"] for each in today["programs"]] == ["alert", "alert"]


def test_a_held_lock_stops_no_cut_until_it_is_a_breakdown(home, start, hook, set_clock, monkeypatch):
    configure(home, CONFIG + 'when_unknown = "run"')
    set_clock(start + MINUTE)
    loop, impatient, began, seen = Passes(), replace(home, lock_seconds=0), time.time(), []
    for _ in range(2):
        update(home, loop)
    with home.warehouse.write() as con:  # as a backfill does
        con.execute("DELETE FROM day_states")
    home.warehouse.publish()
    with home.warehouse.locked():
        for seconds in range(0, 181, 15):
            monkeypatch.setattr(time, "time", lambda seconds=seconds: began + seconds)
            set_clock(start + (2 + seconds // 60) * MINUTE)
            loop.run(impatient)
            seen.append((setpoint(home).kw, setpoint(home).is_current))
    assert set(seen[: passes._LONGEST_BUSY_SECONDS // 15]) == {(800, True)} and seen[-1] == (0, False)
    update(home, loop)
    assert setpoint(home).kw == 800
    titles = [each["title"] for each in hook.received if not each["alert"].get("site")]
    assert titles == ["RUN FAILED: no alerts can be made", "Alerts are working again"]


@pytest.mark.slow
def test_a_flood_of_reports_is_stored_and_holds_up_no_setpoint(home, start):
    """The lock is held throughout, so every report waits. A setpoint that needed a waiting thread would never come."""
    with served(home, CP_ASSETS_PAGE_TOKEN="t") as (url, _), ThreadPoolExecutor(60) as pool:
        with home.warehouse.locked():
            state = f"{url}/api/v1/sites/store/state?token=t"
            posts = [pool.submit(requests.post, state, json={"stored_kwh": kwh}) for kwh in range(60)]
            time.sleep(2)
            assert requests.get(f"{url}/api/v1/sites/mill/setpoint?token=t").ok
            assert not any(each.done() for each in posts)
        assert sorted(each.result().json()["number"] for each in posts) == list(range(1, 61))


def test_an_error_in_one_sites_plan_is_that_sites_alone(home, start, set_clock, monkeypatch):
    def revise(site, *rest, real=review.revise):
        return real(site, *rest) if site.name == "z" else 1 / 0

    configure(home, f"{CONFIG}[sites.a]{MILL}[sites.z]{MILL}")
    set_clock(start - 90 * MINUTE)
    with monkeypatch.context() as broken:
        broken.setattr(review, "revise", revise)
        messages = update(home)
    assert [said(messages, site) for site in ("a", "mill", "z")] == [
        [("signal_lost", "unknown")],
        [],
        [("started", "act")],
    ]
    assert [each["title"] for each in messages if not each["site"]] == ["NOT PLANNED: mill"]
    set_clock(start)
    assert [(setpoint(home, site).kw, setpoint(home, site).is_current) for site in ("mill", "z")] == [
        (800, False),
        (800, True),
    ]
    assert "The fault is gone: mill" in [each["title"] for each in update(home)] and setpoint(home).is_current


def test_the_solver_gives_up_at_its_time_limit(monkeypatch):
    """A market split problem, which no solver finishes in hours."""
    monkeypatch.setattr(solver, "_MOST_SECONDS", 0.05)
    model, weights = solver.LinearModel(), np.random.default_rng(0).integers(0, 100, (8, 70)).astype(float)
    halves = weights.sum(axis=1) // 2
    model.require("an even split", [(model.variables(np.zeros(70), 1, whole=True), weights)], halves, halves)
    with pytest.raises(ArithmeticError, match="Time limit"):
        model.solve()
