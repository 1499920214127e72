"""MQTT, Modbus and signed webhooks, read by Debian's mosquitto and mbpoll and by the standardwebhooks verifier."""

import json
import signal
import subprocess
import time
from contextlib import suppress
from datetime import datetime, timedelta

import psutil
import pytest
import requests
from standardwebhooks import Webhook

from cp_assets.equipment import gateways
from cp_assets.equipment.broker import Broker
from cp_assets.equipment.mqtt_link import Link
from cp_assets.errors import UserError
from cp_assets.service.doctor import equipment
from cp_assets.standing.heartbeat import Heartbeat
from cp_assets_tests.equipment_tools import Mosquitto, mbpoll, program, registers
from cp_assets_tests.pipeline.live.conftest import CONFIG, actual_files, at
from cp_assets_tests.pipeline.live.test_setpoint import STORE, planned_kw
from cp_assets_tests.support import (
    cli,
    cli_json,
    configure,
    everything_stored,
    free_port,
    running,
    sql,
    update,
    wait_for,
    write,
)

SECRET = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"
VERDICTS = ["unknown", "none", "watch", "act"]


def retained_setpoint(broker, level="mill"):
    return json.loads(next(iter(broker.retained(f"cp-assets/{level}/setpoint").values()), "{}"))


@pytest.mark.slow
def test_every_way_agrees_with_today_through_a_real_service_and_its_faults(
    home, hook, set_clock, tmp_path, monkeypatch
):
    program("mbpoll")
    port, page_port = free_port(), free_port()
    config = CONFIG + f"modbus_unit = 7\nnotice_minutes = 0\n[modbus]\nport = {port}\n"
    page = f"http://127.0.0.1:{page_port}"

    def by_http():
        with suppress(requests.ConnectionError):
            return requests.get(f"{page}/api/v1/sites/mill/setpoint").json()

    def agreed(**expected):
        """The setpoint, once all three ways carry it."""

        def same():
            found, words = by_http(), registers(port, 7)
            if not (found and words and found.items() >= expected.items() and retained_setpoint(broker) == found):
                return None
            said = (words["kw"], words["cut"], VERDICTS[words["verdict"]], words["revision"], words["is_current"])
            assert said == (found["kw"], found["kw"] > 0, found["verdict"], found["revision"], found["is_current"])
            assert words["is_test"] == found["is_test"]
            return found

        found, today = wait_for(same), cli_json(home, "today")
        [plan], [notes] = today["sites"], today["site_notes"]
        assert (found["verdict"], found["revision"]) == (plan["verdict"], plan["revision"])
        assert found["is_current"] == notes["is_current"]
        assert found["is_test"] or found["kw"] == planned_kw(plan, datetime.fromisoformat(found["at"]))
        wait_for(lambda: plan in [Webhook(SECRET).verify(c.body, dict(c.headers)).get("plan") for c in hook.calls])
        return found

    def is_counting():
        first = registers(port, 7)["counter"]
        time.sleep(2)
        return registers(port, 7)["counter"] != first

    configure(home, config)
    cli(home, "import", *actual_files(tmp_path, 0, 14))
    set_clock(at(14))
    monkeypatch.setenv("CP_ASSETS_WEBHOOK_SECRET", SECRET)
    up = ("up", "--port", free_port(), "--page-port", page_port)
    with (
        Mosquitto(tmp_path) as broker,
        running(home, *up, CP_ASSETS_MQTT_URL=broker.url) as service,
    ):
        agreed(verdict="act", revision=1, kw=0, is_current=True)
        assert is_counting() and broker.retained("cp-assets/status") == {"cp-assets/status": "online"}
        cli(home, "test-alert", "--site", "mill", "--minutes", 20, "--kw", 50)
        agreed(is_test=True, kw=50)
        cli(home, "test-alert", "--site", "mill", "--minutes", 0)

        configure(home, config.replace("800", "600"))
        start = agreed(revision=2, is_test=False)["next_start"]
        broker.publish("cp-assets/mill/state", json.dumps({"unavailable_until": str(at(23))}))
        assert agreed(revision=3, next_start=None)["verdict"] != "act"
        broker.publish("cp-assets/mill/state", '{"available": true}')
        agreed(verdict="act", revision=4)
        cli(home, "import", *actual_files(tmp_path, 14, datetime.fromisoformat(start).hour - 4))
        set_clock(start)
        wait_for(lambda: Heartbeat.read(home.heartbeat).checked_at == start)
        agreed(at=start, is_current=True)

        broker.__exit__()
        wait_for(lambda: "MQTT broker" in requests.get(f"{page}/healthz").text, 60)
        broker.__enter__()
        agreed(is_current=True)
        wait_for(lambda: "MQTT broker" not in requests.get(f"{page}/healthz").text, 60)

        [loop] = (each for each in psutil.Process(service.pid).children() if each.cmdline()[-1] == "live")
        loop.suspend()
        wait_for(lambda: not by_http()["is_current"], 60)
        agreed(is_current=False)
        assert not is_counting() and set(broker.retained("cp-assets/status").values()) == {"not_deciding"}
        loop.resume()
        agreed(is_current=True)
        assert is_counting()
        assert {way for (way,) in sql(home, "SELECT way FROM plan_receipts")} == {"http", "mqtt", "modbus"}

        service.send_signal(signal.SIGTERM)
        service.wait(60)
        assert set(broker.retained("cp-assets/status").values()) == {"offline"}
        assert not retained_setpoint(broker)["is_current"] and registers(port, 7) is None


@pytest.mark.slow
def test_mqtt_names_reports_discovery_and_a_cut_that_does_not_outlive_a_killed_gateway(home, set_clock, tmp_path):
    name, level = "a/b+#%2F Zürich", "a%2Fb%2B%23%252F Zürich"
    config = CONFIG + STORE.replace("store", f'"{name}"')
    configure(home, config + STORE)
    set_clock(at(9))
    end = next(message for message in update(home) if message["site"] == "mill")["window_end"]
    with Mosquitto(tmp_path) as broker:
        broker.publish("cp-assets/store/state", '{"stored_kwh": 1}', "-r")
        with running(home, "gateway", "mqtt", CP_ASSETS_MQTT_URL=broker.url) as gateway:
            assert wait_for(lambda: retained_setpoint(broker, level))["site"] == name
            entities = list(map(json.loads, broker.retained("homeassistant/#").values()))
            assert len({entity["unique_id"] for entity in entities}) == 3 * 6
            assert {entity["state_topic"] for entity in entities} == set(broker.retained("cp-assets/+/setpoint"))

            with broker.subscribed(f"cp-assets/{level}/state/result") as results:
                for payload in ("[", '{"stored_kwh": -1}', '{"stored_kwh": 120}'):
                    broker.publish(f"cp-assets/{level}/state", payload)
                wait_for(lambda: len(results) == 3, 60)
            assert ["error" in json.loads(result) for result in results] == [True, True, False]
            assert sql(home, "SELECT site, stored_kwh FROM site_states") == [(name, 120)]

            configure(home, config)
            wait_for(lambda: len(broker.retained("homeassistant/#")) == 2 * 6, 60)
            assert retained_setpoint(broker, "store") == {}

            set_clock(end - timedelta(seconds=8))
            wait_for(lambda: retained_setpoint(broker).get("kw") == 800, 60)
            gateway.kill()
            wait_for(lambda: not retained_setpoint(broker), 30)
            assert set(broker.retained("cp-assets/status").values()) == {"offline"}


@pytest.mark.slow
def test_modbus_gives_a_recharge_as_a_negative_number_and_takes_no_write(home, set_clock):
    program("mbpoll")
    port = free_port()
    configure(home, CONFIG + STORE + f"modbus_unit = 255\n[modbus]\nport = {port}")
    set_clock(at(9))
    update(home)
    step = next(step for step in cli_json(home, "today", "store")["sites"][0]["steps"] if step["charge_kw"] > 1)
    set_clock(step["interval_start"])
    with running(home, "gateway", "modbus") as gateway:
        found = wait_for(lambda: registers(port, 255))
        assert (found["kw"], found["high"], found["cut"]) == (-round(step["charge_kw"]), 0xFFFF, 0)
        assert "Illegal function" in mbpoll(port, 255, "-t", 4, "-r", 2, values=[1]).stderr
        assert "Illegal data address" in mbpoll(port, 255, "-t", 3, "-r", 9, "-c", 2).stderr
        assert registers(port, 1) is None and registers(port, 255)["cut"] == 0
        listening = [each.laddr for each in psutil.Process(gateway.pid).net_connections() if each.status == "LISTEN"]
        assert listening == [("127.0.0.1", port)]
        assert [finding.status for finding in equipment.modbus(home, home.settings())] == ["ok"]


@pytest.mark.slow
def test_tls_and_the_login_come_from_the_address_and_a_refusal_is_told(home, set_clock, tmp_path, monkeypatch):
    certificate, key, logins = tmp_path / "broker.pem", tmp_path / "key.pem", tmp_path / "logins"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([program("openssl"), *request.split(), "-keyout", key, "-out", certificate], check=True)
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", logins, "plant", "s3cret/@pass"], check=True)
    rights = write(tmp_path / "rights", "user plant\ntopic readwrite cp-assets/mill/#\n")
    secured = f"certfile {certificate}\nkeyfile {key}\npassword_file {logins}\nacl_file {rights}"
    configure(home, CONFIG + STORE)
    set_clock(at(9))
    update(home)
    with Mosquitto(tmp_path, secured) as broker:
        url = f"mqtts://plant:s3cret%2F%40pass@127.0.0.1:{broker.secure_port}?cafile={certificate}"
        wrong = {url.replace("s3cret", "x"): "Not authorized", url.partition("?")[0]: "certificate that is not trusted"}
        for address, said in wrong.items():
            monkeypatch.setenv("CP_ASSETS_MQTT_URL", address)
            with pytest.raises(UserError, match=said):
                list(equipment.mqtt(home))
        monkeypatch.setenv("CP_ASSETS_MQTT_URL", url)
        assert [finding.found for finding in equipment.mqtt(home)] == ["The broker took the login, with TLS."]
        with running(home, "gateway", "mqtt"):
            wait_for(lambda: "refuses setpoints" in str(cli_json(home, "today")["warnings"]), 60)
            assert retained_setpoint(broker)["verdict"] == "act"
    update(home)
    assert sql(home, "SELECT DISTINCT site FROM plan_receipts") == [("mill",)]
    assert b"s3cret" not in everything_stored(home)


def test_mqtt_3_retains_no_setpoint_since_it_cannot_end_one(tmp_path):
    with Mosquitto(tmp_path) as broker, broker.subscribed("a") as payloads:
        link = Link(Broker("127.0.0.1", broker.port, None, None, None), "test", None, is_version_5=False)
        link.publish_expiring("a", "cut", 60).wait_for_publish(30)
        link.close()
        assert (wait_for(lambda: payloads, 30), broker.retained("a")) == (["cut"], {})


@pytest.mark.parametrize(
    "url", ["broker", "http://a", "mqtt://u:s3cret/x@a", "mqtt://a:0x", "mqtt://a?cafile=/b", "mqtts://a?cafile=/none"]
)
def test_a_bad_broker_address_is_refused_and_not_shown(monkeypatch, url):
    monkeypatch.setenv("CP_ASSETS_MQTT_URL", url)
    with pytest.raises(UserError, match="CP_ASSETS_MQTT_URL") as caught:
        Broker.from_environment()
    assert "s3cret" not in str(caught.value)


def test_a_missing_extra_is_named_with_how_to_install_it(home, monkeypatch):
    monkeypatch.setattr(gateways, "find_spec", lambda _: None)
    configure(home, CONFIG + "[modbus]\nport = 5020")
    with pytest.raises(UserError, match=r'\[modbus\] port needs the extra `modbus`.*pip install "\.\[modbus\]"'):
        cli(home, "up")


def test_a_new_site_cannot_take_anothers_modbus_unit(home, set_clock):
    configure(home, CONFIG + "modbus_unit = 1")
    set_clock(at(9))
    update(home)
    configure(home, CONFIG.replace("[sites.mill]", STORE + "modbus_unit = 1\n[sites.mill]") + "modbus_unit = 1")
    [fault] = home.settings().faults
    assert (home.settings().modbus_sites, fault.site) == ({1: "mill"}, "store")
