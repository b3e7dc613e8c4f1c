"""The daemons of one `up` take turns at their analyses, as many at once as there are cores.

An analysis that waits for a core holds Python's lock meanwhile, and so holds up its own daemon's answer to `abort`.
"""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

FOLDER = "SPRAYDOE_TURNS"
_PATIENCE_S = 15.0


@contextmanager
def turn() -> Iterator[None]:
    """Wait for a turn to analyse, and hold it.

    There are at least two turns, and the wait gives up in the end, so that no daemon can block another.
    """
    folder, give_up_at = os.environ.get(FOLDER), time.monotonic() + _PATIENCE_S
    locks = [FileLock(Path(folder, f"{n}.lock")) for n in range(max(2, os.cpu_count() or 2))] if folder else []
    with ExitStack() as stack:
        while locks and not any(_taken(lock, stack) for lock in locks) and time.monotonic() < give_up_at:
            time.sleep(0.05)
        yield


def clear_away() -> None:
    """Remove the folder of locks. The parts do so when `up` is gone, which may have had no time for it."""
    if folder := os.environ.get(FOLDER):
        with suppress(OSError):  # another part is at it too, or still has its turn
            for lock in Path(folder).glob("*.lock"):
                lock.unlink(missing_ok=True)
            Path(folder).rmdir()


def _taken(lock: FileLock, stack: ExitStack) -> bool:
    with suppress(OSError):  # as is a lock that another holds
        stack.enter_context(lock.acquire(blocking=False))
    return lock.is_locked
