"""Copies of the store, one for each day, in the folder `<store>-backups` beside it."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

from ...engine.errors import InputError
from .database import Store, require_room, take_lock
from .ownership import hand_over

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
    with Store.for_reading(path) as store:
        require_room(folder, store.size, "a backup")
        store.copy_to(target)
    others = sorted(set(folder.glob(_BACKUPS)) - {target}, reverse=True)
    for old in others[kept - 1 :]:
        old.unlink()
    return target


def expire_samples(path: Path, before: float) -> None:
    """In every backup, of whichever version."""
    for backup in folder_of(path).glob(_BACKUPS):
        with closing(sqlite3.connect(backup)) as db:
            tables = db.execute("SELECT name FROM sqlite_master WHERE name IN ('samples', 'packed_samples')").fetchall()
            for (table,) in tables:
                db.execute(f"DELETE FROM {table} WHERE received_at < ?", (before,))
            db.commit()
            if db.total_changes and not db.execute("PRAGMA auto_vacuum").fetchone()[0]:
                require_room(backup.parent, backup.stat().st_size, "shrinking a backup")
                db.executescript("PRAGMA auto_vacuum = FULL; VACUUM")


def restore(path: Path, backup: Path) -> Path | None:
    """Put a backup in the store's place. Returns where the store that was there has gone."""
    folder, path = folder_of(path), path.resolve()  # a link to the store stays one
    lock = take_lock(path)
    try:
        hand_over(Path(lock.lock_file), path, folder)
        incoming = path.with_name(f"{path.name}.incoming")
        with Store.for_reading(backup, as_it_is=True) as source:
            if (damage := source.damage()) or not source.version or source.get("units") is None:
                raise InputError(f"{backup}: is damaged or empty ({damage or 'no data'}). Take an older backup.")
            source.copy_to(incoming)
        hand_over(incoming, path, folder)
        aside = path.with_name(f"{path.name}.replaced-{time.time_ns()}") if path.exists() else None
        for suffix in ("", "-wal", "-shm"):
            part = path.with_name(path.name + suffix)
            if aside and part.exists():
                part.replace(aside.with_name(aside.name + suffix))
            part.unlink(missing_ok=True)
        incoming.replace(path)
        return aside
    finally:
        lock.release()
