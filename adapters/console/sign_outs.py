"""The sign-ins that were ended before their time. A file beside the store keeps them across a restart."""

import logging
from contextlib import suppress
from pathlib import Path

from pydantic import TypeAdapter

from ...engine.errors import InputError
from ..files import replacing
from ..store.ownership import hand_over

log = logging.getLogger(__name__)

_FILE = TypeAdapter(dict[str, int])


class SignOuts:
    def __init__(self, store: Path) -> None:
        self._store, self._path = store, store.with_name(f"{store.name}.sign-outs")
        self._own: dict[str, int] = {}

    def __contains__(self, serial: str) -> bool:
        return serial in self._all()

    def add(self, serial: str, ends_at: int, now: float) -> None:
        """Record a sign-out, and forget those whose sign-ins would have run out by now."""
        if ends_at <= now:
            return
        self._own = {each: at for each, at in (self._all() | {serial: ends_at}).items() if at > now}
        try:
            with replacing(self._path) as scratch:
                scratch.write_bytes(_FILE.dump_json(self._own))
                hand_over(scratch, self._store)
        except InputError as error:
            log.warning("%s After a restart of the console, a copy of that sign-in would work again.", error)

    def _all(self) -> dict[str, int]:
        """Our sign-outs and those in the file, to which another console of this rig may have added."""
        with suppress(OSError, ValueError):
            return _FILE.validate_json(self._path.read_bytes()) | self._own
        return self._own
