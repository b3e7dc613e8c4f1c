"""An operator's connection to a daemon, as `ctl`, the console and the demo use it."""

import json
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC
from typing import Any, Self
from weakref import WeakSet

from ...engine.errors import InputError
from ..contract.messages import BRAKES, COMMAND_LIFE_S, Message
from ..contract.published import HEARTBEAT_LIFE_S, HEARTBEAT_S, SERVICE_TOPICS, Online, Reply, ServiceState
from ..parsing.payloads import parse_json
from ..parsing.times import instant, rfc3339
from .connection import BrokerError, Connection, Endpoint, has_arrived

_RETAINED_WAIT_S = 1.0
_OFFLINE_REPLY_S = 2.0


class NoReplyError(BrokerError):
    """The command was sent, and may have been obeyed. A stop that has reached the broker waits there."""

    def __init__(self, message: str, has_reached_broker: bool) -> None:
        super().__init__(message)
        self.has_reached_broker = has_reached_broker


@dataclass(eq=False)
class _Awaited:
    id: str
    reply: dict[str, Any] | None = None


class Client:
    """`listener` hears every message of `filters` on the network thread, after the client has taken note of it."""

    def __init__(
        self,
        endpoint: Endpoint,
        listener: Callable[[str, Any], None] = lambda _topic, _payload: None,
        filters: Sequence[str] = SERVICE_TOPICS,
    ) -> None:
        self.connection = Connection(endpoint, filters, self._received, self._changed)
        self.state: dict[str, Any] | None = None
        self._listener, self._news = listener, threading.Condition()
        self._online: bool | None = None
        self._online_until = 0.0  # on our own monotonic clock
        self._awaited, self._awaited_lock = WeakSet[_Awaited](), threading.Lock()

    def __enter__(self) -> Self:
        self.connection.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.__exit__()

    @property
    def is_online(self) -> bool:
        return self.connection.is_ready and self._online is True and time.monotonic() < self._online_until

    def wait_for(self, condition: Callable[[], object], timeout: float) -> bool:
        with self._news:
            return bool(self._news.wait_for(condition, timeout))

    def require_daemon(self) -> dict[str, Any]:
        """The daemon's state. Raises BrokerError at once if there is no broker or no daemon."""
        try:
            self.connection.require_ready()
        except BrokerError as error:
            raise BrokerError(f"No daemon is online. {error}") from None
        self.wait_for(lambda: self._online is False or (self._online and self.state), _RETAINED_WAIT_S)
        if self._online:  # the heartbeat may only look old, if our clock is not the daemon's
            self.wait_for(lambda: self.is_online or not self._online, HEARTBEAT_S + _RETAINED_WAIT_S)
        if not self.is_online or self.state is None:
            raise BrokerError(
                f"No daemon is online under {self.connection.endpoint.prefix} at {self.connection.endpoint}. "
                "Start it with `spraydoe serve`."
            )
        return self.state

    def command(self, name: str, fields: dict[str, Any]) -> dict[str, Any]:
        return self.send(name, fields)()

    def send(self, name: str, fields: dict[str, Any]) -> Callable[[], dict[str, Any]]:
        """Send a command, and return a function that waits for the reply.

        While the daemon looks offline, only an abort or a pause is sent.
        """
        payload = {"id": secrets.token_hex(8), "expires_at": rfc3339(time.time() + COMMAND_LIFE_S)} | fields
        with self._awaited_lock:
            self._awaited.add(awaited := _Awaited(str(payload["id"])))
        if name not in BRAKES and not self.is_online:
            raise BrokerError("No daemon is online, so nothing was sent.")
        if not (sent := self.connection.publish(f"operator/{name}", json.dumps(payload).encode())):
            raise BrokerError(f"The broker is away, so nothing was sent.{_by_hand(name)}")

        def await_reply() -> dict[str, Any]:
            self.wait_for(lambda: awaited.reply, _OFFLINE_REPLY_S)
            self.wait_for(lambda: awaited.reply or not self.is_online, COMMAND_LIFE_S - _OFFLINE_REPLY_S)
            if awaited.reply is None:
                raise NoReplyError(self._why_no_reply(name), has_arrived(sent))
            return awaited.reply

        return await_reply

    def _why_no_reply(self, name: str) -> str:
        if not self.is_online:
            return f"{name} was sent, but the daemon looks offline and has not replied.{_by_hand(name)}"
        account = self.connection.endpoint.username or "an anonymous client"
        return (
            f"The daemon did not reply to {name}.{_by_hand(name)} The broker's ACL may not let {account} publish "
            "under operator/. Look at the state before you send it again."
        )

    def _changed(self, _is_ready: bool) -> None:
        with self._news:
            if not self.connection.is_ready:
                self._online = None
            self._news.notify_all()

    def _received(self, message: Message) -> None:
        try:
            payload = (
                json.loads(message.payload) if message.topic == ServiceState.topic else parse_json(message.payload)
            )
        except (InputError, ValueError):
            return
        with self._news:
            if isinstance(payload, dict):
                if message.topic == Online.topic:
                    self._online = payload.get("online") is True
                    self._online_until = time.monotonic() + _life_left(payload.get("time"), message.retained)
                elif message.topic == ServiceState.topic:
                    self.state = payload
                elif message.topic == Reply.topic:
                    with self._awaited_lock:
                        for awaited in self._awaited:
                            awaited.reply = payload if awaited.id == payload.get("id") else awaited.reply
            self._listener(message.topic, payload)
            self._news.notify_all()


def _life_left(sent: Any, is_retained: bool) -> float:
    """For how long a `true` holds. Only a retained one, which may be of any age, is judged by its `time`."""
    if (at := instant(sent, UTC)) is None:
        return float("inf")  # a daemon of the first release has no heartbeat
    return HEARTBEAT_LIFE_S - (abs(time.time() - at) if is_retained else 0)


def _by_hand(command: str) -> str:
    return " Stop the gun at the rig." if command == "abort" else ""
