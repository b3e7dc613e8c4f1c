"""Whether the broker, and so everyone else, takes the daemon for online; and whether it is the only one."""

import json
import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from ...adapters.contract.messages import Message
from ...adapters.contract.published import HEARTBEAT_S, Online, Published, RollCall
from ...adapters.mqtt.connection import KEEPALIVE_S, Connection, Endpoint, Sent
from ...adapters.parsing.times import rfc3339
from ...engine.errors import InputError

log = logging.getLogger(__name__)

_AWAY_S = 1.5 * KEEPALIVE_S  # without a word from us for this long, the broker publishes our last will
_ANSWER_S = 3.0
_STALL_S = 1.0


def _clock() -> float:
    """Like the monotonic clock, but it goes on while the PC sleeps, where the system has such a clock."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()


def is_of_another(message: Message, instance: str) -> bool:
    """Whether a message on `service/online` shows another daemon alive. A retained one may be of any age."""
    with suppress(ValueError, AttributeError):
        said = json.loads(message.payload)
        is_alive = said.get("online") is True or "instance" in said
        return not message.retained and is_alive and said.get("instance") != instance
    return False


def call_the_roll(endpoint: Endpoint, instance: str, stop: threading.Event) -> None:
    """Wait for the broker, and raise InputError if another daemon answers. Its session must not be taken from it."""
    heard: queue.SimpleQueue[Message] = queue.SimpleQueue()
    with Connection(endpoint, [Online.topic, RollCall.topic], heard.put) as connection:
        while not connection.send(RollCall(instance=instance)):
            if stop.wait(0.02):
                return
        deadline, seems_online = time.monotonic() + _ANSWER_S, False
        with suppress(queue.Empty):
            while message := heard.get(timeout=max(deadline - time.monotonic(), 0)):
                if message.topic == RollCall.topic and not seems_online:
                    return  # a retained message would have come first
                if message.topic == Online.topic and is_of_another(message, instance):
                    raise InputError(
                        f"Another daemon is already running under {endpoint.prefix} at {endpoint}. "
                        "Stop it first, or give this rig a [rig] id of its own."
                    )
                seems_online |= message.topic == Online.topic and message.payload != Online(online=False).payload()


class Presence:
    """The daemon is present while every connection is up and the broker has lately confirmed a message.

    The network threads call `changed` and `beat_soon`, and read `is_present` and `is_stale`. The rest is the loop's.
    """

    def __init__(self, instance: str) -> None:
        self.instance, self.is_present = instance, False
        self._was_lost, self._must_beat = threading.Event(), threading.Event()
        self._waiting: tuple[Sent, float] | None = None
        self._confirmed_at = self._connected_at = self._beat_at = -math.inf
        self._looked_at, self._stall = _clock(), (-math.inf, -math.inf)

    def changed(self, is_ready: bool) -> None:
        if is_ready:
            self._connected_at = _clock()
        else:
            self._was_lost.set()
        self.beat_soon()

    def beat_soon(self) -> None:
        self._must_beat.set()

    @property
    def is_stale(self) -> bool:
        """Whether what comes in now may have waited in the socket while we looked offline."""
        return _clock() - max(self._confirmed_at, self._connected_at) > _AWAY_S

    def unread_s(self) -> float:
        """For how long a message that the loop takes now may have waited. The sockets empty just after a stall."""
        before, now = self._looked_at, _clock()
        self._looked_at = now
        if now - before > _STALL_S:
            self._stall = (before, now)
        return now - self._stall[0] if now - self._stall[1] < _STALL_S else 0.0

    def has_been_away(self) -> bool:
        """True once for each absence."""
        if self._waiting and self._waiting[0].is_published():
            self._confirmed_at, self._waiting = self._waiting[1], None
        if not self._was_lost.is_set() and not (self.is_present and self.is_stale):
            return False
        self._was_lost.clear()
        was_present, self.is_present = self.is_present, False
        self._confirmed_at, self._waiting = -math.inf, None
        self.beat_soon()
        return was_present

    def keep_up(
        self, connections: Sequence[Connection], state: Callable[[], Published], on_return: Callable[[], None]
    ) -> None:
        """Send what is due on the first connection: the state, and once the broker has that, the heartbeats."""
        service, is_ready = connections[0], all(connection.is_ready for connection in connections)
        if is_ready and not self.is_present and _clock() - self._confirmed_at < _AWAY_S:
            self.is_present = True
            on_return()
            self.beat_soon()
        if not self._must_beat.is_set() and _clock() - self._beat_at < HEARTBEAT_S:
            return
        is_asked = self._must_beat.is_set()
        self._must_beat.clear()
        self._beat_at = _clock()
        beat = Online(online=self.is_present, time=rfc3339(time.time()), instance=self.instance)
        sent = service.send(state() if is_ready and not self.is_present else beat)
        if is_asked and self.is_present:  # whoever took us for offline has let go of the state
            service.send(state())
        if sent and is_ready:
            self._waiting = (sent, self._beat_at)
