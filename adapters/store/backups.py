"""Copies of the store, one for each day, in the folder `<store>-backups` beside it."""

import time
from pathlib import Path

from ...engine.errors import InputError
from .database import Store, take_lock
from .ownership import hand_over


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
        store.copy_to(target)
    others = sorted(set(folder.glob("*-????????T?????????Z.sqlite")) - {target}, reverse=True)
    for old in others[kept - 1 :]:
        old.unlink()
    return target


def restore(path: Path, backup: Path) -> Path | None:
    """Put a backup in the store's place. Returns where the store that was there has gone."""
    folder, path = folder_of(path), path.resolve()  # a link to the store stays one
    lock = take_lock(path)
    try:
        hand_over(Path(lock.lock_file), path, folder)
        incoming = path.with_name(f"{path.name}.incoming")
        with Store.for_reading(backup) as source:
            if (damage := source.damage()) or source.get("units") is None:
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
