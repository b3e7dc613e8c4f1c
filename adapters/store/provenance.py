"""Whether a backup is of this rig. Another's would bring its days and its answer to the wrong booth."""

import logging
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ...engine.errors import InputError
from .database import Store, StoreError

log = logging.getLogger(__name__)

_COPY_OF = re.compile(r"(.+)-\d{8}T\d{9}Z\.sqlite|(.+?)(?:\.\w+)?\.(?:version|replaced|rescued)-\d+")


@dataclass(frozen=True)
class _Past:
    """What tells whose a store is: its rig's ids and its days.

    A store of version 1 names no `rig`. A day is known by its name, its opening and its first run.
    """

    rig: str | None = None
    former_rigs: frozenset[str] = frozenset()
    days: frozenset[tuple[str, float, str]] = frozenset()

    @classmethod
    def of(cls, store: Store) -> Self:
        first = "SELECT name, opened_at, run_id, min(runs.id) FROM days JOIN runs ON name = day GROUP BY name"
        days = frozenset(row[:3] for row in store.db.execute(first))
        if (config := store.get("config")) is None:
            return cls(days=days)
        renamings = [event.details for event in store.events("config") if event.subject == "rig.id" and event.details]
        return cls(config.get("rig.id"), frozenset(renaming["old"] for renaming in renamings), days)


def require_own(rig: str, path: Path, folder: Path, backup: Path, source: Store) -> None:
    """Raise InputError if the backup seems to be another rig's.

    `path` is the rig's store, which may be lost or damaged, `folder` holds its backups, and `source` is `backup`.
    """
    theirs, ours = _Past.of(source), _Past()
    with suppress(InputError, StoreError), Store.for_reading(path, as_it_is=True) as store:
        ours = _Past.of(store)
    if theirs.rig is not None:
        was_renamed = theirs.rig in (ours.rig, *ours.former_rigs) and theirs.days <= ours.days
        if theirs.rig != rig and not was_renamed:
            raise InputError(
                f"{backup}: is a backup of the rig {theirs.rig}, and this config is of {rig}. Take one from {folder}. "
                f'If this rig was called {theirs.rig}, restore with that [rig] id and [storage] path = "{path.name}".'
            )
        return
    stem = match[1] or match[2] if (match := _COPY_OF.fullmatch(backup.name)) else None
    place = backup.resolve().parent
    is_at_home = stem == path.stem and place in (folder.resolve(), path.resolve().parent)
    if theirs.days & ours.days or stem == rig or is_at_home:
        return
    if stem not in (None, path.stem):
        doubt = f"Its name says that it is of {stem}"
    elif place.name == folder.name and place != folder.resolve() and place.with_name(path.name).exists():
        doubt = f"It lies among the backups of {place.with_name(path.name)}"
    elif ours.days and stem is None:
        doubt = f"It has no day in common with {path}"
    else:
        log.warning("%s is too old to name its rig. Make sure that it is of %s.", backup, rig)
        return
    raise InputError(
        f"{backup}: does not seem to be a backup of the rig {rig}. {doubt}. Take one from {folder}. "
        f"If it is this rig's after all, rename it to {rig}.version-1 and restore that."
    )
