"""The one module that touches the MQTT client."""

import logging
import secrets
import socket
import ssl
import struct
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from paho.mqtt.client import PUBACK, PUBCOMP, Client, ConnectFlags, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from ...engine.errors import InputError
from ..config.sections import Config, Credentials
from ..contract.messages import Message
from ..contract.published import Published
from ..sockets import discard_unsent

log = logging.getLogger(__name__)

Role = Literal["service", "operator", "rig"]
Sent = MQTTMessageInfo
KEEPALIVE_S = 10
_READS_IN_A_ROW = 100
_FIRST_ATTEMPT_S = 8.0


class BrokerError(RuntimeError):
    """The broker, or the daemon behind it, cannot be reached."""


@dataclass(frozen=True)
class Endpoint:
    """Where and as whom to connect. `prefix` starts every topic of the rig."""

    host: str
    port: int
    prefix: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    @classmethod
    def of(cls, config: Config, role: Role) -> Self:
        mqtt = config.mqtt
        own = {"service": None, "operator": mqtt.operator, "rig": mqtt.rig}[role] or mqtt
        host = "127.0.0.1" if mqtt.embedded else mqtt.host
        prefix = f"spraydoe/v1/{config.rig.id}/"
        return cls(host, mqtt.port, prefix, own.username, own.read_password(), _tls(config, own))

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def _tls(config: Config, own: Credentials) -> ssl.SSLContext | None:
    authority = own.ca_file or config.mqtt.ca_file
    if not (config.mqtt.tls or authority or own.cert_file):
        return None
    loading = authority
    try:
        context = ssl.create_default_context(cafile=authority)
        if own.cert_file:
            loading = f"{own.cert_file} and {own.key_file}" if own.key_file else own.cert_file
            context.load_cert_chain(own.cert_file, own.key_file, password="")
    except OSError as error:
        raise InputError(
            f"{loading}: cannot be loaded as a certificate ({error.strerror or error}). "
            "Give PEM files, and a key without a passphrase."
        ) from None
    return context


class _Client(Client):
    """paho, but it tells of each attempt to connect and of why it failed, and it handles floods in bulk."""

    has_received = False
    before_attempt: Callable[[], None]
    attempt_failed: Callable[[OSError], None]

    def reconnect(self) -> MQTTErrorCode:
        self.before_attempt()
        try:
            return super().reconnect()
        except OSError as error:
            self.attempt_failed(error)
            raise

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        """Read on while messages keep coming. paho would go back to `select` after each one."""
        for _ in range(_READS_IN_A_ROW):
            self.has_received = False
            if code := super().loop_read(max_packets):
                return code
            if not self.has_received:
                break
        _confirm_at_once(self.socket())
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def ack_all(self, receipts: list[tuple[int, int]]) -> None:
        """Like `ack` for each packet id and QoS, but in one write. Single writes cost more than storing a sample."""
        packets = b"".join(struct.pack("!BBH", PUBACK if qos == 1 else PUBCOMP, 2, mid) for mid, qos in receipts)
        if packets:
            self._packet_queue(PUBACK, packets, 0, 1)


class Connection:
    """Connects in the background, again after every loss, and subscribes anew each time.

    Callbacks come on the network thread. If `persistent`, the broker keeps messages while we are away,
    and each must be acknowledged, in the order of arrival. `on_session` tells whether it did keep them,
    before the first one comes.

    What was not delivered when a connection is lost is dropped, unless it `resends`: paho would send it after
    the reconnect, however late, and the operating system after the cable is back.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        filters: Sequence[str] = (),
        on_message: Callable[[Message], object] = lambda _: None,
        on_change: Callable[[bool], object] = lambda _: None,
        *,
        on_session: Callable[[bool], None] = lambda _: None,
        client_id: str | None = None,
        persistent: bool = False,
        resends: bool = False,
        will: Published | None = None,
        keepalive_s: int = KEEPALIVE_S,
    ) -> None:
        self.endpoint, self._filters, self._resends, self._keepalive_s = endpoint, filters, resends, keepalive_s
        self._on_message, self._on_change, self._on_session = on_message, on_change, on_session
        self.problem: str | None = None
        self._ready, self._tried = threading.Event(), threading.Event()
        self._lock, self._generation, self._closing, self._refused = threading.Lock(), 0, False, False

        client = self._client = _Client(
            CallbackAPIVersion.VERSION2,
            client_id or f"spraydoe-{secrets.token_hex(6)}",
            clean_session=not persistent,
            manual_ack=persistent,
        )
        client.before_attempt, client.attempt_failed = self._begin_generation, self._report_failure
        client.on_socket_open = lambda _c, _u, sock: _send_at_once(sock)
        client.on_socket_close = lambda _c, _u, sock: None if self._closing else discard_unsent(sock)
        client.on_connect, client.on_subscribe = self._connected, self._subscribed
        client.on_disconnect, client.on_message = self._disconnected, self._received
        client.reconnect_delay_set(1, 2)
        client.max_inflight_messages_set(100)
        client.max_queued_messages_set(10_000)
        if endpoint.username:
            client.username_pw_set(endpoint.username, endpoint.password)
        if endpoint.tls:
            client.tls_set_context(endpoint.tls)
        if will:
            client.will_set(endpoint.prefix + will.topic, will.payload(), will.qos, will.retain)

    def __enter__(self) -> Self:
        self._client.connect_async(self.endpoint.host, self.endpoint.port, self._keepalive_s)
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._client.disconnect()
        self._client.loop_stop()

    @property
    def is_ready(self) -> bool:
        return self._ready.is_set()

    def wait_for_first_attempt(self) -> None:
        self._tried.wait(_FIRST_ATTEMPT_S)

    def require_ready(self) -> None:
        """Raise BrokerError with the cause if the first attempt fails."""
        self.wait_for_first_attempt()
        if not self.is_ready:
            raise BrokerError(self.problem or f"The broker at {self.endpoint} does not answer. Check the address.")

    def publish(self, topic: str, payload: bytes, qos: int = 1, retain: bool = False) -> Sent | None:
        """Publish, or return None while disconnected: paho would keep the message and send it later, however late."""
        if not self.is_ready:
            return None
        sent = self._client.publish(self.endpoint.prefix + topic, payload, qos, retain)
        return sent if sent.rc == MQTTErrorCode.MQTT_ERR_SUCCESS else None

    def send(self, message: Published) -> Sent | None:
        return self.publish(message.topic, message.payload(), message.qos, message.retain)

    def say_goodbye(self, message: Published) -> None:
        """Send a last message, and wait a moment for the broker to take it."""
        if sent := self.send(message):
            with suppress(RuntimeError):
                sent.wait_for_publish(2)

    def acknowledge(self, messages: Sequence[Message]) -> None:
        """Acknowledge the messages that came on the current connection.

        A packet id belongs to its connection. On a later one it could swallow another message.
        """
        with self._lock:
            receipts = (message.receipt for message in messages)
            self._client.ack_all(
                [(mid, qos) for generation, mid, qos in receipts if generation == self._generation and qos]
            )

    def _begin_generation(self) -> None:
        with self._lock:
            self._generation += 1
        self._refused = False
        if not self._resends:
            self._client.drop_out_messages()

    def _connected(self, client: Client, _user: Any, flags: ConnectFlags, reason: ReasonCode, _properties: Any) -> None:
        if reason.is_failure:
            self._refused = True
            who = f"the user {self.endpoint.username}" if self.endpoint.username else "a client without a username"
            self._report(f"The broker at {self.endpoint} refused {who} ({reason}). Check the username and password.")
            return
        self._call(self._on_session, flags.session_present)
        if self._filters:
            client.subscribe([(self.endpoint.prefix + topic, 1) for topic in self._filters])
        else:
            self._set_ready(True)

    def _subscribed(self, _client: Client, _user: Any, _mid: int, reasons: list[ReasonCode], _properties: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            self._report(f"The broker's ACL denies a subscription to {', '.join(self._filters)}. Grant read access.")
        else:
            self._set_ready(True)

    def _disconnected(self, *_: Any) -> None:
        if self.is_ready:
            self._set_ready(False)
            if not self._closing:
                self._report(f"The connection to the broker at {self.endpoint} was lost.")
        elif not (self._closing or self._refused):
            wish = "a client certificate that it trusts" if self.endpoint.tls else "TLS (ca_file), or is no MQTT broker"
            self._report(f"The broker at {self.endpoint} closed the connection. It may want {wish}.")

    def _received(self, _client: Client, _user: Any, message: MQTTMessage) -> None:
        self._client.has_received = True
        try:
            topic = message.topic.removeprefix(self.endpoint.prefix)
        except UnicodeDecodeError:
            topic = ""
        receipt = (self._generation, message.mid, message.qos)
        self._call(self._on_message, Message(topic, bytes(message.payload), bool(message.retain), receipt))

    def _set_ready(self, ready: bool) -> None:
        if ready:
            self.problem = None
            self._ready.set()
        else:
            self._ready.clear()
        self._call(self._on_change, ready)
        self._tried.set()

    def _call(self, callback: Callable[[Any], object], argument: Any) -> None:
        try:
            callback(argument)
        except Exception:  # it would end paho's thread, while the client went on claiming to be connected
            log.exception("A message could not be handled.")

    def _report_failure(self, error: OSError) -> None:
        where = f"the broker at {self.endpoint}"
        if isinstance(error, ssl.SSLCertVerificationError):
            self._report(f"The certificate of {where} is not trusted ({error.verify_message}). Check ca_file and host.")
        elif isinstance(error, ssl.SSLError) or (self.endpoint.tls and isinstance(error, ConnectionResetError)):
            self._report(f"TLS with {where} failed ({error}). Check the port and the client certificate.")
        else:
            self._report(f"Cannot connect to {where} ({error.strerror or error}). Check the address, and that it runs.")

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.info("%s", problem)
        self.problem = problem
        self._tried.set()


def has_arrived(sent: Sent) -> bool:
    """Whether the broker has confirmed it. paho raises for one that was dropped with its connection."""
    with suppress(RuntimeError, ValueError):
        return sent.is_published()
    return False


def _send_at_once(sock: Any) -> None:
    """Turn off Nagle's algorithm, which adds some 80 ms to each round trip."""
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _confirm_at_once(sock: Any) -> None:
    """Turn off TCP's delayed acknowledgement.

    The embedded broker holds each packet until we have confirmed the last, which Linux puts off for 40 ms.
    """
    if sock is not None and hasattr(socket, "TCP_QUICKACK"):
        with suppress(OSError):
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
