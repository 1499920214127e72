"""From a bill to a first alert."""

import os
import subprocess
import tomllib
from unittest.mock import patch

import pytest
from click.testing import CliRunner

from cp_assets.cli.main import cli as commands
from cp_assets.errors import UserError
from cp_assets.service.setup.rates import rate_of
from cp_assets_tests.operator_servers import HOUR, Nyiso
from cp_assets_tests.servers import http_server, webhook
from cp_assets_tests.support import cli, command_line, configure, everything_stored, free_port, running, wait_for, write

BATTERY = ["--utility", "PSE&G", "--power-kw", 500, "--energy-kwh", 2000, "--rate", "pjm_5cp=120", "--no-fetch"]


@pytest.fixture(autouse=True)
def _own_environment():
    """`setup` sets the variables that it is told."""
    with patch.dict(os.environ):
        yield


def answer(home, *lines, options=("--no-fetch",)):
    typed = "".join(f"{line}\n" for line in lines)
    return CliRunner().invoke(commands, ["--home", str(home.path), "setup", *options], input=typed)


def sites(home):
    return tomllib.loads(home.config.read_text())["sites"]


@pytest.mark.parametrize(
    ("text", "rate"),
    [("120", 120), ("$1,200.50", 1200.5), ("10 per kW-month", 120), ("$329/MW-day", 120.085), ("96000 MW-yr", 96)],
)
def test_a_rate_is_read_as_bills_give_it(text, rate):
    assert rate_of(text) == rate


@pytest.mark.parametrize("text", ["", "0", "-5", "12,5", "nan", "0.02 per kWh", "10 a month"])
def test_what_is_no_rate_is_refused(text):
    with pytest.raises(UserError):
        rate_of(text)


def test_with_options_it_asks_nothing_and_a_second_site_harms_nothing(home):
    name = 'Main "plant" \\ [1]'
    said = cli(home, "setup", "--site", name, *BATTERY)
    assert "pseg_5cp" in said.stderr and "PJM_API_KEY" in said.stdout and "fetch pjm --live" in said.stdout
    assert [program.name for program in home.settings().active] == ["pjm_5cp"]
    configure(home, home.config.read_text() + "# Mine.")
    before = home.config.read_text()
    cli(home, "setup", "--site", name, *BATTERY)
    with pytest.raises(UserError, match="exists, with other settings"):
        cli(home, "setup", "--site", name, *BATTERY, "--power-kw", 1)
    stop = ["--utility", "nyiso", "--power-kw", 800, "--cost-per-kwh", 0, "--rate", "nyiso_1cp=90", "--no-fetch"]
    with pytest.raises(UserError, match="max_hours"):
        cli(home, "setup", "--site", "mill", *stop, "--max-hours", 30)
    assert home.config.read_text() == before

    cli(home, "setup", "--site", "mill", *stop, "--max-hours", 4)
    assert home.config.read_text().startswith(before)
    assert sites(home) == {
        name: {"utility": "pseg", "rates": {"pjm_5cp": 120}, "battery": {"power_kw": 500, "energy_kwh": 2000}},
        "mill": {
            "utility": "nyiso",
            "rates": {"nyiso_1cp": 90},
            "curtailment": {"power_kw": 800, "max_hours": 4, "cost_per_kwh": 0},
        },
    }


def test_wrong_answers_are_asked_again_and_a_stopped_setup_goes_on(home):
    first = answer(home, "Mill", "Comonwealth Edison", "?", "ComEd", "solar", "stop", "0.8 MW", "800 kW", "25", "4")
    assert "Your answers are kept" in str(first.exception)
    assert "'commonwealth edison'?" in " ".join(first.output.split()) and "sites" not in tomllib.loads(
        home.config.read_text()
    )

    rates = ["", "", "120000", "n", "10 per kW-month", ""]
    rest = ["", "Chicago", "central", "10pm-6am", "22:00 to 6:30", "me@example.com", "json://127.0.0.1:1/s3cret"]
    second = answer(home, "y", "$0.50", *rates, *rest, "absent.csv", "", "key-s3cret")
    assert second.exit_code == 0, second.output
    assert "$122 for 2027/28" in " ".join(second.output.split()) and "at least one rate" in second.output
    assert sites(home)["Mill"] == {
        "rates": {"pjm_5cp": 120},
        "curtailment": {"power_kw": 800, "max_hours": 4, "cost_per_kwh": 0.5},
        "notice_minutes": 60,
        "timezone": "America/Chicago",
        "quiet_hours": ["22:00", "06:30"],
    }
    assert home.secrets.stat().st_mode & 0o777 == 0o600 and home.secrets.read_text().count("s3cret") == 2

    other = ["Mill", "Shop", "coned", "b", "100", "400", "90", "", "", "", "json://127.0.0.1:1/shop-s3cret", ""]
    other[-1] = write(home.path / "m.csv", "Time,kW\n2025-07-01 00:00,80\n2025-07-01 01:00,90\n2025-07-01 02:00,85\n")
    assert "up to 90.0 kW" in answer(home, *other).output
    assert "shop-s3cret" in os.environ[sites(home)["Shop"]["alert_urls_variable"]]
    home.secrets.unlink()
    assert b"s3cret" not in everything_stored(home)


@pytest.mark.slow
def test_setup_and_up_reach_a_delivered_plan_with_no_file_edited(home, set_clock):
    operator = Nyiso("2025-03-01", "2026-08-31")
    weekdays = operator.loads["2026-07-06":"2026-07-31"].loc[lambda loads: loads.index.day_of_week < 5]
    day = weekdays.idxmax().normalize()
    operator.expected[day : day + 23 * HOUR] *= 1.1
    operator.now = day + 7 * HOUR
    set_clock(operator.now)
    with http_server(operator) as server, webhook() as hook:
        mirrors = [f"--feed-url={host}={server.url}/{host}" for host in ("base", "archive")]
        configure(home, home.config.read_text() + "[feeds.nyiso]\nseconds_between_calls = 0\n")  # only for speed
        typed = "\n".join(["Mill", "Con Edison", "stop", "800", "4", "0.5", "120", "", "", "", hook.url, "", ""])
        done = subprocess.run(command_line(home, "setup", *mirrors), input=typed, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        assert [message["alert"]["kind"] for message in hook.received] == ["test"]
        [row] = (line.split() for line in done.stdout.splitlines() if line.startswith("nyiso_1cp "))
        assert "summer of 2025" in done.stdout and row[1] == "1" and row[3] == f"{int(row[2]) * 96_000:,}"
        with running(home, "up", "--port", free_port(), "--page-port", free_port()):
            [plan, *_] = wait_for(lambda: [each for each in hook.received if each["alert"]["verdict"] == "act"])
    assert "Mill" in plan["title"] and "cut 800 kW" in plan["title"]
