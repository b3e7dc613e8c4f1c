"""The runs that the bridge has seen, so that none is made twice across a restart."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from os import R_OK, W_OK, access
from pathlib import Path
from typing import Self

from ...engine.errors import InputError
from ..store.database import StoreBusyError, take_lock
from ..store.ownership import hand_over
from .orders import Claim, Keep, Memories

_APPLICATION_ID = 0x53504C43  # "SPLC"
_VERSION = 1
_BUSY_S = 0.05  # statuses wait for the memory, and must not for whoever holds the file
_SCHEMA = f"""
BEGIN;
CREATE TABLE runs (
    position INTEGER PRIMARY KEY, run_id TEXT NOT NULL UNIQUE, plc_id INTEGER, status TEXT NOT NULL,
    awaits_result INTEGER NOT NULL
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {_VERSION};
COMMIT;
"""


class Memory:
    """It holds a lock, so one config makes one bridge. Any thread may write, but only one at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.memories: Memories = []
        """As they were when it was opened."""

    def __enter__(self) -> Self:
        _require_writable(self.path)
        with ExitStack() as stack:
            try:
                stack.callback(take_lock(self.path).release)
            except StoreBusyError:
                raise InputError(f"{self.path}: is locked, because this rig's bridge is already running.") from None
            with _naming(self.path):
                self._db = sqlite3.connect(self.path, timeout=_BUSY_S, isolation_level=None, check_same_thread=False)
                stack.callback(self._db.close)
                self._db.execute("PRAGMA synchronous = EXTRA")
                if _is_new(self._db):
                    self._db.executescript(_SCHEMA)
                    hand_over(self.path, self.path)
                rows = self._db.execute("SELECT status, awaits_result, plc_id FROM runs ORDER BY position")
                self.memories = [(Keep(json.loads(status), bool(awaits)), plc_id) for status, awaits, plc_id in rows]
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def write(self, order: Claim | Keep) -> str | None:
        """Gives why it failed, if it did."""
        kept = order if isinstance(order, Keep) else Keep({"run_id": order.run_id, "state": "accepted"}, False)
        plc_id = order.plc_id if isinstance(order, Claim) else None
        try:
            self._db.execute(
                "INSERT INTO runs (run_id, plc_id, status, awaits_result) VALUES (?, ?, ?, ?) ON CONFLICT (run_id) "
                "DO UPDATE SET plc_id = coalesce(excluded.plc_id, plc_id), status = excluded.status, "
                "awaits_result = excluded.awaits_result",
                (kept.status["run_id"], plc_id, json.dumps(kept.status), kept.awaits_result),
            )
        except sqlite3.Error as error:
            return f"plc.memory, {self.path}, cannot be written ({error}). Free the disk, or restart the bridge."
        return None


def inspect(path: Path) -> str:
    """For `check`. It creates nothing, and takes no lock."""
    _require_writable(path)
    if not path.exists():
        return f"{path} will be created."
    with _naming(path), closing(sqlite3.connect(path)) as db:
        runs = 0 if _is_new(db) else db.execute("SELECT count(*) FROM runs").fetchone()[0]
    return f"{path} holds {runs} runs."


def _require_writable(path: Path) -> None:
    if not access(path.parent, W_OK) or (path.exists() and not access(path, R_OK | W_OK)):
        raise InputError(f"{path}: cannot be written. Create its folder, check the permissions, or set plc.memory.")


def _is_new(db: sqlite3.Connection) -> bool:
    marks = [
        db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version", "schema_version")
    ]
    if any(marks) and marks[:2] != [_APPLICATION_ID, _VERSION]:
        raise ValueError("it is another program's, or a later release's")
    return not any(marks)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, ValueError) as error:
        raise InputError(
            f"{path}: cannot be used as the bridge's memory ({error}). Check plc.memory. If the file is damaged, "
            "pause the day and move it away."
        ) from None
