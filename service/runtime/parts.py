"""Keeps commands running, each in a process of its own, so that no failure of one can touch another.

A part's standard input is a pipe that only we hold. It closes however we die, and the part then stops.
"""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import IO

log = logging.getLogger(__name__)

IS_PART = "SPRAYDOE_IS_PART"
BAD_INPUT = 2
ONLINE = "Online at"  # the words by which a daemon is ready
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.5, 30.0


def is_part() -> bool:
    return IS_PART in os.environ


class Part:
    """One command, kept running in a process of its own.

    `has_said` is the last of its `ready` words that it logged. `code` is how it last ended, until it says one.
    """

    def __init__(
        self, label: str, arguments: Sequence[object], ready: Sequence[str] = (), env: Mapping[str, str] = {}
    ) -> None:
        self.label, self._ready = label, ready
        # -P, or a folder in the working directory could stand in for a module.
        self._command = [sys.executable, "-P", "-m", "spraydoe.service", *map(str, arguments)]
        self._env = os.environ | {IS_PART: "1", "PYTHONIOENCODING": "utf-8", **env}
        self._process: subprocess.Popen[bytes] | None = None
        self._reader: threading.Thread | None = None
        self._started_at = self._due_at = self._wait_s = 0.0
        self.has_said: str | None = None
        self.code: int | None = None

    def keep_up(self, only_once: bool = False) -> None:
        """Start the process if that is due. The wait doubles for as long as it keeps dying."""
        now = time.monotonic()
        if self._process and self._process.poll() is not None:
            self._bury()
            if only_once:
                return
            has_lived = now - self._started_at > _LONGEST_WAIT_S
            self._wait_s = min(max(0 if has_lived else 2 * self._wait_s, _FIRST_WAIT_S), _LONGEST_WAIT_S)
            self._due_at = now + self._wait_s
            self._say(f"has ended with the code {self.code}, and starts again in {self._wait_s:g} s.")
        elif self._process is None and now >= self._due_at:
            self._start(now)

    def _start(self, now: float) -> None:
        self._started_at, pipe = now, subprocess.PIPE
        try:
            process = self._process = subprocess.Popen(
                self._command,
                stdin=pipe,
                stdout=pipe,
                stderr=subprocess.STDOUT,
                env=self._env,
                # A group of its own, or Ctrl-C would end all at once, and the broker before a bridge has reported.
                process_group=None if sys.platform == "win32" else 0,
                # On Windows a console of its own, as all that share a window are killed when that is closed.
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            self._due_at = now + _LONGEST_WAIT_S
            self._say(f"cannot be started ({error.strerror}).")
            return
        self._reader = threading.Thread(target=self._read, args=(process.stdout,), daemon=True)
        self._reader.start()

    def _read(self, output: IO[bytes]) -> None:
        with output:
            for line in output:
                self._say(text := line.decode(errors="replace").rstrip())
                if words := next((words for words in self._ready if words in text), None):
                    self.has_said, self.code = words, None

    def _say(self, text: str) -> None:
        log.warning("[%s] %s", self.label, text)

    def ask_to_stop(self) -> None:
        if self._process and self._process.stdin:
            self._process.stdin.close()
            if sys.platform != "win32":  # one that is still importing does not watch the pipe yet, and just ends
                self._process.terminate()

    def await_end(self, deadline: float) -> None:
        if self._process:
            try:
                self._process.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                self._say("does not stop, and is killed.")
                self._process.kill()
            self._bury()

    def _bury(self) -> None:
        assert self._process and self._reader
        self.ask_to_stop()
        code = self._process.wait()
        self._reader.join(0.5)
        self._process, self.has_said, self.code = None, None, code


def stop_all(parts: Iterable[Part], patience_s: float) -> None:
    parts, deadline = list(parts), time.monotonic() + patience_s
    for part in parts:
        part.ask_to_stop()
    for part in parts:
        part.await_end(deadline)
