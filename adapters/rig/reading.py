"""A rig's store, opened for reading under the names of today's config."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...engine.errors import InputError
from ..store.database import Store
from .config_edits import attach
from .rig import Rig


@contextmanager
def stored(rig: Rig) -> Iterator[Store | None]:
    """The rig's store for reading, if it exists."""
    if not rig.store_path.exists():
        yield None
        return
    with Store.for_reading(rig.store_path) as store:
        attach(rig, store)
        yield store


@contextmanager
def existing(rig: Rig) -> Iterator[Store]:
    """Like `stored`, but raises InputError if there is no store."""
    with stored(rig) as store:
        if store is None:
            raise InputError(f"{rig.store_path}: there is no store yet. `serve` and `import` create it.")
        yield store
