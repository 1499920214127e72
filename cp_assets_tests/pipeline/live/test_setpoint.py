"""The setpoint through a peak day and its night, when the service goes quiet, and in a test event."""

from dataclasses import replace
from datetime import datetime, timedelta

import jsonschema
import pytest
import requests

from cp_assets.equipment.setpoints import Setpoints
from cp_assets.errors import UserError
from cp_assets.standing.heartbeat import Heartbeat
from cp_assets.web import openapi
from cp_assets_tests.pipeline.live.conftest import CONFIG, DAY, actual_files, at
from cp_assets_tests.pipeline.live.test_page import served
from cp_assets_tests.support import cli, cli_json, configure, sql, update

STORE = """[sites.store]
rates = { pjm_5cp = 120 }
battery = { power_kw = 100, energy_kwh = 300, max_charge_kw = 30 }
step_minutes = 15
"""


def setpoint(home, site="mill"):
    return Setpoints(home).moment().setpoint(site)


def go_quiet(home):
    beat = Heartbeat.read(home.heartbeat)
    replace(beat, written_at=beat.written_at - 50).write(home.heartbeat)


def planned_kw(plan, time):
    """Read from the JSON, as a controller's author would."""
    starts = [(datetime.fromisoformat(step["interval_start"]), step) for step in plan["steps"]]
    now = [step for start, step in starts if start <= time < start + timedelta(minutes=step["interval_minutes"])]
    return round(sum(step["discharge_kw"] - step["charge_kw"] for step in now), 3)


def test_the_setpoint_is_the_plan_that_today_shows_also_after_midnight(home, set_clock):
    configure(home, CONFIG + STORE)
    set_clock(at(9))
    update(home)
    setpoints, seen = Setpoints(home), {}
    for plan in cli_json(home, "today")["sites"]:
        cuts = [datetime.fromisoformat(step["interval_start"]) for step in plan["steps"] if step["discharge_kw"]]
        for quarter in range(9 * 4, 31 * 4):
            set_clock(time := at(quarter / 4) - timedelta(seconds=20))
            found = seen[plan["site"], quarter] = setpoints.moment().setpoint(plan["site"])
            assert (found.at, found.kw, found.is_test) == (time, planned_kw(plan, time), False)
            is_changing = planned_kw(plan, at(quarter / 4)) != found.kw
            assert found.valid_until == time + timedelta(seconds=20 if is_changing else 60)
            if found.kw or time < at(24):
                assert (found.verdict, found.revision) == ("act", plan["revision"])
            if not cuts[0] <= time < cuts[-1]:
                assert found.next_start == (cuts[0] if time < cuts[0] else None)
    assert max(found.kw for found in seen.values()) == 800
    assert any(found.kw < 0 for (_, quarter), found in seen.items() if quarter > 24 * 4)


def test_each_site_does_as_it_chose_when_the_service_goes_quiet(home, set_clock):
    mill = CONFIG[CONFIG.index("[sites.mill]") :]
    configure(home, CONFIG + "".join(f'{mill.replace("mill", x)}when_unknown = "{x}"\n' for x in ("run", "cut")))

    def kilowatts(time, is_current):
        set_clock(time)
        found = [setpoint(home, site) for site in ("mill", "run", "cut")]
        notes = cli_json(home, "today")["site_notes"]
        assert {each.is_current for each in found} == {each["is_current"] for each in notes} == {is_current}
        return [each.kw for each in found]

    set_clock(at(9))
    start = update(home)[0]["window_start"]
    assert (kilowatts(at(9), True), kilowatts(start, True)) == ([0, 0, 0], [800, 800, 800])
    go_quiet(home)
    assert (kilowatts(at(9), False), kilowatts(start, False)) == ([0, 0, 800], [800, 0, 800])


def test_no_signal_is_not_current_but_a_day_that_cannot_count_needs_no_cut(home, set_clock):
    configure(home, CONFIG + 'when_unknown = "cut"')
    set_clock(at(24 * 10 + 9))
    update(home)
    found = setpoint(home)
    assert (found.verdict, found.is_current, found.kw) == ("unknown", False, 800)
    configure(home, CONFIG.replace(", pseg_1cp = 150", "") + 'when_unknown = "cut"')
    set_clock("2023-11-15 12:00-05:00")
    update(home)
    assert (setpoint(home).is_current, setpoint(home).kw) == (True, 0)
    go_quiet(home)
    assert (setpoint(home).is_current, setpoint(home).kw) == (False, 0)


def test_a_copy_that_cannot_be_read_keeps_the_plan_and_is_not_current(home, set_clock):
    set_clock(at(9))
    set_clock(update(home)[0]["window_start"])
    setpoints = Setpoints(home)
    assert setpoints.moment().setpoint("mill").is_current
    home.warehouse.published_path.unlink()
    found = setpoints.moment().setpoint("mill")
    assert (found.kw, found.is_current) == (800, False)
    with pytest.raises(UserError, match=r"^The plans cannot be read\. `"):
        setpoint(home)


def test_a_test_event_is_marked_ends_by_itself_and_gives_way_to_a_plan(home, hook, set_clock):
    set_clock(at(9))
    start = update(home)[0]["window_start"]
    before = sql(home, "FROM plan_steps ORDER BY ALL")
    assert "TEST: mill: cut 800 kW until 09:05 EDT" in cli(home, "test-alert", "--site", "mill", "--minutes", 5).stdout
    found, message = setpoint(home), hook.received[-1]
    assert (found.kw, found.is_test, found.next_start, found.plans) == (800, True, start, ())
    assert (message["alert"]["kind"], message["setpoint"], "plan" in message) == ("test", found.as_json(), False)
    assert any(text.startswith("TEST") for text in cli_json(home, "today")["site_notes"][0]["warnings"])
    set_clock(at(9) + timedelta(seconds=290))
    assert setpoint(home).valid_until == at(9) + timedelta(minutes=5)
    set_clock(at(9) + timedelta(minutes=5))
    assert (setpoint(home).kw, setpoint(home).is_test) == (0, False)

    set_clock(start - timedelta(minutes=1))
    assert "A real cut starts at" in cli(home, "test-alert", "--site", "mill", "--minutes", 30, "--kw", 5).stderr
    assert (setpoint(home).kw, setpoint(home).is_test) == (5, True)
    set_clock(start)
    assert (setpoint(home).kw, setpoint(home).is_test) == (800, False)
    set_clock(start - timedelta(minutes=1))
    cli(home, "test-alert", "--site", "mill", "--minutes", 0)
    assert not setpoint(home).is_test
    assert sql(home, "FROM plan_steps ORDER BY ALL") == before


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--minutes", 5], "needs both --site"),
        (["--site", "mil", "--minutes", 5], "Did you mean 'mill'"),
        (["--site", "mill", "--minutes", "nan"], "needs both --site"),
        (["--site", "mill", "--minutes", 5, "--kw", 801], "at most the 800 kW"),
    ],
)
def test_a_test_event_that_makes_no_sense_is_refused(home, options, said):
    with pytest.raises(UserError, match=said):
        cli(home, "test-alert", *options)


def undescribed(value, schema, path=""):
    """The keys in the value that the schema does not describe."""
    parts, properties, items = [schema], {}, {}
    for part in parts:
        parts += [*part.get("allOf", ()), *part.get("anyOf", ())]
        parts += [openapi.document()["components"]["schemas"][part["$ref"].split("/")[-1]]] if "$ref" in part else []
        if isinstance(part.get("additionalProperties"), dict):  # its keys are names, such as programs'
            return set()
        properties |= part.get("properties", {})
        items = part.get("items", items)
    if isinstance(value, list):
        return {key for item in value for key in undescribed(item, items, path)}
    if not isinstance(value, dict):
        return set()
    missing = {f"{path}/{key}" for key in value if not properties.get(key, {}).get("description")}
    return missing.union(*(undescribed(value[key], properties.get(key, {}), f"{path}/{key}") for key in value))


@pytest.mark.slow
def test_every_key_is_described_and_a_plan_that_was_fetched_in_time_counts_as_sent(home, set_clock, tmp_path):
    configure(home, CONFIG + STORE + STORE.replace("store", "late") + STORE.replace("store", "deaf"))
    cli(home, "import", *actual_files(tmp_path, 0, 24))
    set_clock(at(9))
    update(home)
    described = openapi.document()
    with served(home, CP_ASSETS_PAGE_TOKEN="t") as (url, _):
        for path, operations in described["paths"].items():
            [(method, operation)] = operations.items()
            if content := operation["responses"]["200"]["content"].get("application/json"):
                site = "mill" if path.endswith("setpoint") else "store"
                asked = f"{url}{path.format(site=site, program='pjm_5cp')}?token=t"
                reply = requests.request(method, asked, json={"available": True} if method == "post" else None).json()
                jsonschema.validate(reply, content["schema"] | {"components": described["components"]})
                assert undescribed(reply, content["schema"], path) == set()
        assert requests.get(f"{url}/api/v1/sites/mill/setpoint?token=t").json() == setpoint(home).as_json()
        refusal = requests.get(f"{url}/api/v1/sites/mil/setpoint?token=t")
        assert refusal.status_code == 404 and "mill" not in refusal.text
        set_clock(at(20))
        requests.get(f"{url}/api/v1/sites/late/setpoint?token=t").raise_for_status()
    update(home)
    cli(home, "backfill", "pjm_5cp", "--start", DAY.date(), "--end", DAY.date())
    earned = dict(sql(home, "SELECT site, gross_dollars FROM savings WHERE program = 'pjm_5cp' AND basis = 'sent'"))
    assert (earned["mill"], earned["store"] > 0, earned["late"], earned["deaf"]) == (19200, True, 0, 0)
