"""Who is at a rig's page: a user who has signed in, a holder of the token, or anyone at this PC.

A sign-in is a cookie, sealed with the user's hash. So it outlives a restart of the console, when an operator may need
Abort most, and ends when that user is changed or removed.
"""

import hashlib
import hmac
import math
import time
from collections.abc import Mapping
from functools import cache

from ..lab.lab import Lab
from .roles import RefusedError, Visitor
from .users import ANYONE, TOKEN, User, Users, folded, hashed

_FREE_TRIES = {"name": 3, "address": 10}
_LONGEST_WAIT_S, _FORGOTTEN_S = 60, 900


class Door:
    def __init__(self, lab: Lab) -> None:
        self.users, self._rig, self._life_s = Users(lab), lab.config.rig.id, 3600 * lab.config.rig.sign_in_hours
        self.cookie = f"spraydoe-user-{self._rig}"

    def visitor(self, cookies: Mapping[str, str], is_trusted: bool, has_token: bool) -> Visitor | None:
        """`is_trusted` is whether they get in where there are no users."""
        if (users := self.users.current()) is None:
            return Visitor(ANYONE, "engineer", named=False) if is_trusted else None
        if found := self._holder(cookies, users):
            name, user, ends_at = found
            return Visitor(name, user.role, lapsed=time.time() >= ends_at)
        return Visitor(TOKEN, "engineer") if has_token else None

    def sign_in(self, name: str, password: str) -> str | None:
        """The cookie, if the two are right. A wrong name takes as long as a wrong password."""
        users = self.users.current() or {}
        known = next((each for each in users if folded(each) == folded(name)), None)
        if users and (users[known] if known else _nobody()).has_password(password) and known:
            return self._sealed(known, users[known], math.ceil(time.time() + min(self._life_s, 1e9)))
        return None

    def lapsed(self, cookies: Mapping[str, str]) -> str | None:
        """Their cookie, but as if its time had run out."""
        found = self._holder(cookies, self.users.current() or {})
        return self._sealed(found[0], found[1], 0) if found else None

    def _holder(self, cookies: Mapping[str, str], users: Mapping[str, User]) -> tuple[str, User, int] | None:
        cookie = cookies.get(self.cookie, "")
        ends_at = cookie.partition(".")[0][:12]
        for name, user in users.items() if ends_at.isascii() and ends_at.isdigit() else ():
            if hmac.compare_digest(cookie.encode(), self._sealed(name, user, int(ends_at)).encode()):
                return name, user, int(ends_at)
        return None

    def _sealed(self, name: str, user: User, ends_at: int) -> str:
        seal = hmac.new(user.hash.encode(), f"{self._rig} {ends_at} {name}".encode(), hashlib.sha256)
        return f"{ends_at}.{seal.hexdigest()}"


@cache
def _nobody() -> User:
    return User(role="viewer", hash=hashed(""))


class Throttle:
    """After a few wrong tries for a name, or some more from an address, each further one waits twice as long."""

    def __init__(self) -> None:
        self._tries: dict[tuple[str, str], tuple[int, float]] = {}

    def count(self, name: str, address: str) -> None:
        """Before the password is looked at, so that many at once gain nothing. Raises RefusedError if too soon."""
        now, keys = time.monotonic(), [("name", folded(name)), ("address", address)]
        self._tries = {key: (tries, at) for key, (tries, at) in self._tries.items() if now - at < _FORGOTTEN_S}
        for key in keys:
            tries, at = self._tries.get(key, (0, now))
            over = tries - _FREE_TRIES[key[0]]
            if over >= 0 and (wait := math.ceil(at + min(2 ** (over + 1), _LONGEST_WAIT_S) - now)) > 0:
                raise RefusedError(429, f"Too many wrong tries. Wait {wait} s.", wait)
        self._tries |= {key: (self._tries.get(key, (0,))[0] + 1, now) for key in keys}

    def forgive(self, name: str, address: str) -> None:
        """That try was right. It does not clear the address, or one account would pay for guesses at all others."""
        self._tries.pop(("name", folded(name)), None)
        tries, at = self._tries.get(("address", address), (1, 0.0))
        self._tries["address", address] = (tries - 1, at)
