"""Stopping cleanly."""

import atexit
import os
import signal
import threading
import time

from ...runtime.parts import is_part

_PART_GONE_WITHIN_S = 7.0


def stop_on_signal(exit_within_s: float | None = None) -> threading.Event:
    """An event that SIGINT and SIGTERM set, and for a part of `up`, the end of its standard input.

    With a limit, no hanging look-up of a name can hold up the exit.
    """
    stop = threading.Event()

    def end(limit_s: float | None) -> None:
        stop.set()
        if limit_s is not None:
            time.sleep(limit_s)
            os._exit(0)

    def outlive_nobody(pipe: int) -> None:
        from ...runtime.turns import clear_away  # `ctl abort` need not load its library

        os.read(pipe, 1)
        atexit.register(clear_away)
        end(exit_within_s or _PART_GONE_WITHIN_S)

    for number in (signal.SIGINT, signal.SIGTERM):
        # From a thread: the handler may interrupt `stop.wait` just while that holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=end, args=(exit_within_s,), daemon=True).start())
    if is_part():
        threading.Thread(target=outlive_nobody, args=(_take_input(),), daemon=True).start()
    return stop


def _take_input() -> int:
    """Move standard input to a new descriptor, which is returned, and put the null device in its place.

    On Windows, scipy's DLLs look at standard input as they load, and would wait for our read of it to end.
    """
    pipe, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return pipe
