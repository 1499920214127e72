"""The page and its API, from a real `serve`."""

import json
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from urllib.parse import quote

import duckdb
import jsonschema
import pytest
import requests
from icalendar import Calendar

from cp_assets.errors import UserError
from cp_assets_tests.pipeline.live.conftest import CONFIG, DAY, actual_files, at
from cp_assets_tests.support import cli, cli_json, configure, free_port, running, sql, update, wait_for

NAME = "<img src=x>/mill; a,b"


@contextmanager
def served(home, host="127.0.0.1", **environment):
    url = f"http://{host}:{(port := free_port())}"

    def is_up():
        with suppress(requests.ConnectionError):
            return requests.get(url + "/page.css").status_code

    with running(home, "serve", "--port", port, "--host", host, **environment) as server:
        wait_for(is_up, 60)
        yield url, server


@pytest.mark.slow
def test_the_api_says_what_today_does_as_described_while_the_warehouse_is_locked(home, hook, set_clock, tmp_path):
    configure(home, CONFIG.replace("sites.mill", f'sites."{NAME}"'))
    cli(home, "import", *actual_files(tmp_path, 0, 9))
    set_clock(at(9))
    update(home)
    printed, site = cli_json(home, "today"), f"/api/v1/sites/{quote(NAME, safe='')}"
    with served(home) as (url, _), home.warehouse.write():
        described = requests.get(f"{url}/api/v1/openapi.json").json()
        found = {}
        for path, operation in ((path, each) for path, each in described["paths"].items() if "get" in each):
            asked = path.replace("/api/v1/sites/{site}", site).replace("{program}", "pjm_5cp")
            found[path] = reply = requests.get(url + asked)
            [(media_type, content)] = operation["get"]["responses"]["200"]["content"].items()
            assert (reply.status_code, reply.headers["content-type"].split(";")[0]) == (200, media_type), reply.text
            if media_type == "application/json":
                jsonschema.validate(reply.json(), content["schema"] | {"components": described["components"]})
        page = requests.get(url).text
        wrong = [
            "/api/v1/today?day=x",
            "/api/v1/messages?limit=0",
            "/api/v1/sites/x/plan",
            "/?name=<b>",
            "/report/..%2F",
        ]
        assert [requests.get(url + path).status_code for path in wrong] == [400, 400, 404, 404, 404]
        assert requests.post(url + "/api/v1/today").status_code == 405
        assert requests.get(url, headers={"Host": "127.0.0.1.example.com"}).status_code == 400
        assert "<b>'" not in requests.get(url + "/?name=<b>").text
    assert found["/api/v1/today"].json() == printed
    [sent] = hook.received
    assert found["/api/v1/sites/{site}/plan"].json().items() >= sent["plan"].items()
    assert found["/api/v1/messages"].json()["messages"][0].items() >= sent.items()
    assert found["/api/v1/programs/{program}/week"].json()["days"][0]["p_final"] == printed["programs"][0]["p_final"]
    [event] = Calendar.from_ical(found["/api/v1/sites/{site}/calendar.ics"].content).events
    assert (event["summary"], event.start.isoformat()) == (sent["title"], sent["alert"]["window_start"])
    assert "<img" not in page and sent["title"].rpartition(": ")[2] in page


def test_another_address_needs_a_token(home, set_clock):
    with pytest.raises(UserError, match="CP_ASSETS_PAGE_TOKEN"):
        cli(home, "serve", "--host", "127.0.0.2")
    set_clock("2024-01-15 12:00Z")
    with served(home, "127.0.0.2", CP_ASSETS_PAGE_TOKEN="s3cret") as (url, _), requests.Session() as browser:
        refused = [browser.get(url), browser.get(url + "/healthz?token=no"), browser.get(url, auth=("s3cret", "é"))]
        assert [reply.status_code for reply in refused] == [401] * 3
        assert (
            requests.get(url, auth=("", "s3cret")).ok
            and requests.get(url, headers={"Authorization": "Bearer s3cret"}).ok
        )
        assert "Out of season. It starts on Sat 2024-06-01" in browser.get(url + "/?token=s3cret").text
        assert browser.get(url + "/api/v1/today").ok
    assert "s3cret" not in (home.path / "process.log").read_text()


def test_the_published_loads_follow_every_change(home, tmp_path):
    cli(home, "import", *actual_files(tmp_path, 0, 3))
    quarters = "".join(f"{at(3 + n / 4).isoformat()},{24000 + 100 * n}\n" for n in range(6))
    (tmp_path / "quarters.csv").write_text("Time,pjm\n" + quarters)
    cli(home, "import", tmp_path / "quarters.csv", *actual_files(tmp_path, 2, 3, 1.01))

    def published():
        with duckdb.connect(home.warehouse.published_path, read_only=True) as con:
            names = [name for (name,) in con.execute("SELECT table_name FROM duckdb_tables()").fetchall()]
            return {name: con.execute(f"FROM {name} ORDER BY ALL").fetchall() for name in names}

    updated = published()
    home.warehouse.publish(afresh=True)
    assert updated == published()
    last = [(minutes, mw) for zone, _, minutes, mw in updated["actual_loads"] if zone == "pjm"][-3:]
    assert last == [(60, 24150), (15, 24400), (15, 24500)]
    [(hours,)] = sql(home, "SELECT count(DISTINCT (zone, interval_start)) FROM load_forecasts")
    assert len(updated["load_forecasts"]) == hours


def test_the_page_does_not_import_dagster():
    loaded = "import cp_assets.web.app, sys, json; print(json.dumps(list(sys.modules)))"
    assert "dagster" not in json.loads(subprocess.check_output([sys.executable, "-c", loaded]))


@pytest.mark.slow
def test_a_browser_sees_a_revision_a_stale_feed_and_a_stopped_server(home, hook, set_clock, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api", reason="needs a browser: pip install '.[browser]'")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs a browser: install Chromium")
    playwright.expect.set_options(timeout=30_000)
    set_clock(at(7))
    update(home)
    with served(home) as (url, server), playwright.sync_playwright() as driver:
        page, asked = (
            driver.chromium.launch(executable_path=chromium).new_page(viewport={"width": 390, "height": 800}),
            [],
        )
        page.on("request", lambda request: asked.append(request.url))
        page.goto(url)
        card = playwright.expect(page.locator(".card"))
        card.to_contain_text("Revision 1")
        assert page.locator(".verdict").inner_text().split()[:3] == ["■", "ACT", "at"]
        assert page.evaluate("document.documentElement.scrollWidth") <= 390

        cli(home, "import", *actual_files(tmp_path, 0, 12, 0.88))
        set_clock(at(12))
        update(home)
        card.to_contain_text("Revision 2")
        card.to_contain_text("run as usual")
        assert requests.get(url + "/healthz").status_code == 200

        set_clock(at(24 * 3 + 12))
        update(home)
        card.to_contain_text("NOT CURRENT")
        card.not_to_contain_text("run as usual")
        assert requests.get(url + "/healthz").status_code == 503

        page.goto(f"{url}/?day={DAY.date()}&message=1")
        card.to_contain_text("cut 800 kW")
        server.kill()
        playwright.expect(page.locator("#lost")).to_contain_text("The server has not answered")
        assert not page.locator(".verdict").is_visible()
    assert all(address.startswith((url, "data:")) for address in asked)
