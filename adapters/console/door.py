"""Who is at a rig's page: a user who has signed in, a holder of the token, or anyone at this PC.

A sign-in is a cookie, sealed with its user's key. So it outlives a restart of the console, when an operator may need
Abort most. Once it has ended, it still proves who may abort, unless that user has been removed.
"""

import hashlib
import hmac
import math
import secrets
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Self, get_args

from ..rig.rig import Rig
from .roles import RefusedError, Visitor
from .sign_outs import SignOuts
from .users import ANYONE, TOKEN, Role, User, Users, folded, hashed

_FREE_TRIES = {"name": 3, "address": 10}
_LONGEST_WAIT_S, _FORGOTTEN_S = 60, 900
_ROLES: tuple[Role, ...] = get_args(Role)


@dataclass(frozen=True)
class _Ticket:
    """What a cookie says. `version` changes with the user's password, and `serial` is this sign-in's alone."""

    ends_at: int
    role: Role
    version: str
    serial: str

    @classmethod
    def of(cls, text: str, seal: str, user: User) -> Self:
        """Read a cookie's ticket.

        A cookie may give its end alone, as those of older releases do. It then holds until its user is changed.
        """
        ends_at, *rest = text.split(".")
        role, version, serial = rest or (user.role, "" if user.key else _version(user), seal[:16])
        return cls(int(ends_at), _ROLES[_ROLES.index(role)], version, serial)

    def __str__(self) -> str:
        return f"{self.ends_at}.{self.role}.{self.version}.{self.serial}"


class Door:
    def __init__(self, rig: Rig, open_role: Role = "engineer") -> None:
        self._open_role: Role = open_role  # of whoever comes, where there are no users
        self.users, self._rig, self._life_s = Users(rig), rig.config.rig.id, 3600 * rig.config.rig.sign_in_hours
        self.cookie, self._sign_outs = f"spraydoe-user-{self._rig}", SignOuts(rig.store_path)

    def visitor(self, cookies: Mapping[str, str], is_trusted: bool, has_token: bool) -> Visitor:
        """Who is asking, by their cookies or token. `is_trusted` is whether they get in where there are no users."""
        if (users := self.users.current()) is None:
            return Visitor(ANYONE, self._open_role, named=False) if is_trusted else Visitor.nobody()
        if found := self._holder(cookies, users):
            name, user, ticket = found
            higher = _ROLES[max(_ROLES.index(user.role), _ROLES.index(ticket.role))]
            return Visitor(name, higher, ended=self._why_ended(user, ticket))
        if has_token:
            return Visitor(TOKEN, "engineer")
        return Visitor.nobody("The user who was signed in here has been removed." * (self.cookie in cookies))

    def sign_in(self, name: str, password: str) -> str | None:
        """The cookie, if the two are right. A wrong name takes as long as a wrong password."""
        users = self.users.current() or {}
        known = next((each for each in users if folded(each) == folded(name)), None)
        if users and (user := users[known] if known else _nobody()).has_password(password) and known:
            ends_at = math.ceil(time.time() + min(self._life_s, 1e9))
            ticket = _Ticket(ends_at, user.role, _version(user), secrets.token_hex(8))
            return self._sealed(folded(known), user, str(ticket))
        return None

    def sign_out(self, cookies: Mapping[str, str]) -> str | None:
        """Ends that sign-in, for every copy of its cookie. Gives one that is good for Abort alone."""
        if not (found := self._holder(cookies, self.users.current() or {})):
            return None
        name, user, ticket = found
        self._sign_outs.add(ticket.serial, ticket.ends_at, time.time())
        return self._sealed(folded(name), user, str(replace(ticket, ends_at=0)))

    def _why_ended(self, user: User, ticket: _Ticket) -> str | None:
        if not ticket.ends_at or ticket.serial in self._sign_outs:
            return "You have signed out."
        if ticket.role != user.role:
            return f"Your role has been changed to {user.role}."
        if ticket.version != _version(user):
            return "Your password has been changed."
        return f"Your sign-in has run out after {self._life_s / 3600:g} h." if time.time() >= ticket.ends_at else None

    def _holder(self, cookies: Mapping[str, str], users: Mapping[str, User]) -> tuple[str, User, _Ticket] | None:
        cookie = cookies.get(self.cookie, "")
        text, _, seal = cookie.rpartition(".")
        for name, user in users.items() if cookie.isascii() else ():
            if any(hmac.compare_digest(cookie, self._sealed(spelt, user, text)) for spelt in {folded(name), name}):
                return name, user, _Ticket.of(text, seal, user)
        return None

    def _sealed(self, name: str, user: User, text: str) -> str:
        return f"{text}.{hmac.new(user.seal, f'{self._rig} {text} {name}'.encode(), hashlib.sha256).hexdigest()}"


def _version(user: User) -> str:
    return hmac.new(user.seal, user.hash.encode(), hashlib.sha256).hexdigest()[:16]


@cache
def _nobody() -> User:
    return User(role="viewer", hash=hashed(""))


class Throttle:
    """After a few wrong tries for a name, or some more from an address, each further one waits twice as long."""

    def __init__(self) -> None:
        self._tries: dict[tuple[str, str], tuple[int, float]] = {}

    def count(self, name: str, address: str) -> None:
        """Count a try at signing in, or raise RefusedError if it is too soon.

        This comes before the password is looked at, so that many tries at once gain nothing.
        """
        now, keys = time.monotonic(), [("name", folded(name)), ("address", address)]
        self._tries = {key: (tries, at) for key, (tries, at) in self._tries.items() if now - at < _FORGOTTEN_S}
        for key in keys:
            tries, at = self._tries.get(key, (0, now))
            over = tries - _FREE_TRIES[key[0]]
            if over >= 0 and (wait := math.ceil(at + min(2 ** (over + 1), _LONGEST_WAIT_S) - now)) > 0:
                raise RefusedError(429, f"Too many wrong tries. Wait {wait} s.", wait)
        self._tries |= {key: (self._tries.get(key, (0,))[0] + 1, now) for key in keys}

    def forgive(self, name: str, address: str) -> None:
        """After a right password, clear the name's tries and take this one off the address.

        The address is not cleared, or one account would pay for guesses at all others.
        """
        self._tries.pop(("name", folded(name)), None)
        tries, at = self._tries.get(("address", address), (1, 0.0))
        self._tries["address", address] = (tries - 1, at)
