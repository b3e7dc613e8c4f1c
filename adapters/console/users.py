"""A rig's users, in a file beside its config. It holds a role and an Argon2 hash for each, and no password."""

import hashlib
import logging
import re
import unicodedata
from typing import Literal

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from ...engine.errors import InputError
from ..files import keep_private, read_bytes, replacing
from ..parsing.text import decode
from ..rig.rig import Rig
from ..store.ownership import hand_over

log = logging.getLogger(__name__)

Role = Literal["viewer", "operator", "engineer"]
ANYONE, TOKEN = "console", "token"  # in `by`, for whoever is no user
_SHORTEST, LONGEST = 8, 200


class User(BaseModel):
    role: Role
    hash: str
    key: str | None = Field(default=None, pattern="^[0-9a-f]{64}$")

    @property
    def seal(self) -> bytes:
        """What their sign-ins are sealed with. It comes from their first hash, and is kept as `key` when that goes."""
        return bytes.fromhex(self.key) if self.key else hashlib.sha256(self.hash.encode()).digest()

    def has_password(self, password: str) -> bool:
        try:
            return PasswordHasher().verify(self.hash, _encoded(password))
        except (VerificationError, InvalidHashError):
            return False


_FILE = TypeAdapter(dict[str, User])


def hashed(password: str) -> str:
    return PasswordHasher().hash(_encoded(password))


def _encoded(password: str) -> bytes:
    """The password as normalized bytes, since a tablet and a terminal may spell an accent differently."""
    return unicodedata.normalize("NFC", password).encode(errors="replace")


def folded(name: str) -> str:
    """The name without case or outer spaces, since a tablet's keyboard adds capitals and spaces."""
    return unicodedata.normalize("NFC", name).strip().casefold()


def require_name(name: str) -> None:
    if not re.fullmatch(r"\S(.{0,62}\S)?", name) or not name.isprintable() or folded(name) in (ANYONE, TOKEN):
        raise InputError(f"A user cannot be called {name[:70]!r}. Use 1 to 64 characters, and not {ANYONE} or {TOKEN}.")


class Users:
    def __init__(self, rig: Rig) -> None:
        self.path, self._store = rig.path.with_suffix(".users.json"), rig.store_path
        self._known: dict[str, User] = {}
        self._problem: str | None = None

    def read(self) -> dict[str, User]:
        if not (self.path.exists() or self.path.is_symlink()):
            return {}
        try:
            return _FILE.validate_json(decode(read_bytes(self.path, 2**20)))
        except ValidationError as error:
            first = error.errors()[0]
            cause = " ".join([*map(str, first["loc"]), first["msg"]])
            raise InputError(
                f"{self.path}: is damaged ({cause}). Restore it, or delete it and add each user anew."
            ) from None

    def current(self) -> dict[str, User] | None:
        """The users, or None if there are none. An unreadable file changes nothing, and never opens the console."""
        try:
            self._known, self._problem = self.read(), None
        except (InputError, OSError) as error:
            if self._problem != str(error):
                log.warning("%s", error)
            self._problem = str(error)
        return self._known if self._known or self._problem else None

    def add(self, name: str, role: Role, password: str) -> None:
        """Add a user, or replace the one of that name, whose sign-ins then end."""
        if not _SHORTEST <= len(password) <= LONGEST:
            raise InputError(f"A password needs {_SHORTEST} to {LONGEST} characters. Nothing was changed.")
        key = next((user.seal.hex() for known, user in self.read().items() if folded(known) == folded(name)), None)
        self._replace(name, User(role=role, hash=hashed(password), key=key))

    def remove(self, name: str, may_open: bool = False) -> None:
        if folded(name) not in map(folded, users := self.read()):
            raise InputError(f"{self.path}: has no user {name!r}, only {', '.join(users) or 'none at all'}.")
        if len(users) == 1 and not may_open:
            raise InputError(
                f"{name} is this rig's last user. Without users, anyone at this PC may do all that an engineer may. "
                "Add another user first, or give --open if that is meant. Nothing was changed."
            )
        self._replace(name, None)

    def _replace(self, name: str, user: User | None) -> None:
        users = {known: each for known, each in self.read().items() if folded(known) != folded(name)}
        with replacing(self.path) as scratch:
            scratch.touch()
            hand_over(scratch, self._store)  # root may write it, and the daemon's user must read it
            keep_private(scratch)
            scratch.write_bytes(_FILE.dump_json(users | ({name: user} if user else {}), indent=2, exclude_none=True))
