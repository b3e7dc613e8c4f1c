"""An operator's connection to a daemon, as `ctl`, the console and the demo use it."""

import json
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, Self

from ..engine.errors import InputError
from .mqtt import BrokerError, Connection, Endpoint, Message
from .payloads import parse_json
from .published import Online, Reply, ServiceState, rfc3339

COMMAND_LIFE_S = 10.0
_RETAINED_WAIT_S = 1.0


class Client:
    """`listener` hears every message of `filters` on the network thread, after the client has taken note of it."""

    def __init__(
        self,
        endpoint: Endpoint,
        listener: Callable[[str, Any], None] = lambda _topic, _payload: None,
        filters: Sequence[str] = ("service/#",),
    ) -> None:
        self.connection = Connection(endpoint, filters, self._received, self._changed)
        self.state: dict[str, Any] | None = None
        self._listener, self._news = listener, threading.Condition()
        self._online: bool | None = None
        self._replies: dict[str, dict[str, Any] | None] = {}

    def __enter__(self) -> Self:
        self.connection.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.__exit__()

    @property
    def is_online(self) -> bool:
        return self.connection.is_ready and self._online is True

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
        if not self.is_online or self.state is None:
            raise BrokerError(
                f"No daemon is online under {self.connection.endpoint.prefix} at {self.connection.endpoint}. "
                "Start it with `spraydoe serve`."
            )
        return self.state

    def command(self, name: str, fields: dict[str, Any]) -> dict[str, Any]:
        """Send a command and return its reply. Nothing is sent, or kept for later, while the daemon is away."""
        payload = {"id": secrets.token_hex(8), "expires_at": rfc3339(time.time() + COMMAND_LIFE_S)} | fields
        identifier = str(payload["id"])
        self._replies[identifier] = None
        try:
            if not self.is_online or not self.connection.publish(f"operator/{name}", json.dumps(payload).encode()):
                raise BrokerError("No daemon is online, so nothing was sent.")
            self.wait_for(lambda: self._replies[identifier] or not self.is_online, COMMAND_LIFE_S)
            if (reply := self._replies[identifier]) is None:
                raise BrokerError(
                    f"The daemon did not reply to {name}. Look at its state before you send it again. "
                    "`spraydoe check` tells whether the broker's ACL lets this account command."
                )
            return reply
        finally:
            self._replies.pop(identifier, None)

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
                elif message.topic == ServiceState.topic:
                    self.state = payload
                elif message.topic == Reply.topic and payload.get("id") in self._replies:
                    self._replies[payload["id"]] = payload
            self._listener(message.topic, payload)
            self._news.notify_all()
