"""A stop's way around the loop, for while that makes its first fits or waits for the disk."""

import threading
from collections.abc import Callable

from ...adapters.contract.published import Cancel
from ..session.events import Braked

_PATIENCE_S = 0.1


class Shortcut:
    """If the loop has not obeyed a stop in time, a thread sends its cancels. The loop hears of that next."""

    def __init__(self, cancels_of: Callable[[Braked], list[Cancel]], send: Callable[[Cancel], object]) -> None:
        self._cancels_of, self._send, self._lock = cancels_of, send, threading.Lock()
        self._waiting: dict[str, threading.Timer] = {}
        self._taken: list[Braked] = []

    @property
    def is_stopping(self) -> bool:
        """Whether a stop has come that the loop does not know of."""
        with self._lock:
            return bool(self._waiting or self._taken)

    def expect(self, name: str) -> None:
        with self._lock:
            if name not in self._waiting:
                timer = self._waiting[name] = threading.Timer(_PATIENCE_S, self._take, [name])
                timer.daemon = True
                timer.start()

    def drop(self, name: str) -> None:
        with self._lock:
            self._taken = [stop for stop in self._taken if stop.name != name]
            if timer := self._waiting.pop(name, None):
                timer.cancel()

    def news(self) -> list[Braked]:
        """Hand over the stops that went around the loop.

        The loop takes them ahead of all else: the rig's answer to them must not take it by surprise.
        """
        with self._lock:
            taken, self._taken = self._taken, []
            return taken

    def _take(self, name: str) -> None:
        with self._lock:
            if self._waiting.get(name) is threading.current_thread():
                del self._waiting[name]
                self._taken.append(stop := Braked(name))
                for cancel in self._cancels_of(stop):
                    self._send(cancel)
