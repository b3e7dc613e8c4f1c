"""`user`: adds, changes or removes someone who may sign in at the console."""

import getpass
import sys
from pathlib import Path
from typing import get_args

from ....adapters.console.users import LONGEST, Role, Users, require_name
from ....adapters.rig.rig import Rig
from ....engine.errors import InputError
from ..output import say


def run(config: Path, name: str, role: str | None, remove: bool, may_open: bool) -> None:
    users, roles = Users(Rig(config)), get_args(Role)
    if remove == (role is not None) or role not in (None, *roles):
        raise InputError(f"Give either --role, with one of {', '.join(roles)}, or --remove.")
    if may_open and not remove:
        raise InputError("--open goes with --remove.")
    if role is None:
        users.remove(name, may_open)
    else:
        require_name(name)
        users.read()  # so that a damaged file shows before anything is typed
        users.add(name, roles[roles.index(role)], _password(name))
    listed = ", ".join(f"{known} ({user.role})" for known, user in users.read().items())
    say(f"{users.path} now has {listed or 'no users, so the console asks nobody to sign in'}.")


def _password(name: str) -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline(2 * LONGEST).rstrip("\r\n")
    password = getpass.getpass(f"Password for {name}: ")
    if getpass.getpass("Once more: ") != password:
        raise InputError("The two passwords differ. Nothing was changed.")
    return password
