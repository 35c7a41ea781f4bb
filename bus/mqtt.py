"""One MQTT 3.1.1 connection, which redials until it is closed.

Nothing waits for a broker to return: what cannot go now is dropped, and the protocols above repeat it. paho
runs the socket in a thread; the owner polls `take` from its own.
"""

import asyncio
import hashlib
import logging
import ssl
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from schemas.config.vda5050 import BrokerConfig
from schemas.documents import read_bytes, read_text
from schemas.errors import InputError
from schemas.vda5050.channel import MAX_MESSAGE_BYTES, Publication

KEEPALIVE_S = 5
REDIAL_S = 1
CLOSE_WAIT_S = 1.0
MAX_QUEUED_MESSAGES = 128

TlsSource = Callable[[], ssl.SSLContext]

log = logging.getLogger(__name__)


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    """Cut off a byte beyond the limit on messages."""
    retained: bool
    """The broker kept it from before this connection, so it may be of any age."""


class MqttLink:
    def __init__(
        self,
        config: BrokerConfig,
        name: str,
        topics: Sequence[str],
        will: Publication | None = None,
        tls: TlsSource | None = None,
    ) -> None:
        """A later link of the same `name` displaces this one. `tls` is asked at each dial."""
        self.url = config.broker
        self.connects = 0
        self.problem = "no answer yet"
        """Why it is not connected. Empty while it is, and subscribed."""
        self._topics = topics
        self._inbox: deque[Delivery] = deque(maxlen=MAX_QUEUED_MESSAGES)
        self._last_sent: MQTTMessageInfo | None = None
        self._closing = False
        client_id = "giveway" + hashlib.sha256(name.encode()).hexdigest()[:16]
        self._client = client = _Client(CallbackAPIVersion.VERSION2, client_id)
        client.max_queued_messages_set(MAX_QUEUED_MESSAGES)
        client.reconnect_delay_set(REDIAL_S, 2 * REDIAL_S)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_disconnect, client.on_message = self._on_disconnect, self._on_message
        client.on_dial_failed = self._set_problem
        if will:
            client.will_set(will.topic, will.payload, will.qos, will.retain)
        if config.username:
            file = config.password_file
            password = read_text(file, 4096, verbatim=True).strip("\r\n") if file else None
            client.username_pw_set(config.username, password)
        if tls := tls or _tls_from_files(config):
            client.use_tls(tls)

    @property
    def connected(self) -> bool:
        return not self.problem

    def start(self) -> None:
        url = urlsplit(self.url)
        self._client.connect_async(url.hostname or "", url.port or 0, KEEPALIVE_S)
        self._client.loop_start()

    def take(self) -> list[Delivery]:
        return [self._inbox.popleft() for _ in range(len(self._inbox))]

    def publish(self, publication: Publication) -> None:
        if self.connected:
            topic, payload, retain, qos = publication
            self._last_sent = self._client.publish(topic, payload, qos, retain)

    async def close(self) -> None:
        """Lets the last message leave. The broker drops the will."""
        self._closing = True
        await asyncio.to_thread(self._hang_up)

    def _hang_up(self) -> None:
        if self.connected and self._last_sent and self._last_sent.rc == MQTTErrorCode.MQTT_ERR_SUCCESS:
            try:
                self._last_sent.wait_for_publish(CLOSE_WAIT_S)
            except RuntimeError as error:
                log.warning("the last message to %s was lost: %s", self.url, error)
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any) -> None:
        if reason.is_failure:
            self._set_problem(f"it refused the connection: {reason}")
        else:
            client.subscribe([(topic, 0) for topic in self._topics])

    def _on_subscribe(
        self, _client: Client, _data: Any, _id: int, reasons: list[ReasonCode], _more: Any
    ) -> None:
        refused = [topic for topic, reason in zip(self._topics, reasons, strict=False) if reason.is_failure]
        self.connects += not refused
        self._set_problem(f"it refused the subscription to {refused[0]}" if refused else "")

    def _on_disconnect(self, *_: Any) -> None:
        if not self.problem.startswith("it refused"):
            self._set_problem("it closed the connection" if self.problem else "the connection broke")

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._inbox.append(
            Delivery(message.topic, bytes(message.payload[: MAX_MESSAGE_BYTES + 1]), message.retain)
        )

    def _set_problem(self, problem: str) -> None:
        if problem and problem != self.problem and not self._closing:
            log.warning("no link to the MQTT broker %s: %s", self.url, problem)
        self.problem = problem


class _Client(Client):
    """paho neither says why a dial failed, nor lets a renewed certificate replace the first."""

    on_dial_failed: Callable[[str], None]
    _tls_source: TlsSource | None = None

    def use_tls(self, source: TlsSource) -> None:
        self._tls_source = source
        self.tls_set_context(source())

    def reconnect(self) -> MQTTErrorCode:
        try:
            if self._tls_source:
                self._ssl_context = self._tls_source()
            return super().reconnect()
        except (OSError, ValueError, InputError) as error:
            self.on_dial_failed(str(error))
            raise OSError from error


def _tls_from_files(config: BrokerConfig) -> TlsSource | None:
    files = [path for path in (config.ca_file, config.cert_file, config.key_file) if path]
    if not files and not config.broker.startswith("mqtts:"):
        return None

    def load() -> ssl.SSLContext:
        for path in files:
            read_bytes(path)  # Unlike ssl, it names the file that it cannot read.
        try:
            context = ssl.create_default_context(cafile=config.ca_file)
            if config.cert_file:
                context.load_cert_chain(config.cert_file, config.key_file, password="")
        except ssl.SSLError as error:
            names = ", ".join(map(str, files))
            raise InputError(
                f"{names}: not PEM certificates and an unencrypted key: {error.reason}"
            ) from None
        return context

    return load
