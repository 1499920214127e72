"""Many sites in one home: each kept apart, and all in one table."""

import csv
import io
import json
import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests
import uvicorn
from starlette.responses import PlainTextResponse
from starlette.routing import Route

from cp_assets.errors import UserError
from cp_assets.live.deciding import scheduler
from cp_assets.live.deciding.outages import Outages
from cp_assets.live.deciding.outbox import Outbox
from cp_assets.live.passes import Passes
from cp_assets.standing.record import Record
from cp_assets.store import queries
from cp_assets.store.narrowing import narrow
from cp_assets.store.schema import JOB_FAILURES
from cp_assets.web.access import listen
from cp_assets.web.app import build_app
from cp_assets_tests import support
from cp_assets_tests.fleet import site_table
from cp_assets_tests.pipeline.live.conftest import CONFIG, DAY, actual_files, at
from cp_assets_tests.pipeline.live.test_page import served
from cp_assets_tests.support import cli, cli_json, configure, free_port, sql, update, write

BASE = CONFIG.partition("[sites.mill]")[0]
MILL = "rates = { pjm_5cp = 120 }\ncurtailment = { power_kw = 800, max_hours = 4, cost_per_kwh = 0.5 }\n"
# Nothing of this site may reach the other's token: not its name, its power or its program.
RIVAL = """[sites.rival]
rates = { pjm_5cp = 120, pseg_1cp = 150 }
curtailment = { power_kw = 7771, max_hours = 4 }
alert_urls_variable = "RIVAL_URLS"
"""


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def token_for(home, *sites):
    return cli(home, "token", *sites).stdout.strip()


@pytest.mark.slow
def test_a_sites_token_finds_no_trace_of_another_on_any_route(home, hook, set_clock, tmp_path, monkeypatch):
    monkeypatch.setenv("RIVAL_URLS", hook.url)
    configure(home, f"{BASE}[sites.mine]\n{MILL}{RIVAL}")
    write(home.path / "sites" / "rival2.toml", "[sites.rival2]\nrates = 1")
    write(home.rejected / "rival.csv", "x")
    write(home.report_path("pjm_5cp"), "rival")
    cli(home, "import", *actual_files(tmp_path, 0, 9))
    with home.warehouse.write() as con:
        queries.add(con, JOB_FAILURES, [{"job": "pjm_5cp", "message": "rival's load file is gone"}])
    set_clock(at(9))
    update(home)
    with home.warehouse.read_published() as con:
        with_sites = con.execute("SELECT table_name FROM duckdb_columns() WHERE column_name = 'site'").fetchall()
        narrow(con, sites=["mine"], programs=[], alerted=[], variables=[])
        assert {site for (name,) in with_sites for (site,) in con.execute(f"SELECT site FROM {name}").fetchall()} == {
            "mine"
        }
    token, routes = token_for(home, "mine"), build_app(home, "127.0.0.1", None, 1).routes
    assert token.encode() not in b"".join(path.read_bytes() for path in home.path.rglob("*") if path.is_file())
    asked = ["", "name=mine", "name=rival", "name=riva", "name=pjm_5cp", "name=pseg_1cp", "site=rival", "site=riva"]
    asked += [f"day={DAY.date()}", f"day={DAY.date()}&message=2", "name=rival2", "name=mine&site=rival"]
    names = [("mine", "pjm_5cp"), ("rival", "pseg_1cp"), ("riva", "x")]
    paths = {re.sub(r"{site.*?}", s, route.path).replace("{program}", p) for route in routes for s, p in names}

    def walk():
        for path in paths:
            for query in asked if path in ("/", "/healthz") or path.count("/") == 3 else asked[:3]:
                yield path, query, session.get(f"{url}{path}?{query}")
            yield path, "", session.post(url + path, json={"stored_kwh": 1})

    with served(home, CP_ASSETS_PAGE_TOKEN="operator") as (url, _), requests.Session() as session:
        session.headers.update(bearer(token))
        everything = requests.get(f"{url}/api/v1/today", headers=bearer("operator")).text
        assert "rival2" in everything and "7771" in everything
        alone = requests.get(f"{url}/?name=mine", headers=bearer("operator")).text
        assert "cut 800 kW" in alone and "rival" not in alone
        replies = list(walk())
        configure(home, "[sites.rival")
        replies += [(path, "broken", session.get(url + path)) for path in paths]
        home.warehouse.published_path.unlink()
        replies += [(path, "lost", session.get(url + path)) for path in paths]
    for path, query, reply in replies:
        if not path.endswith("openapi.json"):
            assert not re.search(f"rival|7,?771|pseg_1cp|{re.escape(str(home.path))}", reply.text), (path, query)
        assert reply.status_code != 500, (path, query)
    opened = {(path, query) for path, query, reply in replies if reply.status_code == 200}
    assert {("/", ""), ("/api/v1/sites/mine/plan", ""), ("/api/v1/sites/mine/plan", "broken")} <= opened
    assert {("/api/v1/sites/mine/calendar.ics", ""), ("/healthz", ""), ("/api/v1/fleet.csv", "")} <= opened
    assert not any("riva" in path or "report" in path for path, _ in opened)


def test_a_token_reports_only_its_own_sites_state_and_stops_when_revoked(home, set_clock):
    configure(home, f"{BASE}[sites.mine]\n{MILL}{RIVAL}")
    set_clock(at(9))
    with pytest.raises(UserError, match="Did you mean 'mine'"):
        token_for(home, "mien")
    token, rivals, said = token_for(home, "mine"), token_for(home, "rival"), {"available": True}
    with served(home) as (url, _), requests.Session() as browser:
        own = f"{url}/api/v1/sites/mine/state"
        assert browser.get(f"{url}/?token={token}").ok
        stored_hash = next(iter(json.loads(home.tokens.read_text())))
        refused = [
            requests.post(own, json=said),
            browser.post(own, json=said),
            requests.post(own, json=said, auth=("", token)),
            requests.post(own, json=said, headers=bearer(rivals)),
            requests.get(url, cookies={"cp_assets_page": stored_hash}),
        ]
        assert [reply.status_code for reply in refused] == [403, 403, 403, 403, 401]
        assert requests.post(own, json=said, headers=bearer(token)).ok
        cli(home, "token", "mine", "--revoke")
        assert [browser.get(url).status_code, requests.get(url, headers=bearer(token)).status_code] == [401, 401]
        assert requests.get(url, headers=bearer(rivals)).ok
    assert sql(home, "SELECT site FROM site_states") == [("mine",)]


def test_a_new_route_is_closed_to_a_sites_token(home):
    configure(home, f"{BASE}[sites.mine]\n{MILL}")
    app, socket = build_app(home, "127.0.0.1", None, 1), listen("127.0.0.1", 0)
    app.routes.append(Route("/new", lambda _: PlainTextResponse("all"), methods=["GET", "POST"]))
    server, url = (
        uvicorn.Server(uvicorn.Config(app, log_level="error")),
        f"http://127.0.0.1:{socket.getsockname()[1]}/new",
    )
    with ThreadPoolExecutor(1) as pool:
        pool.submit(server.run, [socket])
        try:
            replies = [
                requests.get(url),
                requests.get(url, headers=bearer(token_for(home, "mine"))),
                requests.post(url),
            ]
        finally:
            server.should_exit = True
    assert [reply.status_code for reply in replies] == [200, 403, 403]


def test_the_table_its_json_its_csv_the_view_and_today_agree(home, hook, set_clock):
    odd = ['=HYPERLINK("x")', "007", "<b>Zürich"]
    tables = [*map(site_table, range(5)), *(f"[sites.{json.dumps(name)}]\n{MILL}" for name in odd)]
    configure(home, BASE + "".join(tables) + "[sites.typo]\nrates = 1")
    set_clock(at(9))
    update(home)
    with served(home) as (url, _):
        page, table, text = (requests.get(url + path) for path in ("/", "/api/v1/fleet", "/api/v1/fleet.csv"))
        assert requests.get(f"{url}/healthz").status_code == 503
    trouble, *sites = table.json()["sites"]
    assert (trouble["site"], trouble["verdict"]) == ("typo", "unknown") and "sites.typo.rates" in trouble["troubles"][0]
    plans = cli_json(home, "today")["sites"]
    said = {(p["site"], p["verdict"], p["revision"], max(h["discharge_kw"] for h in p["hours"])) for p in plans}
    assert {(each["site"], each["verdict"], each["revision"], each["cut_kw"]) for each in sites} == said
    first, *viewed = sql(home, "SELECT site, verdict, revision, cut_kw FROM fleet")
    assert (first[0], set(viewed)) == ("typo", said)
    assert sql(home, "SELECT count(*) FROM fleet WHERE is_undelivered") == [(0,)]
    [total] = table.json()["programs"]
    assert (total["acting"], total["cut_kw"]) == (8, sum(kw for *_, kw in said))
    assert f"8 of 9 sites have a plan, for {total['cut_kw']:,.0f} kW" in page.text and "<b>Z" not in page.text
    names = {row["site"] for row in csv.DictReader(io.StringIO(text.content.decode("utf-8-sig")))}
    assert names >= {f"'{odd[0]}", "'007", odd[2], "s000"}


def test_a_site_that_breaks_while_it_runs_keeps_its_plan_and_the_operator_is_told(home, hook, set_clock):
    path = write(home.path / "sites" / "b.toml", f"[sites.b]\n{MILL}")
    configure(home, f"{BASE}[sites.a]\n{MILL}")
    for hour, text in [(7, None), (8, "[sites.b"), (9, None), (10, f"[sites.b]\n{MILL}")]:
        if text:
            write(path, text)
        set_clock(at(hour))
        update(home)
        assert [plan["verdict"] for plan in cli_json(home, "today")["sites"]] == ["act", "act"]
    notices = [each for each in hook.received if not each["alert"]["site"]]
    assert [each["alert"]["kind"] for each in notices] == ["bad_settings", "all_clear"]
    assert "b.toml is not valid TOML" in notices[0]["message"]


def test_an_update_that_runs_out_of_time_has_done_the_nearest_deadlines_and_the_next_does_the_rest(
    home, set_clock, monkeypatch
):
    notices = {"a": 0, "b": 120, "c": 60, "d": 180}
    configure(home, BASE + "".join(f"[sites.{name}]\nnotice_minutes = {n}\n{MILL}" for name, n in notices.items()))
    monkeypatch.setattr(scheduler, "_FIRST_BATCH", 2)
    set_clock(at(7))
    passes = Passes(most_seconds=0)
    told = [[message["site"] for message in update(home, passes)] for _ in range(3)]
    assert told == [["d", "b"], ["c", "a"], []]


@pytest.mark.slow
def test_a_rehearsal_is_the_same_on_dask_and_a_site_is_told_the_same_alone(home, monkeypatch):
    from cp_assets.evaluation import rehearsal

    monkeypatch.setattr(rehearsal, "_LEAST_SPREAD", 1)
    days = ["rehearse", "--start", at(-24).date(), "--end", DAY.date()]
    config = BASE + "".join(map(site_table, range(20)))
    together = cli_json(configure(home, config), *days)
    assert cli_json(configure(home, f"dask = 2\n{config}"), *days) == together
    alone = cli_json(configure(home, BASE + site_table(3)), *days)["messages"]
    plans = [
        [each["plan"] for each in said if each["alert"]["site"] == "s003"] for said in (alone, together["messages"])
    ]
    assert plans[0] and plans[0] == plans[1]


@pytest.mark.parametrize(("address", "kinds"), [("", []), ('alert_urls_variable = "B_URLS"', ["all_clear"])])
def test_a_site_with_its_own_address_hears_of_an_outage_that_only_another_sites_message_told(home, address, kinds):
    settings = configure(home, f"{BASE}[sites.a]\n{MILL}[sites.b]\n{MILL}{address}").settings()
    outages, outbox = Outages(ended=list(settings.active)), Outbox(settings, Record(), at(9).to_pydatetime(), [])
    assert list(outages.lines_for(settings.active, "a")) == ["The signal for pjm_5cp is back."]
    outages.tell_the_rest(outbox)
    assert [message["kind"] for message in outbox.messages] == kinds


@pytest.mark.slow
def test_killed_while_sending_to_a_thousand_sites_it_loses_no_plan_and_reuses_no_revision(home, hook, set_clock):
    configure(home, BASE + "".join(map(site_table, range(1000))))
    set_clock(at(9))
    up = ["up", "--port", free_port(), "--page-port", free_port()]
    with support.running(home, *up):
        deadline = time.monotonic() + 240
        while len(hook.received) < 100 and time.monotonic() < deadline:
            time.sleep(0.01)
    assert 100 <= len(hook.received) < 900
    update(home)
    support.wait_for(lambda: not sql(home, "FROM fleet WHERE is_undelivered"))  # they go on in the background
    arrived = {(each["plan"]["site"], each["plan"]["revision"], json.dumps(each["plan"])) for each in hook.received}
    assert len({(site, revision) for site, revision, _ in arrived}) == len(arrived)
    standing = [plan for plan in cli_json(home, "today")["sites"] if plan["revision"]]
    assert len(standing) > 900
    assert {(plan["site"], plan["revision"], json.dumps(plan)) for plan in standing} == arrived
