"""Who may send which command."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from ..contract.messages import COMMANDS, Command
from .users import Role

MANUAL, INITIAL_DAY = "manual", "start_initial_day"  # rights that are no command's name
_RUNNING_A_DAY = ("start_day", "end_day", "approve", "override", "skip", "pause", "resume", "abort", "repeat_run")
_RUNNING_A_SHIFT = ("record_reading", "dial_in", "start_part", "end_part")
_OPERATORS = (*_RUNNING_A_DAY, *_RUNNING_A_SHIFT, "record_run", "confirm", "note", "acknowledge", MANUAL)
_RIGHTS: dict[Role, tuple[str, ...]] = {
    "viewer": (),
    "operator": _OPERATORS,
    "engineer": (*COMMANDS, MANUAL, INITIAL_DAY),
}


class RefusedError(Exception):
    def __init__(self, status: int, message: str, wait_s: int = 0, visitor: "Visitor | None" = None) -> None:
        super().__init__(message)
        self.status, self.wait_s, self.visitor = status, wait_s, visitor


@dataclass(frozen=True)
class Visitor:
    """Someone at the page, with their role.

    One who is not `named` may give any `by`. One whose sign-in has `ended`, for that reason, may only abort.
    """

    name: str
    role: Role
    named: bool = True
    ended: str | None = None

    @classmethod
    def nobody(cls, why: str = "") -> Self:
        return cls("", "viewer", named=False, ended=why)

    @property
    def is_in(self) -> bool:
        return self.ended is None

    def view(self) -> dict[str, Any]:
        return {"name": self.name if self.named else None, "role": self.role, "may": self.rights, "ended": self.ended}

    @property
    def rights(self) -> tuple[str, ...]:
        return tuple(right for right in _RIGHTS[self.role] if right == "abort" or self.is_in)


def needed_for(command: str, fields: Mapping[str, Any]) -> str:
    """The right that a command needs: its own name, unless the fields of `start_day` make it do more."""
    if command == "start_day" and fields.get("initial") not in (None, False):
        return INITIAL_DAY
    if command == "start_day" and any(fields.get(key) is not None for key in ("runs", "criterion")):
        return "set"
    if command == "set" and fields.keys() - Command.model_fields.keys() == {"conditions"}:
        return "start_day"  # whoever may give them at the start may give them late
    return command


def admitted(visitor: Visitor, right: str | None = None) -> Visitor:
    """Raises RefusedError unless they have that right, or without one, may look."""
    by_hand = " Stop the gun at the rig." * (right == "abort")
    if not visitor.is_in and right not in visitor.rights:
        raise RefusedError(401, f"Sign in first.{by_hand}", visitor=visitor)
    if right is not None and right not in visitor.rights:
        who = "an operator" if right in _OPERATORS else "an engineer"
        raise RefusedError(403, f"That needs {who}, and {visitor.name} is signed in as {visitor.role}.{by_hand}")
    return visitor
