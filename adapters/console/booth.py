"""All that the console has of one rig."""

from contextlib import ExitStack
from typing import Any

from ..lab.lab import Lab
from .door import Door
from .feed import Feed
from .manual import ManualRig
from .roles import Visitor


class Booth:
    def __init__(self, lab: Lab, manual: bool = False, training: bool = False) -> None:
        self.id, self.lab, self.training = lab.config.rig.id, lab, training
        self.feed, self.door = Feed(lab), Door(lab)
        self.manual = ManualRig(lab) if manual or lab.config.rig.manual else None

    def connect(self, stack: ExitStack) -> None:
        stack.enter_context(self.feed.client)
        if self.manual is not None:
            stack.enter_context(self.manual.connection)

    def view(self, visitor: Visitor) -> dict[str, Any]:
        you = {"name": visitor.name if visitor.named else None, "role": visitor.role, "may": visitor.rights}
        return self.feed.view() | {"manual": self.manual and self.manual.view(), "you": you, "training": self.training}

    def glance(self, visitor: Visitor | None) -> dict[str, Any]:
        """For the overview: the view without its bulk."""
        if visitor is None or visitor.lapsed:
            return {"id": self.id, "link": "signed_out"}
        view = self.view(visitor)
        state = view["state"] and {key: value for key, value in view["state"].items() if key not in _BULK}
        return view | {"id": self.id, "chart": None, "state": state}


_BULK = ("history", "runs", "plan", "notes", "correction", "verdicts", "day_effects")
