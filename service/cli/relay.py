"""Nobody waits for a reader: not for a full pipe, a suspended `up`, or a terminal in which text is selected.

The stream's own descriptor is led through a relay, so this holds for every library and child process too.
"""

import atexit
import os
import sys
import threading
import time
from collections import deque
from functools import cache
from typing import Literal, TextIO

_MOST_LINES = 10_000
_PATIENCE_AT_EXIT_S = 1.0


@cache
def never_wait_for(name: Literal["stdout", "stderr"]) -> None:
    if stream := getattr(sys, name):  # a program without a window has none
        setattr(sys, name, _Relay(stream).entrance)


class _Relay:
    """One thread takes each line at once, and another hands it on. If too many wait, the oldest are dropped."""

    def __init__(self, stream: TextIO) -> None:
        stream.flush()
        self._stream = stream  # it may close its descriptor once nobody holds it
        self._lines: deque[bytes] = deque(maxlen=_MOST_LINES)
        self._dropped, self._has_ended, self._news = 0, False, threading.Condition()
        # Without a buffer, whose lock Python would wait for at exit.
        self._exit = os.fdopen(os.dup(stream.fileno()), "wb", buffering=0)
        ours, theirs = os.pipe()
        self._lead_to(theirs)
        self.entrance = os.fdopen(stream.fileno(), "w", 1, stream.encoding, stream.errors, closefd=False)
        threading.Thread(target=self._take, args=(ours,), daemon=True).start()
        self._writer = threading.Thread(target=self._hand_on, daemon=True)
        self._writer.start()
        atexit.register(self._close)

    def _lead_to(self, descriptor: int) -> None:
        os.dup2(descriptor, self._stream.fileno())
        os.close(descriptor)

    def _close(self) -> None:
        self.entrance.flush()
        self._lead_to(os.open(os.devnull, os.O_WRONLY))
        self._writer.join(_PATIENCE_AT_EXIT_S)

    def _take(self, descriptor: int) -> None:
        with os.fdopen(descriptor, "rb") as lines:
            for line in lines:
                with self._news:
                    self._dropped += len(self._lines) == _MOST_LINES
                    self._lines.append(line)
                    self._news.notify()
        with self._news:
            self._has_ended = True
            self._news.notify()

    def _hand_on(self) -> None:
        lost = 0
        while True:
            with self._news:
                self._news.wait_for(lambda: self._lines or self._has_ended)
                if not self._lines:
                    return
                line, lost, self._dropped = self._lines.popleft(), lost + self._dropped, 0
            notice = f"Lines dropped here, because the log did not take them: {lost}.{os.linesep}" if lost else ""
            try:
                self._write(notice.encode() + line)
                lost = 0
            except OSError:  # such as a full disk
                lost += 1

    def _write(self, data: bytes) -> None:
        while data := data[self._exit.write(data) or 0 :]:
            time.sleep(0.01)  # a descriptor that was left non-blocking takes only what it has room for
