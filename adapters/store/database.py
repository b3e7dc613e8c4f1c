"""The SQLite store: an audit trail that one writer and any number of readers share."""

import logging
import os
import shutil
import sqlite3
from collections.abc import Container, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from time import time_ns
from typing import Any, Self

from filelock import FileLock, Timeout
from pydantic_core import to_json

from ...engine.errors import InputError
from ..contract import records
from . import samples
from .migrations import APPLICATION_ID, MIGRATIONS, migrate, migrated_in_memory
from .ownership import hand_over
from .queries import RUNS_BEFORE_MAINTENANCE, Queries

log = logging.getLogger(__name__)

StoreError = sqlite3.Error

# Each record's table, and the column by which a later record replaces an earlier one.
_TABLES: dict[type, tuple[str, str | None]] = {
    records.RunRecord: ("runs", "run_id"),
    records.DayRecord: ("days", "name"),
    records.InitialRecord: ("initials", "process, number"),
    records.ResultRecord: ("results", "run_id"),
    records.ReadingRecord: ("readings", "reading_id"),
    records.PartRecord: ("parts", "spraying_id"),
    records.CommandRecord: ("commands", None),
    records.NoteRecord: ("notes", None),
    records.EventRecord: ("events", None),
    records.PlanRecord: ("plans", None),
}
_OLDEST_SQLITE = (3, 28)  # the first whose VACUUM INTO copies a store that is open only for reading
_RESERVE = 32 * 2**20
_BUSY_S = 0.3  # an abort waits this long for its turn while another program holds the write lock


class StoreBusyError(InputError):
    """Another process is writing to the store."""


class StoreGoneError(sqlite3.OperationalError):
    """The file that is open is no longer the one at the store's path. SQLite would write on to it unseen."""


def require_sqlite() -> None:
    """Raise InputError if SQLite is too old or lacks JSON.

    Python uses the system's SQLite, so no requirement of the package can ask for a version.
    """
    if sqlite3.sqlite_version_info >= _OLDEST_SQLITE:
        with suppress(sqlite3.OperationalError), closing(sqlite3.connect(":memory:")) as db:
            db.execute("SELECT json_valid('1')")
            return
    raise InputError(
        f"This Python has SQLite {sqlite3.sqlite_version}, and spraydoe needs {'.'.join(map(str, _OLDEST_SQLITE))} or "
        "later, built with the JSON functions. Upgrade the system's SQLite, or use a Python that brings its own."
    )


def take_lock(path: Path) -> FileLock:
    """Lock the store for one writer. The operating system releases the lock when its holder dies, however it dies."""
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


class Store(Queries):
    """Writes gather in a transaction until `commit`, and reads on the same store see them."""

    def __init__(self, path: Path, connection: sqlite3.Connection, lock: FileLock | None = None) -> None:
        super().__init__(connection)
        self.path, self._lock = path, lock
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
                    db.execute("PRAGMA auto_vacuum = FULL")  # the file shrinks as samples are packed or expire
                db.execute("PRAGMA journal_mode = WAL")
                db.execute("PRAGMA synchronous = FULL")  # an acknowledgement must survive a power cut
                db.execute("PRAGMA secure_delete = FAST")
                db.execute("PRAGMA journal_size_limit = 16000000")
                if version < len(MIGRATIONS):
                    _upgrade(path, db, version)
                if not db.execute("PRAGMA auto_vacuum").fetchone()[0]:
                    db.executescript("PRAGMA auto_vacuum = FULL; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")
                _version(path, db)  # the first read opens the write-ahead log
        except InputError:
            lock.release()
            raise
        return cls(path, db, lock)

    @classmethod
    def for_reading(cls, path: Path, as_it_is: bool = False) -> Self:
        """Open a store without changing the file.

        An older version is read as if migrated, unless it is to be copied.
        """
        with _opening(path):
            uri = f"{_uri(path.resolve())}?mode=ro"
            db = sqlite3.connect(uri, uri=True, check_same_thread=False)
            if (version := _version(path, db)) < len(MIGRATIONS) and not as_it_is:
                db.close()
                db = migrated_in_memory(uri, version)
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
        match record:
            case records.SampleRecords():
                samples.write(self.db, record)
            case records.RampRecord():
                self.db.execute("UPDATE samples SET before_spraying = TRUE WHERE run_id = ?", (record.run_id,))
            case records.MetaRecord():
                self.put(record.key, record.value)
            case _:
                table, key = _TABLES[type(record)]
                row = {f'"{name}"': _json(v) if isinstance(v, dict | list) else v for name, v in vars(record).items()}
                if isinstance(record, records.InitialRecord):
                    del row['"simulated"']
                update = f"ON CONFLICT ({key}) DO UPDATE SET {', '.join(f'{c} = excluded.{c}' for c in row)}"
                written = self.db.execute(
                    f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))}) {update * bool(key)}",
                    list(row.values()),
                )
                if isinstance(record, records.NoteRecord) and record.maintenance:
                    last = self._one("SELECT ifnull(max(id), 0) FROM runs WHERE status NOT IN ('commanded', 'expired')")
                    self.put(
                        RUNS_BEFORE_MAINTENANCE, (self.get(RUNS_BEFORE_MAINTENANCE) or {}) | {written.lastrowid: last}
                    )

    def put(self, key: str, value: Any) -> None:
        self.db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, _json(value)))

    def pack(self, unfinished: Container[str], at_once: bool = False) -> None:
        """Pack one block of samples, or `at_once` all of them."""
        while samples.pack_some(self.db, unfinished) and at_once:
            pass

    def expire(self, before: float) -> None:
        if count := samples.expire_some(self.db, before):
            log.info("%d samples are older than samples_kept_days, and are deleted.", count)

    @property
    def version(self) -> int:
        return self._one("PRAGMA user_version")

    @property
    def size(self) -> int:
        return _size(self.db)

    def damage(self) -> str | None:
        try:
            verdict = self._one("PRAGMA quick_check")
        except sqlite3.DatabaseError as error:
            verdict = error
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
    require_sqlite()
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


def _upgrade(path: Path, db: sqlite3.Connection, version: int) -> None:
    if version:
        log.warning("%s is being migrated from version %d. A large store takes some minutes.", path, version)
        require_room(path.resolve().parent, 2 * _size(db), "a copy and the migration of the store")
        Store(path, db).copy_to(path.with_name(f"{path.name}.version-{version}"))
    migrate(db, version)


def _size(db: sqlite3.Connection) -> int:
    [pages], [free], [size] = (
        db.execute(f"PRAGMA {n}").fetchone() for n in ("page_count", "freelist_count", "page_size")
    )
    return (pages - free) * size


def require_room(folder: Path, size: int, purpose: str) -> None:
    """Raise InputError unless the disk has room for `size` bytes, with enough left over for the daemon to go on."""
    needed, free = size + size // 10 + _RESERVE, shutil.disk_usage(folder).free
    if free < needed:
        raise InputError(
            f"{folder}: has {free / 1e6:,.0f} MB free, and {needed / 1e6:,.0f} MB are needed for {purpose}. "
            "Free some space."
        )
