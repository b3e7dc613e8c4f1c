"""Where the threads leave events for the loop. It is bounded, and the rig's flood never delays an operator."""

import threading
import time
from collections import deque
from collections.abc import Callable

from ...adapters.contract.messages import Request
from ..session.events import Event, FromRig, Tick

MAX_COMMANDS = 200
MAX_RIG_MESSAGES = 5000
MAX_RIG_BYTES = 16 * 2**20
_TICK_S = 0.1
_GATHER_S, _GATHER_ROUNDS = 0.001, 15
_BATCH_MESSAGES = 500
_BATCH_BYTES = 128 * 1024  # some 20 ms of work, which is the longest that an abort waits for its turn


class Inbox:
    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._monotonic, self._ticked_at = monotonic, monotonic()
        self._changed = threading.Condition()
        self._events: list[Event] = []
        self._rig: deque[Event] = deque()
        self._rig_bytes = 0
        self._is_closed = False

    def put(self, event: Event) -> bool:
        """Queue an event, or return False if too many commands are waiting.

        There is always room for an abort or a pause.
        """
        with self._changed:
            if isinstance(event, Request) and len(self._events) >= MAX_COMMANDS:
                if not event.is_brake:
                    return False
                self._changed.wait_for(lambda: len(self._events) < 2 * MAX_COMMANDS or self._is_closed)
            if not (isinstance(event, Tick) and event in self._events):
                self._events.append(event)
            self._changed.notify_all()
            return True

    def put_from_rig(self, event: Event) -> None:
        """Queue a rig's message, waiting for room.

        The network thread then stops reading, and the broker holds the rest.
        """
        with self._changed:
            while (len(self._rig) >= MAX_RIG_MESSAGES or self._rig_bytes >= MAX_RIG_BYTES) and not self._is_closed:
                self._changed.wait()
            if not self._is_closed:
                self._rig.append(event)
                self._rig_bytes += _size(event)
                if len(self._rig) == 1 or self._has_a_batch():
                    self._changed.notify_all()

    def take(self, with_rig: bool) -> list[Event]:
        """Waits for events. The rig's come first, so that no time-out fires on an answer that is here already."""
        with self._changed:
            self._changed.wait_for(lambda: self._events or (with_rig and self._rig), _TICK_S)
            # One tick asks "what is due?", however many were missed, and whatever the wall clock does.
            if self._monotonic() - self._ticked_at >= _TICK_S:
                self._ticked_at = self._monotonic()
                self.put(Tick())
            # One commit for many messages is far cheaper than one for each, so wait while more keep coming.
            for _ in range(_GATHER_ROUNDS):
                waiting = len(self._rig)
                if self._changed.wait_for(self._has_a_batch, _GATHER_S) or len(self._rig) == waiting:
                    break
            batch: list[Event] = []
            size = 0
            while with_rig and self._rig and len(batch) < _BATCH_MESSAGES and size < _BATCH_BYTES:
                batch.append(self._rig.popleft())
                size += _size(batch[-1])
            self._rig_bytes -= size
            batch, self._events = batch + self._events, []
            self._changed.notify_all()
            return batch

    def _has_a_batch(self) -> bool:
        return bool(self._events) or len(self._rig) >= _BATCH_MESSAGES or self._rig_bytes >= _BATCH_BYTES

    def close(self) -> list[Request]:
        """Close the inbox, and return the aborts and pauses that were still waiting."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
            return [event for event in self._events if isinstance(event, Request) and event.is_brake]


def _size(event: Event) -> int:
    return len(event.message.payload) if isinstance(event, FromRig) else 0
