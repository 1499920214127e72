"""The MQTT gateway: it publishes each site's setpoint, and takes in the sites' reports of their state."""

import hashlib
import json
import socket
import threading
import time
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from cp_assets.equipment import topics
from cp_assets.equipment.broker import URL_VARIABLE, Broker
from cp_assets.equipment.mqtt_link import Link
from cp_assets.equipment.setpoints import Moment, Setpoints, plan_ids
from cp_assets.errors import BadValue, UserError
from cp_assets.home import Home
from cp_assets.live.receipts import PlanId, Receipts
from cp_assets.live.site_reports import parse_report, report_states
from cp_assets.log import log_failure
from cp_assets.standing.gateway_status import GatewayStatus
from cp_assets.standing.setpoint import Setpoint

_LOOK_SECONDS, _REPEAT_SECONDS, _RECONNECT_SECONDS, _GOODBYE_SECONDS = 0.5, 20, 3, 2
# Reports are stored together, so that a fleet's cost one write in this time.
_REPORT_SECONDS = 2
_LOCK_SECONDS = 20


def run(home: Home, broker: Broker, stop: threading.Event) -> None:
    """Until `stop` is set. It connects again whenever the broker is lost."""
    setpoints, receipts, status = Setpoints(home), Receipts(home, "mqtt"), GatewayStatus(home.path, "mqtt")
    # With the same id, a new connection ends the old one first, so the old one's will cannot come late.
    client_id = "cpassets" + hashlib.sha256(f"{socket.gethostname()} {home.path}".encode()).hexdigest()[:14]
    while not stop.is_set():
        try:
            link = Link.open(broker, client_id, will=(topics.STATUS, "offline"))
        except UserError as error:
            status.say(str(error))
        else:
            _serve(home, link, Publisher(link, receipts), setpoints, status, stop)
        stop.wait(_RECONNECT_SECONDS)


def _serve(
    home: Home, link: Link, publisher: "Publisher", setpoints: Setpoints, status: GatewayStatus, stop: threading.Event
) -> None:
    link.subscribe(topics.STATE_REPORTS)
    # A report can wait for the warehouse's lock, and the setpoints must not wait with it.
    threading.Thread(target=_take_reports, args=(home, link, setpoints), daemon=True).start()
    moment = None
    while link.is_up and not stop.is_set():
        try:
            moment = setpoints.moment()
        except UserError as error:
            status.say(str(error))
        else:
            publisher.publish(moment)
            status.say(publisher.problem)
        stop.wait(_LOOK_SECONDS)
    if link.is_up:
        publisher.say_goodbye(moment)
    link.close()


@dataclass
class Publisher:
    """What publishes over one connection. `_sent` has each site's last setpoint, and when it is due to be repeated."""

    link: Link
    receipts: Receipts
    _version: Hashable = None
    _sent: dict[str, tuple[Setpoint, float]] = field(default_factory=dict)
    _status: tuple[str, float] = ("", 0)
    _unanswered: dict[int, Setpoint] = field(default_factory=dict)
    _refused: set[str] = field(default_factory=set)

    @property
    def problem(self) -> str | None:
        refusal = f"The MQTT broker in {URL_VARIABLE} refuses setpoints. Let its login write to {topics.ROOT}/#."
        return refusal if self._refused else None

    def publish(self, moment: Moment) -> None:
        """The setpoints that have changed, run out or are due to be repeated. The others are not even worked out."""
        has_news, self._version = moment.version != self._version, moment.version
        clock, new_sites = time.monotonic(), moment.audiences.keys() - self._sent.keys()
        for site in moment.audiences:
            last, repeat_at = self._sent.get(site, (None, 0))
            is_due = last is None or clock >= repeat_at or not last.at <= moment.snapshot.now < last.valid_until
            if is_due or has_news:
                setpoint = moment.setpoint(site)
                if is_due or (last and not _says_the_same(last, setpoint)):
                    self._send(setpoint)
        self._send_status("online" if moment.snapshot.heartbeat.is_alive(moment.snapshot.now) else "not_deciding")
        for site in new_sites:
            for topic, payload in topics.discovery(site).items():
                self.link.publish(topic, payload, retain=True, qos=0)
        for site in self._sent.keys() - moment.audiences.keys():
            self._forget(site)
        self._note_answers()

    def say_goodbye(self, moment: Moment | None) -> None:
        """A clean end sends no will. The last setpoints are those of a service that has stopped deciding."""
        if moment:
            stopped = replace(moment.snapshot, heartbeat=replace(moment.snapshot.heartbeat, written_at=0))
            for site in moment.audiences:
                self._send(replace(moment, snapshot=stopped).setpoint(site))
        with suppress(RuntimeError, ValueError):
            self.link.publish(topics.STATUS, "offline", retain=True).wait_for_publish(_GOODBYE_SECONDS)

    def _send(self, setpoint: Setpoint) -> None:
        seconds = (setpoint.valid_until - setpoint.at).total_seconds()
        sent = self.link.publish_expiring(topics.setpoint_topic(setpoint.site), json.dumps(setpoint.as_json()), seconds)
        self._sent[setpoint.site] = (setpoint, time.monotonic() + _REPEAT_SECONDS)
        self._unanswered[sent.mid] = setpoint

    def _send_status(self, status: str) -> None:
        if status != self._status[0] or time.monotonic() >= self._status[1]:
            self.link.publish(topics.STATUS, status, retain=True)
            self._status = (status, time.monotonic() + _REPEAT_SECONDS)

    def _forget(self, site: str) -> None:
        """An empty retained message removes the one before it."""
        for topic in (topics.setpoint_topic(site), *topics.discovery(site)):
            self.link.publish(topic, "", retain=True)
        del self._sent[site]
        self._refused.discard(site)

    def _note_answers(self) -> None:
        taken: list[PlanId] = []
        for message_id, is_taken in self.link.answers():
            if (setpoint := self._unanswered.pop(message_id, None)) is None:
                continue
            if is_taken:
                taken += plan_ids(setpoint)
                self._refused.discard(setpoint.site)
            else:
                self._refused.add(setpoint.site)
        self.receipts.note(taken)


def _says_the_same(last: Setpoint, new: Setpoint) -> bool:
    """A revision of a later day counts as news, so that its receipt is in time."""
    is_same = replace(new, at=last.at, valid_until=last.valid_until) == last and plan_ids(new) == plan_ids(last)
    return is_same and new.valid_until >= last.valid_until


def _take_reports(home: Home, link: Link, setpoints: Setpoints) -> None:
    """A retained report is left alone, since it may be days old."""
    while link.is_up or not link.inbox.empty():
        time.sleep(_REPORT_SECONDS)
        arrived = [link.inbox.get() for _ in range(link.inbox.qsize())]
        if fresh := [(each.topic.split("/")[1], each.payload) for each in arrived if each.payload and not each.retain]:
            try:
                sites = {topics.level(site): site for site in setpoints.moment().audiences}
                _answer(home, link, [(sites[level], bytes(payload)) for level, payload in fresh if level in sites])
            except Exception as error:
                log_failure("Taking a site's report", error)


def _answer(home: Home, link: Link, payloads: list[tuple[str, bytes]]) -> None:
    def say(site: str, result: object) -> None:
        text = json.dumps(result, default=lambda instant: instant.isoformat())
        link.publish(topics.result_topic(site), text, retain=False)

    reports = []
    for site, payload in payloads:
        try:
            reports.append((site, parse_report(payload)))
        except BadValue as error:
            say(site, {"error": str(error)})
    try:
        results = report_states(replace(home, lock_seconds=_LOCK_SECONDS), reports)
    except UserError as error:  # its text names the server's files
        log_failure("Storing a site's report", error)
        results = [UserError("The report could not be stored. Send it again.")] * len(reports)
    for (site, _), result in zip(reports, results, strict=True):
        say(site, {"error": str(result)} if isinstance(result, UserError) else result)
