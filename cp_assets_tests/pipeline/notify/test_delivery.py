"""Getting recorded messages to real loopback servers. The messages are written here, so no model runs."""

import json
import random
import signal
import subprocess
import sys
import threading
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from urllib.parse import parse_qs

import pytest
from apprise.plugins.twilio import NotifyTwilio
from standardwebhooks import Webhook, WebhookVerificationError

from cp_assets.errors import UserError
from cp_assets.notify.addresses import recipients_of
from cp_assets.notify.delivery import deliver_pending
from cp_assets.notify.unrecorded import BreakdownNotices
from cp_assets.store import queries
from cp_assets.store.schema import ALERT_DELIVERIES, ALERTS
from cp_assets_tests.servers import Answer, http_server, mail_server, webhook
from cp_assets_tests.support import cli, cli_json, configure, everything_stored, free_port, sql, update, wait_for

NOON = datetime(2023, 7, 27, 16, tzinfo=UTC)
CONFIG = "active = []\n[alerts]\nretry_seconds = 0\n"
SITE = "[sites.{}]\nrates = {{ pjm_5cp = 100 }}\nbattery = {{ power_kw = 1, energy_kwh = 2 }}\n"
SECRET = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"


@pytest.fixture
def home(home, set_clock):
    set_clock(NOON)
    return configure(home, CONFIG)


def say(home, *sites, **cells):
    """Record a new revision for each site."""
    [(last,)] = sql(home, "SELECT coalesce(max(alert_id), 0) FROM alerts")
    revisions = dict(sql(home, "SELECT site, max(revision) FROM alerts GROUP BY site"))
    rows = []
    for number, site in enumerate(sites, start=last + 1):
        revision = revisions.get(site, 0) + 1
        usual = {"kind": "alert", "verdict": "act", "change": "started", "program": "pjm_5cp", "body": "Cut."}
        usual |= {"day": date(2023, 7, 27), "created_at": NOON, "expires_at": NOON + timedelta(hours=12)}
        rows.append(
            ALERTS.row(**usual | cells, alert_id=number, site=site, revision=revision, title=f"{site} {revision}")
        )
    with home.warehouse.write() as con:
        queries.add(con, ALERTS, rows)


def tick_until(home, condition):
    def tick():
        deliver_pending(home, wait_seconds=0)
        return condition()

    wait_for(tick)


def titles(server):
    return [message["title"] for message in server.received]


@pytest.mark.parametrize("field", ["to", "cc"])
@pytest.mark.slow
def test_a_refused_mailbox_costs_the_other_nothing(home, monkeypatch, field):
    with mail_server() as mail:
        mail.refused.add("gone@example.com")
        monkeypatch.setenv(
            "CP_ASSETS_ALERT_URLS", mail.url + ("," if field == "to" else f"&{field}=") + "gone@example.com"
        )
        for _ in range(2):
            say(home, "mill")
            deliver_pending(home)
            deliver_pending(home)
        assert [(each["To"], each["Subject"]) for each in mail.received] == [
            ("site@example.com", f"mill {n}") for n in (1, 2)
        ]
        [(place,)] = sql(home, "SELECT place FROM failing_recipients")
        assert place.startswith("address 1 in CP_ASSETS_ALERT_URLS (mailto#") and place.endswith(" of 2)")
    assert b"gone@" not in everything_stored(home)


def test_each_phone_is_tracked_alone_and_gets_a_short_text(home, monkeypatch):
    def twilio(call):
        return Answer(b"{}", 400 if parse_qs(call.body.decode())["To"] == ["+15550000002"] else 201)

    with http_server(twilio) as server:
        monkeypatch.setattr(NotifyTwilio, "notify_sms_url", server.url + "/{sid}")
        address = f"twilio://AC{'a' * 32}:{'b' * 32}@15550000000/15550000001/15550000002"
        monkeypatch.setenv("CP_ASSETS_ALERT_URLS", address)
        say(home, "mill", body="At stake: much.\n" * 40 + "Why: it is hot.")
        deliver_pending(home)
        deliver_pending(home)
    forms = [parse_qs(call.body.decode()) for call in server.calls]
    assert Counter(form["To"][0] for form in forms) == {"+15550000001": 1, "+15550000002": 2}
    assert {form["Body"][0] for form in forms} == {"mill 1\nWhy: it is hot."}


def test_each_slack_channel_is_a_recipient():
    found = recipients_of("slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ/#plant/#office")
    assert sorted(each.service.channels for each in found) == [["#office"], ["#plant"]]
    assert len({each.limits for each in found}) == 1 and found[0].limits.seconds_apart >= 1


@pytest.mark.parametrize("scheme", ["http", "form"])
@pytest.mark.parametrize("status", [301, 302, 303])
def test_a_redirect_that_drops_the_body_is_a_failure(home, monkeypatch, status, scheme):
    with http_server(lambda call: b"" if call.path == "/new" else Answer(b"", status, {"Location": "/new"})) as server:
        monkeypatch.setenv("CP_ASSETS_ALERT_URLS", server.url.replace("http", scheme) + "/old")
        say(home, "mill")
        deliver_pending(home)
    assert [call.path for call in server.calls] == ["/old"]
    assert sql(home, "SELECT is_delivered FROM alert_deliveries") == [(False,)]


def test_a_redirect_that_keeps_the_body_is_followed(home, hook):
    hook.faults.append(Answer(b"", 308, {"Location": "/new"}))
    say(home, "mill")
    deliver_pending(home)
    assert (titles(hook), hook.calls[-1].path) == (["mill 1"], "/new")


def test_a_slow_receiver_gets_a_message_once_and_holds_up_no_other(home, hook, monkeypatch):
    may_answer = threading.Event()
    with http_server(lambda call: may_answer.wait(60) and b"") as slow:
        monkeypatch.setenv("CP_ASSETS_ALERT_URLS", f"{slow.url} {hook.url}")
        assert recipients_of(slow.url)[0].service.request_timeout == (10, 30)
        for _ in range(2):
            say(home, "mill")
            deliver_pending(home, wait_seconds=0)
        tick_until(home, lambda: len(hook.received) == 2)
        assert len(slow.calls) == 1
        may_answer.set()
        tick_until(home, lambda: len(sql(home, "FROM alert_deliveries")) == 4)
    assert [json.loads(call.body)["title"] for call in slow.calls] == titles(hook) == ["mill 1", "mill 2"]


def test_a_newer_revision_overtakes_one_that_keeps_failing(home, monkeypatch):
    configure(home, "active = []\n[alerts]\nretry_seconds = 600")
    with http_server(lambda call: Answer(status=400) if b"mill 1" in call.body else b"") as server:
        monkeypatch.setenv("CP_ASSETS_ALERT_URLS", server.url)
        say(home, "mill")
        assert [deliver_pending(home), deliver_pending(home)] == [1, 0]
        say(home, "mill")
        deliver_pending(home)
        assert deliver_pending(configure(home, CONFIG)) == 0
    assert [json.loads(call.body)["title"] for call in server.calls] == ["mill 1", "mill 1", "mill 2"]


def test_the_nearest_deadline_goes_first(home, hook):
    configure(home, CONFIG + SITE.format("slow") + "notice_minutes = 240")
    say(home, *"abcdefg", window_start=NOON + timedelta(hours=6))
    for site, hours in (("soon", 2), ("slow", 4)):
        say(home, site, window_start=NOON + timedelta(hours=hours))
    deliver_pending(home)
    assert titles(hook)[:3] == ["slow 1", "soon 1", "a 1"]


def test_what_an_earlier_release_delivered_is_not_sent_again(home, hook, monkeypatch):
    monkeypatch.setenv("CP_ASSETS_ALERT_URLS", hook.url)
    say(home, "mill", "store")
    row = {"alert_id": 1, "destination": recipients_of(hook.url)[0].label, "attempted_at": NOON, "is_delivered": True}
    with home.warehouse.write() as con:
        queries.add(con, ALERT_DELIVERIES, [row])
    deliver_pending(home)
    assert titles(hook) == ["store 1"]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
@pytest.mark.slow
def test_every_working_recipient_ends_with_the_standing_plan(home, monkeypatch, seed):
    rng, paths, sites = random.Random(seed), [f"/{n}" for n in range(6)], ["mill", "store"]
    moods, taken = {}, {path: [] for path in paths}

    def respond(call):
        mood, alert = moods[call.path], json.loads(call.body)["alert"]
        if mood in ("works", "hangs"):
            taken[call.path].append((alert["site"], alert["revision"]))
        answers = {"fails": Answer(status=503), "redirects": Answer(b"", 302, {"Location": "/login"})}
        return answers.get(mood, Answer(delay=30 * (mood == "hangs")))

    with http_server(respond) as server:
        urls = {path: f"{server.url}{path}?rto=0.3" for path in paths}
        monkeypatch.setenv("CP_ASSETS_ALERT_URLS", " ".join(urls.values()))
        for _ in range(5):
            moods |= {path: rng.choice(["works", "works", "fails", "hangs", "redirects"]) for path in paths}
            say(home, *rng.sample(sites, rng.randint(1, 2)))
            deliver_pending(home)
        moods |= dict.fromkeys(paths, "works")
        while deliver_pending(home):
            pass
    query = (
        "SELECT site, revision FROM alerts JOIN alert_deliveries USING (alert_id) WHERE recipient = ? AND failure = ?"
    )
    assert len(sql(home, "SELECT DISTINCT failure FROM alert_deliveries")) == 4
    for path, got in taken.items():
        hung = Counter(sql(home, query, recipients_of(urls[path])[0].id, "it did not answer in time"))
        assert all(count <= 1 + hung[message] for message, count in Counter(got).items())
        for site, standing in sql(home, "SELECT site, max(revision) FROM alerts GROUP BY site"):
            revisions = [revision for name, revision in got if name == site]
            assert revisions[-1] == standing and all(a <= b for a, b in pairwise(revisions))
    assert sql(home, "FROM failing_recipients") == []


@pytest.mark.slow
def test_a_kill_in_the_middle_of_a_thousand_messages_loses_none(home, monkeypatch):
    code = "import sys; from cp_assets.home import Home; from cp_assets.notify.delivery import deliver_pending as d"
    got = []

    def respond(call):
        got.append(json.loads(call.body)["title"])
        if len(got) == 600:
            sender.kill()
        return Answer(delay=0.02)

    with http_server(respond) as server:
        monkeypatch.setenv("CP_ASSETS_ALERT_URLS", server.url)
        say(home, *(f"s{n}" for n in range(1000)))
        sender = subprocess.Popen([sys.executable, "-c", f"{code}; d(Home.open(sys.argv[1]))", home.path])
        assert sender.wait(240) == -signal.SIGKILL
        recorded = {title for (title,) in sql(home, "SELECT title FROM alert_history WHERE delivered_at NOT NULL")}
        deliver_pending(home)
    assert len(set(got)) == 1000
    assert all(count == 1 for title, count in Counter(got).items() if title in recorded)


@pytest.mark.slow
def test_a_dead_address_of_a_site_is_told_everywhere_until_it_works(home, hook, monkeypatch):
    from cp_assets.standing.snapshot import Snapshot
    from cp_assets.web.api import health_problems

    def problems():
        with home.warehouse.read_published() as con:
            return [text for text in health_problems(Snapshot.read(con, home, None, NOON)) if "not reached" in text]

    configure(home, CONFIG + SITE.format("mill") + 'alert_urls_variable = "MILL_URLS"\n' + SITE.format("store"))
    monkeypatch.setenv("MILL_URLS", f"http://127.0.0.1:{free_port()}/s3cret")
    say(home, "mill", change=None, kind="summary")
    for _ in range(4):
        update(home)
    [notice] = (message for message in hook.received if message["alert"]["kind"] == "delivery_failed")
    [problem] = problems()
    assert notice["title"] == "NOT DELIVERED: mill" and notice["message"].startswith(problem)
    assert problem.startswith("mill: Messages have not reached address 1 in MILL_URLS (http#")
    mill, store = cli_json(home, "today")["site_notes"]
    assert problem.removeprefix("mill: ") in mill["warnings"] and "MILL" not in str(store)
    assert b"s3cret" not in everything_stored(home)
    with webhook() as mended:
        monkeypatch.setenv("MILL_URLS", mended.url)
        update(home)
    assert "mill 1" in titles(mended) and not any("NOT DELIVERED" in title for title in titles(mended))
    assert problems() == []


def test_the_cause_of_a_breakdown_goes_only_to_the_main_addresses(hook, monkeypatch):
    names, notices = ["CP_ASSETS_ALERT_URLS", "MILL_URLS"], BreakdownNotices()
    with webhook() as mill:
        monkeypatch.setenv("MILL_URLS", mill.url)
        told = notices.tell("/srv/config.toml is broken", names, [])
        assert notices.tell("/srv/config.toml is broken", names, told) == told
        assert notices.tell(None, names, told) == []
    assert titles(mill) == titles(hook) == ["RUN FAILED: no alerts can be made", "Alerts are working again"]
    assert "/srv" in hook.received[0]["message"] and "/srv" not in str(mill.received)


def test_the_cause_of_a_failed_run_goes_only_to_the_main_addresses(home, hook, monkeypatch):
    configure(home, CONFIG + SITE.format("mill") + 'alert_urls_variable = "MILL_URLS"')
    say(home, None, kind="run_failed", verdict=None, change=None, programs=["pjm_5cp"], body="/srv/store.csv is gone")
    with webhook() as mill:
        monkeypatch.setenv("MILL_URLS", mill.url)
        deliver_pending(home)
    assert ["/srv" in message["message"] for message in hook.received + mill.received] == [True, False]


def test_a_webhook_is_signed_and_keeps_its_id_when_it_is_retried(home, hook, monkeypatch):
    monkeypatch.setenv("CP_ASSETS_WEBHOOK_SECRET", f"whsec_{'A' * 32} {SECRET}")
    hook.faults.append(Answer(status=500))
    say(home, "Zürich")
    deliver_pending(home)
    deliver_pending(home)
    cli(home, "test-alert")
    verified = [Webhook(SECRET).verify(call.body, dict(call.headers))["title"] for call in hook.calls]
    assert verified == ["Zürich 1", "Zürich 1", "cp-assets test"]
    first, again, other = (call.headers["webhook-id"] for call in hook.calls)
    assert first == again != other
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(hook.calls[0].body + b" ", dict(hook.calls[0].headers))
    monkeypatch.setenv("CP_ASSETS_WEBHOOK_SECRET", "not-base64!")
    with pytest.raises(UserError, match="must be whsec_ and base64"):
        cli(home, "test-alert")


@pytest.mark.parametrize(
    ("url", "said"),
    [
        ("https://acme.webhook.office.com/webhookb2/a@b/IncomingWebhook/c/d", "Teams connector"),
        ("https://outlook.office.com/webhook/a@b/IncomingWebhook/c/d", "Teams connector"),
        ("msteams://acme/a/b/c", "Teams connector"),
        ("https://hooks.slack.com/services/T000", "not one that apprise knows"),
        ("mailto://127.0.0.1?from=cp@example.com&to=nobody", "no valid mailbox"),
    ],
)
def test_an_address_that_cannot_work_is_refused(url, said):
    [recipient] = recipients_of(url)
    assert said in recipient.problem and recipient.service is None
