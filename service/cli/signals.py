"""Stopping cleanly."""

import os
import signal
import threading
import time


def stop_on_signal(exit_within_s: float | None = None) -> threading.Event:
    """An event that SIGINT and SIGTERM set. With a limit, no hanging look-up of a name can hold up the exit."""
    stop = threading.Event()

    def on_signal() -> None:
        stop.set()
        if exit_within_s is not None:
            time.sleep(exit_within_s)
            os._exit(0)

    for number in (signal.SIGINT, signal.SIGTERM):
        # From a thread: the handler may interrupt `stop.wait` just while that holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=on_signal, daemon=True).start())
    return stop
