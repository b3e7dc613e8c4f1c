"""Whether some settings will do."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from ..arrays import Array
from ..diagnosis.diagnosis import Diagnosis
from ..model.responses import Response
from .aim import Aim
from .answer import Kind
from .basis import Run

_FEW_RUNS = 8

Flaw = Literal["fault", "no_value", "disagreement", "doubt", "alone", "untried", "out_of_reach", "unsure"]


@dataclass(frozen=True)
class Decision:
    """`flaws` say which responses keep it from saying to spray, and why. The next run may be a `repeat`."""

    kind: Kind
    flaws: dict[str, Flaw]
    more_runs: int | None = None
    repeat: Run | None = None

    @property
    def says_to_spray(self) -> bool:
        return not self.flaws


def runs_until_sure(aim: Aim, point: Array) -> float:
    """How many runs at the point make it sure, if they bear the estimates out. Infinite if a few will not."""
    return next((more for more in range(_FEW_RUNS + 1) if aim.chance(point[None], more) >= aim.confidence), math.inf)


def decide(aim: Aim, point: Array, moved: bool, found: Diagnosis, lacking: Sequence[Response]) -> Decision:
    """`lacking` are the responses that the day has no estimate of."""
    if faults := [name for name, verdict in found.verdicts.items() if verdict.may_be_fault]:
        return Decision("check_rig", dict.fromkeys(faults, "fault"))
    needed = responses_needed(aim.recipe.responses)
    questions: dict[str, Flaw] = {each.name: "no_value" for each in lacking if each.name in needed and not each.late}
    if questions:
        return Decision("more_runs", questions, 1)
    if (more := runs_until_sure(aim, point)) == math.inf:
        return Decision("check_rig", dict.fromkeys(least_sure(aim, point, _FEW_RUNS), "out_of_reach"))
    if more:
        return Decision("more_runs", dict.fromkeys(least_sure(aim, point, 0), "unsure"), int(more))
    return Decision("corrected" if moved else "recipe", {})


def responses_needed(responses: Mapping[str, Response]) -> set[str]:
    """Those that have limits, and all that these follow."""
    needed = {name for name, response in responses.items() if response.has_limits}
    while more := {each for name in needed for each in responses[name].follows} - needed:
        needed |= more
    return needed


def least_sure(aim: Aim, point: Array, more: int) -> list[str]:
    chances = {name: each.mean() for name, each in aim.each_chance(point[None], more).items()}
    return [name for name, each in chances.items() if each < aim.confidence or each == min(chances.values())]
