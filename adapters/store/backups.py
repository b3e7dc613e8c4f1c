"""Copies of the store, one for each day, in the folder `<store>-backups` beside it."""

import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from ...engine.errors import InputError
from .database import Store, StoreError, require_room, take_lock
from .ownership import hand_over
from .provenance import require_own

_BACKUPS = "*-????????T?????????Z.sqlite"


def folder_of(store: Path) -> Path:
    return store.with_name(f"{store.stem}-backups")


def back_up(path: Path, day_opened_at: float, kept: int) -> Path:
    """Write or renew a day's backup, and remove all but the `kept` newest."""
    folder = folder_of(path)
    if not folder.is_dir():
        folder.mkdir()
        hand_over(folder, path)
    stamp = time.strftime("%Y%m%dT%H%M%S", time.gmtime(day_opened_at)) + f"{int(day_opened_at % 1 * 1000):03d}"
    target = folder / f"{path.stem}-{stamp}Z.sqlite"
    with Store.for_reading(path, as_it_is=True) as store:
        require_room(folder, store.size, "a backup")
        if _journal(target).exists():  # it would be played into the new file
            _roll_back(target)
            _journal(target).unlink(missing_ok=True)
        store.copy_to(target)
    others = sorted(set(folder.glob(_BACKUPS)) - {target}, reverse=True)
    for old in others[kept - 1 :]:
        old.unlink()
        _journal(old).unlink(missing_ok=True)
    return target


def expire_samples(path: Path, before: float) -> None:
    """Delete old samples from every backup, of any version.

    One that fails holds up no other, and is named at the end.
    """
    failures: list[str] = []
    for backup in sorted(folder_of(path).glob(_BACKUPS)):
        try:
            _expire_in(backup, before)
        except (OSError, StoreError, InputError) as error:
            failures.append(f"{backup}: {str(error).rstrip('.')}")
    if failures:
        raise InputError(f"old samples could not be deleted from {'; '.join(failures)}. Delete a damaged backup")


def _expire_in(backup: Path, before: float) -> None:
    with closing(sqlite3.connect(backup)) as db:
        tables = db.execute("SELECT name FROM sqlite_master WHERE name IN ('samples', 'packed_samples')").fetchall()
        if not tables:
            raise InputError("it is empty")
        for (table,) in tables:
            db.execute(f"DELETE FROM {table} WHERE received_at < ?", (before,))
        db.commit()
        if db.total_changes and not db.execute("PRAGMA auto_vacuum").fetchone()[0]:
            require_room(backup.parent, backup.stat().st_size, "shrinking a backup")
            db.executescript("PRAGMA auto_vacuum = FULL; VACUUM")


def restore(path: Path, backup: Path, rig: str | None = None) -> Path | None:
    """Put a backup in the store's place, if it is of that `rig`. Returns where the store that was there has gone."""
    named, folder, path = path, folder_of(path), path.resolve()  # a link to the store stays one
    lock = take_lock(path)
    try:
        hand_over(Path(lock.lock_file), path, folder)
        incoming = path.with_name(f"{path.name}.incoming")
        with _opened(backup, path.parent) as source:
            if (damage := source.damage()) or not source.version or source.get("units") is None:
                raise InputError(f"{backup}: is damaged or empty ({damage or 'no data'}). Take an older backup.")
            if rig is not None:
                require_own(rig, named, folder, backup, source)
            source.copy_to(incoming)
        _note_restore(incoming, backup)
        hand_over(incoming, path, folder)
        aside = path.with_name(f"{path.name}.replaced-{time.time_ns()}") if path.exists() else None
        for suffix in ("", "-wal", "-shm", "-journal"):
            part = path.with_name(path.name + suffix)
            if aside and part.exists():
                part.replace(aside.with_name(aside.name + suffix))
            part.unlink(missing_ok=True)
        incoming.replace(path)
        return aside
    finally:
        lock.release()


def _note_restore(copy: Path, backup: Path) -> None:
    """Record the restore in the copy, as an event in the columns that every version has.

    Its subject is the id of the last run that the backup knows.
    """
    with closing(sqlite3.connect(copy)) as db, db:
        db.execute(
            "INSERT INTO events (time, kind, subject, text) SELECT ?, 'restore', ifnull(max(id), 0), ? FROM runs",
            (time.time(), f"The store is restored from {backup.name}. What came after that backup is not in it."),
        )


@contextmanager
def _opened(backup: Path, scratch_in: Path) -> Iterator[Store]:
    """The backup, open for reading.

    A kill in mid-change leaves a journal. That is undone in a copy, as the backup may be on a read-only disk.
    """
    if not (journal := _journal(backup.resolve())).exists():
        with Store.for_reading(backup, as_it_is=True) as source:
            yield source
        return
    with TemporaryDirectory(prefix=".restoring-", dir=scratch_in) as scratch:
        copy = Path(scratch, backup.name)
        try:
            shutil.copyfile(backup, copy)
            shutil.copyfile(journal, _journal(copy))
        except OSError as error:
            raise InputError(f"{error.filename or backup}: cannot be copied ({error.strerror}).") from None
        _roll_back(copy)
        with Store.for_reading(copy, as_it_is=True) as source:
            yield source


def _journal(backup: Path) -> Path:
    return backup.with_name(f"{backup.name}-journal")


def _roll_back(backup: Path) -> None:
    """Undo a half-made change, as SQLite does at a writer's first read. Damage is for the next reader to report."""
    with suppress(StoreError), closing(sqlite3.connect(backup)) as db:
        db.execute("PRAGMA user_version")
