"""One connection to an MQTT broker. A lost one is never resumed, since it would send again what is out of date."""

import queue
import ssl
import threading
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from cp_assets.equipment.broker import URL_VARIABLE, Broker
from cp_assets.errors import UserError

# A broker sends the last will after one and a half of these with no packet.
_KEEPALIVE_SECONDS = 15
_ANSWER_SECONDS = 10
_MOST_WAITING_MESSAGES = 20_000
_UNSUPPORTED_VERSION = 132


class NoLink(UserError):
    """The broker cannot be used. `may_be_version` if it could be one that speaks no MQTT 5."""

    def __init__(self, cause: str, *, may_be_version: bool = False) -> None:
        super().__init__(f"The MQTT broker in {URL_VARIABLE} {cause}, so no setpoint reaches it.")
        self.may_be_version = may_be_version


class Link:
    """A connection with MQTT 5 or, if the broker is older, with 3.1.1. `inbox` has what arrives on subscriptions."""

    def __init__(self, broker: Broker, client_id: str, will: tuple[str, str] | None, *, is_version_5: bool) -> None:
        self.is_version_5 = is_version_5
        self.inbox: queue.Queue[paho.MQTTMessage] = queue.Queue(_MOST_WAITING_MESSAGES)
        self._answered = threading.Event()
        self._answer: ReasonCode | None = None
        self._answers: queue.SimpleQueue[tuple[int, bool]] = queue.SimpleQueue()
        protocol = paho.MQTTv5 if is_version_5 else paho.MQTTv311
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=protocol, reconnect_on_failure=False
        )
        client.on_connect = self._on_connect
        client.on_disconnect = lambda *_: self._answered.set()
        client.on_message = self._on_message
        client.on_publish = lambda _, __, mid, reason, ___: self._answers.put((mid, not reason.is_failure))
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        if will:
            client.will_set(*will, qos=1, retain=True)
        self._connect(broker)

    @classmethod
    def open(cls, broker: Broker, client_id: str, will: tuple[str, str] | None = None) -> "Link":
        try:
            return cls(broker, client_id, will, is_version_5=True)
        except NoLink as error:
            if not error.may_be_version:
                raise
        return cls(broker, client_id, will, is_version_5=False)

    def _connect(self, broker: Broker) -> None:
        try:
            self._client.connect(broker.host, broker.port, _KEEPALIVE_SECONDS)
        except ssl.SSLCertVerificationError:
            raise NoLink("has a certificate that is not trusted for its name") from None
        except (OSError, ValueError) as error:
            raise NoLink(f"cannot be reached ({getattr(error, 'strerror', None) or type(error).__name__})") from None
        self._client.loop_start()
        has_answered = self._answered.wait(_ANSWER_SECONDS)
        if self._answer is not None and not self._answer.is_failure:
            return
        self.close()
        if self._answer is None:
            raise NoLink("does not answer as one, or wants TLS", may_be_version=has_answered)
        is_too_old = self._answer.value == _UNSUPPORTED_VERSION
        raise NoLink(f"refused the connection ({self._answer})", may_be_version=is_too_old)

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        self._answer = reason
        self._answered.set()

    def _on_message(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        if not self.inbox.full():
            self.inbox.put(message)

    @property
    def is_up(self) -> bool:
        return self._client.is_connected() and self._client.socket() is not None

    def subscribe(self, topic: str) -> None:
        self._client.subscribe(topic, qos=1)

    def publish(self, topic: str, payload: str, *, retain: bool, qos: int = 1) -> paho.MQTTMessageInfo:
        return self._client.publish(topic, payload, qos, retain)

    def publish_expiring(self, topic: str, payload: str, seconds: float) -> paho.MQTTMessageInfo:
        """Retained for that long. MQTT 3.1.1 cannot end a retained message, so with it none is retained."""
        if not self.is_version_5:
            return self.publish(topic, payload, retain=False)
        properties = Properties(PacketTypes.PUBLISH)
        properties.MessageExpiryInterval = max(int(seconds), 1)
        return self._client.publish(topic, payload, 1, True, properties)

    def answers(self) -> list[tuple[int, bool]]:
        """The id of each message that the broker has answered since the last call, and whether it took it."""
        return [self._answers.get() for _ in range(self._answers.qsize())]

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
