"""All that the console has of one rig."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from ..contract.messages import COMMAND_LIFE_S
from ..parsing.times import rfc3339
from ..rig.rig import Rig
from .door import Door
from .feed import Feed
from .manual import ManualRig
from .roles import Visitor
from .users import Role

_GO_AHEADS = ("start_day", "resume", "approve")


class Booth:
    def __init__(self, rig: Rig, manual: bool = False, training: bool = False, open_role: Role = "engineer") -> None:
        self.id, self.rig, self.training = rig.config.rig.id, rig, training
        self.feed, self.door = Feed(rig), Door(rig, open_role)
        self.manual = ManualRig(rig) if manual or rig.config.rig.manual else None

    def connect(self, stack: ExitStack) -> None:
        stack.enter_context(self.feed.client)
        if self.manual is not None:
            stack.enter_context(self.manual.connection)

    def view(self, visitor: Visitor) -> dict[str, Any]:
        own = {"manual": self.manual and self.manual.view(), "you": visitor.view(), "training": self.training}
        return self.feed.view() | own

    def glance(self, visitor: Visitor) -> dict[str, Any]:
        """For the overview: the view without its bulk."""
        if not visitor.is_in:
            return {"id": self.id, "link": "signed_out", "you": visitor.view()}
        view = self.view(visitor)
        state = view["state"] and {key: value for key, value in view["state"].items() if key not in _BULK}
        if state and (shift := state.get("shift")):
            state |= {"shift": shift | {"readings": ()}, "parts": state["parts"][-1:]}
        return view | {"id": self.id, "chart": None, "state": state}

    def stop(self, name: str, fields: dict[str, Any]) -> Callable[[], dict[str, Any]]:
        """Send a stop at once, and return a function that waits for its reply."""
        self.feed.stopped_at = time.time()
        return self.feed.client.send(name, fields)

    def command(self, name: str, fields: dict[str, Any], tapped_at: float) -> dict[str, Any]:
        """Send a command, and return its reply.

        One that has lapsed is sent as expired. The daemon records it, and knows if its `id` was obeyed before.
        """
        if why := self.why_lapsed(name, tapped_at):
            reply = self.feed.client.command(name, fields | {"expires_at": rfc3339(0)})
            return reply if reply["ok"] else reply | {"plain": why}
        return self.feed.client.command(name, {"expires_at": rfc3339(tapped_at + COMMAND_LIFE_S)} | fields)

    def why_lapsed(self, name: str, tapped_at: float) -> str | None:
        if time.time() > tapped_at + COMMAND_LIFE_S:
            return "It did not arrive in time, so nothing was done."
        if name in _GO_AHEADS and tapped_at < self.feed.stopped_at <= time.time():
            return "Someone has pressed Pause or Abort since, so nothing was done."
        return None


_BULK = ("history", "runs", "plan", "notes", "correction", "verdicts", "day_effects")
