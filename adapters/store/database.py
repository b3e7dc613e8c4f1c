"""The SQLite store: an audit trail that one writer and any number of readers share."""

import logging
import os
import sqlite3
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields
from math import nan
from pathlib import Path
from time import time_ns
from typing import Any, Self

import numpy as np
from filelock import FileLock, Timeout
from pydantic_core import from_json, to_json

from ...engine.diagnosis.correction import Prediction
from ...engine.errors import InputError
from ...engine.model.measurement import Samples
from ...engine.model.responses import Observation
from ..contract import records
from ..contract.transitions import RunStatus
from .migrations import APPLICATION_ID, MIGRATIONS
from .ownership import hand_over

log = logging.getLogger(__name__)

StoreError = sqlite3.Error

# Each record's table, and the column by which a later record replaces an earlier one.
_TABLES: dict[type, tuple[str, str | None]] = {
    records.RunRecord: ("runs", "run_id"),
    records.DayRecord: ("days", "name"),
    records.ResultRecord: ("results", "run_id"),
    records.CommandRecord: ("commands", None),
    records.NoteRecord: ("notes", None),
    records.EventRecord: ("events", None),
    records.PlanRecord: ("plans", None),
}
_ROWS_PER_STATEMENT = 200
_BUSY_S = 0.3  # an abort waits this long for its turn while another program holds the write lock
_RUN_COLUMNS = [field.name for field in fields(records.RunRecord)]


class StoreBusyError(InputError):
    """Another process is writing to the store."""


class StoreGoneError(sqlite3.OperationalError):
    """The file that is open is no longer the one at the store's path. SQLite would write on to it unseen."""


def take_lock(path: Path) -> FileLock:
    """The operating system releases the lock when its holder dies, however that happens."""
    real = Path(os.path.realpath(path))
    lock = FileLock(real.with_name(real.name + ".lock"), thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise StoreBusyError(
            f"{path}: is locked, because another spraydoe daemon is already running on this store. "
            "Stop it first, or give this rig a [storage] path of its own."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: the store cannot be written ({error.strerror}). Check [storage] path.") from None
    hand_over(Path(lock.lock_file), real)
    return lock


class Store:
    """Writes gather in a transaction until `commit`, and reads on the same store see them.

    What is read has each response under the name that `renamed` gives for its stored one.
    """

    def __init__(self, path: Path, connection: sqlite3.Connection, lock: FileLock | None = None) -> None:
        self.path, self.db, self._lock = path, connection, lock
        self.renamed: dict[str, str] = {}
        self._files = _identities(path) if lock else {}

    @classmethod
    def for_writing(cls, path: Path) -> Self:
        """Lock the store, and create or migrate it."""
        lock = take_lock(path)
        try:
            with _opening(path):
                db = sqlite3.connect(path, timeout=_BUSY_S, check_same_thread=False)
                version = _version(path, db)
                if not version:
                    hand_over(path.resolve(), path)
                db.execute("PRAGMA journal_mode = WAL")
                db.execute("PRAGMA synchronous = FULL")  # an acknowledgement must survive a power cut
                if 0 < version < len(MIGRATIONS):
                    cls(path, db).copy_to(path.with_name(f"{path.name}.version-{version}"))
                _migrate(db, version)
                _version(path, db)  # the first read opens the write-ahead log
        except InputError:
            lock.release()
            raise
        return cls(path, db, lock)

    @classmethod
    def for_reading(cls, path: Path) -> Self:
        """Never changes the file. A store of an older version is migrated in memory."""
        with _opening(path):
            db = sqlite3.connect(f"{_uri(path.resolve())}?mode=ro", uri=True, check_same_thread=False)
            version = _version(path, db)
            if version < len(MIGRATIONS):
                stored, db = db, sqlite3.connect(":memory:", check_same_thread=False)
                stored.backup(db)
                stored.close()
                _migrate(db, version)
        return cls(path, db)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """The writer leaves everything in the one file, even if readers are still there."""
        if self._lock is not None and self._lock.is_locked:
            with suppress(StoreError):
                self.db.rollback()
                self.db.execute("PRAGMA busy_timeout = 5000")
                _, written, moved = self.db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
                if moved < written:
                    log.warning("%s is being read, so it is complete only together with its -wal file.", self.path)
        self.db.close()
        if self._lock is not None:
            self._lock.release()

    def require_in_place(self) -> None:
        if self._files and (now := _identities(self.path)) != self._files:
            gone = next(file for file in (*self._files, *now) if now.get(file) != self._files.get(file))
            raise StoreGoneError(f"{gone} was deleted, moved or replaced")

    def commit(self) -> None:
        self.db.commit()

    def rollback(self) -> None:
        self.db.rollback()

    def write(self, record: records.Record) -> None:
        if isinstance(record, records.SampleRecords):
            self._write_samples(record)
            return
        if isinstance(record, records.RampRecord):
            self.db.execute("UPDATE samples SET before_spraying = TRUE WHERE run_id = ?", (record.run_id,))
            return
        table, key = _TABLES[type(record)]
        row = {name: _json(v) if isinstance(v, dict | list) else v for name, v in vars(record).items()}
        replacing = f"ON CONFLICT ({key}) DO UPDATE SET {', '.join(f'{c} = excluded.{c}' for c in row)}" if key else ""
        self.db.execute(
            f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))}) {replacing}",
            list(row.values()),
        )

    def _write_samples(self, record: records.SampleRecords) -> None:
        # Many rows to a statement: `executemany` hands the interpreter lock back and forth for each one.
        shared = [record.run_id, record.received_at, record.monotonic, record.after_outage]
        for start in range(0, len(record.rows), _ROWS_PER_STATEMENT):
            rows = record.rows[start : start + _ROWS_PER_STATEMENT]
            self.db.execute(
                "INSERT INTO samples "
                "(run_id, received_at, monotonic, after_outage, seq, sensor_time, valid, responses) "
                f"SELECT ?, ?, ?, ?, * FROM (VALUES {', '.join(['(?, ?, ?, ?)'] * len(rows))}) "
                "WHERE TRUE ON CONFLICT DO NOTHING",
                shared + [cell for seq, time, valid, values in rows for cell in (seq, time, valid, _json(values))],
            )

    def get(self, key: str) -> Any:
        text = self._one("SELECT value FROM meta WHERE key = ?", key)
        return None if text is None else from_json(text)

    def put(self, key: str, value: Any) -> None:
        self.db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, _json(value)))

    def run(self, run_id: str) -> records.RunRecord | None:
        return next(iter(self._runs("run_id = ?", run_id)), None)

    def runs(self, day: str | None = None) -> list[records.RunRecord]:
        return self._runs("TRUE") if day is None else self._runs("day = ?", day)

    def sprayed(self, day: str) -> list[dict[str, float]]:
        """The settings that have taken a candidate on this day."""
        return [run.commanded for run in self.runs(day) if run.status in (RunStatus.FINISHED, RunStatus.ABORTED)]

    def has_runs(self) -> bool:
        return self._one("SELECT 1 FROM runs") is not None

    def has_samples(self, run_id: str) -> bool:
        return self._one("SELECT 1 FROM samples WHERE run_id = ?", run_id) is not None

    def has_ended(self, run_id: str) -> bool:
        """Whether the rig has ever given this run a final status."""
        final = "json_extract(text, '$.state') NOT IN ('accepted', 'spraying')"
        return self._one(f"SELECT 1 FROM events WHERE subject = ? AND kind = 'status' AND {final}", run_id) is not None

    def measured_responses(self) -> set[str]:
        rows = self.db.execute("SELECT DISTINCT key FROM runs, json_each(responses) WHERE value IS NOT NULL")
        return {self.renamed.get(name) or name for (name,) in rows}

    def observations(self, responses: Sequence[str]) -> list[Observation]:
        """The runs that count in a fit, with these responses only, by day and then in their order."""
        rows = self.db.execute(
            "SELECT settings, responses, day, run_id FROM runs JOIN days ON days.name = day "
            "WHERE status = 'finished' AND NOT excluded ORDER BY days.id, runs.id"
        )
        return [
            Observation(from_json(settings), values, day, run_id)
            for settings, measured, day, run_id in rows
            if (values := {k: v for k, v in self._responses(measured).items() if v is not None and k in responses})
        ]

    def day(self, name: str) -> records.DayRecord | None:
        row = self.db.execute("SELECT name, opened_at, closed_at, runs FROM days WHERE name = ?", (name,)).fetchone()
        return records.DayRecord(*row) if row else None

    def open_day(self) -> str | None:
        return self._one("SELECT name FROM days WHERE closed_at IS NULL ORDER BY id DESC")

    def samples(self, run_id: str) -> Iterator[tuple[Any, ...]]:
        """seq, sensor time, valid, values, time received on both clocks, after_outage, before_spraying."""
        for _, _, seq, time, valid, values, *arrival in self.db.execute(
            "SELECT * FROM samples WHERE run_id = ? ORDER BY id", (run_id,)
        ):
            yield seq, time, bool(valid), self._responses(values), *arrival

    def sample_arrays(self, run_id: str, responses: list[str]) -> Samples:
        flat = array("d")
        for seq, time, valid, values, _, *arrival in self.samples(run_id):
            flat.extend((nan if seq is None else seq, nan if time is None else time, valid, *arrival))
            flat.extend([values.get(name, nan) for name in responses])
        seq, time, valid, arrived, outage, early, *values = np.array(flat).reshape(-1, 6 + len(responses)).T
        return Samples(dict(zip(responses, values, strict=True)), valid > 0, time, arrived, outage > 0, seq, early > 0)

    def result(self, run_id: str) -> str | None:
        return self._one("SELECT payload FROM results WHERE run_id = ?", run_id)

    def reply(self, command_id: str) -> str | None:
        return self._one("SELECT reply FROM commands WHERE command_id = ? ORDER BY id", command_id)

    def notes(self, latest: int = -1) -> list[records.NoteRecord]:
        rows = self.db.execute("SELECT time, day, text FROM notes ORDER BY id DESC LIMIT ?", (latest,))
        return [records.NoteRecord(*row) for row in rows][::-1]

    def notes_of(self, day: str) -> list[records.NoteRecord]:
        """The day's own notes, and those written before or after it while no day was open."""
        rows = self.db.execute(
            "SELECT time, day, text FROM notes, days WHERE name = ? AND (day = name OR day IS NULL AND time "
            "BETWEEN coalesce((SELECT max(closed_at) FROM days AS d WHERE d.id < days.id), 0) AND "
            "coalesce((SELECT min(opened_at) FROM days AS d WHERE d.id > days.id), time)) ORDER BY notes.id",
            (day,),
        )
        return [records.NoteRecord(*row) for row in rows]

    def alarms(self, day: str) -> list[records.EventRecord]:
        query = "SELECT time, day, kind, subject, text FROM events WHERE kind = 'alarm' AND day = ? ORDER BY id"
        return [records.EventRecord(*row) for row in self.db.execute(query, (day,))]

    def damage(self) -> str | None:
        verdict = self._one("PRAGMA quick_check")
        return None if verdict == "ok" else str(verdict)

    def copy_to(self, target: Path) -> None:
        """A consistent copy in one file, even while another process writes."""
        scratch = target.with_name(f".{target.name}.part")
        try:
            scratch.unlink(missing_ok=True)
            self.db.execute("VACUUM INTO ?", (str(scratch),))
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            hand_over(scratch, self.path)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)

    def rescue(self) -> str:
        """Save what a store that is gone still holds, which ends with this process. A sentence on where it went."""
        target = self.path.with_name(f"{self.path.name}.rescued-{time_ns()}")
        try:
            self.copy_to(target)
        except (OSError, StoreError) as error:
            return f"No copy could be made ({error})."
        return f"All that it held is in {target}."

    def _one(self, query: str, *parameters: str) -> Any:
        row = self.db.execute(query, parameters).fetchone()
        return row[0] if row else None

    def _runs(self, condition: str, *parameters: str) -> list[records.RunRecord]:
        query = f"SELECT {', '.join(_RUN_COLUMNS)} FROM runs WHERE {condition} ORDER BY id"
        return [self._run(dict(zip(_RUN_COLUMNS, row, strict=True))) for row in self.db.execute(query, parameters)]

    def _run(self, row: dict[str, Any]) -> records.RunRecord:
        row |= {name: from_json(row[name]) for name in ("commanded", "settings")}
        row |= {name: self._responses(row[name]) for name in ("responses", "predicted")}
        row |= {name: bool(row[name]) for name in ("approved", "gap", "excluded", "extrapolates")}
        row["predicted"] = {name: Prediction(p["mean"], tuple(p["interval"])) for name, p in row["predicted"].items()}
        row["status"] = RunStatus(row["status"])
        return records.RunRecord(**row)

    def _responses(self, text: str) -> dict[str, Any]:
        values = from_json(text)
        for old, new in self.renamed.items():
            if old in values and values.get(new) is None:
                values[new] = values.pop(old)
        return values


def _json(value: Any) -> str:
    return to_json(value).decode()


def _identities(path: Path) -> dict[Path, tuple[int, int]]:
    """Which files the store's path and its write-ahead log's lead to."""
    real, found = path.resolve(), {}
    for file in (real, real.with_name(f"{real.name}-wal")):
        with suppress(OSError):
            status = file.stat()
            found[file] = (status.st_dev, status.st_ino)
    return found


def _uri(path: Path) -> str:
    """SQLite takes no host in a URI, so the server of a Windows share goes into the path."""
    location = path.as_uri().removeprefix("file:")
    return f"file:{location}" if location.startswith("///") else f"file://{location}"


@contextmanager
def _opening(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise InputError(
            f"{path}: the store cannot be opened ({error}). Check [storage] path, the folder's permissions and "
            "the free space. If the file is damaged, `spraydoe restore` puts a backup in its place."
        ) from None


def _version(path: Path, db: sqlite3.Connection) -> int:
    [version], [application] = (db.execute(f"PRAGMA {name}").fetchone() for name in ("user_version", "application_id"))
    if application != APPLICATION_ID and db.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise InputError(f"{path}: is a database of another program, not a spraydoe store. Check [storage] path.")
    if version > len(MIGRATIONS):
        raise InputError(
            f"{path}: the store has schema version {version}, from a newer spraydoe; this one knows up to "
            f"{len(MIGRATIONS)}. Upgrade spraydoe."
        )
    return version


def _migrate(db: sqlite3.Connection, version: int) -> None:
    for number, script in enumerate(MIGRATIONS[version:], version + 1):
        db.executescript(
            f"BEGIN; {script}; PRAGMA user_version = {number}; PRAGMA application_id = {APPLICATION_ID}; COMMIT;"
        )
