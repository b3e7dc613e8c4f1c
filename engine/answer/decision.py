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

SURE = 0.8  # the chance that every response is within its tolerance, from which on settings will do
_FEW_RUNS = 8

Flaw = Literal["fault", "no_value", "disagreement", "out_of_reach", "unsure"]


@dataclass(frozen=True)
class Decision:
    """`flaws` say which responses keep it from saying to spray, and why."""

    kind: Kind
    flaws: dict[str, Flaw]
    more_runs: int | None = None


def chance_at(aim: Aim, point: Array, more: int = 0) -> float:
    """That all responses are within their tolerances. They scatter independently, as they are fitted."""
    return math.prod(aim.chances(point, more).values())


def runs_until_sure(aim: Aim, point: Array) -> float:
    """How many runs at the point make it sure, if they bear the estimates out. Infinite if a few will not."""
    return next((more for more in range(_FEW_RUNS + 1) if chance_at(aim, point, more) >= SURE), math.inf)


def decide(aim: Aim, point: Array, moved: bool, found: Diagnosis, lacking: Sequence[Response]) -> Decision:
    """`lacking` are the responses that the day has no estimate of."""
    if faults := [name for name, verdict in found.verdicts.items() if verdict.may_be_fault]:
        return Decision("check_rig", dict.fromkeys(faults, "fault"))
    questions: dict[str, Flaw] = {each.name: "no_value" for each in lacking if each.tolerance and not each.late}
    disputed = [misfit.response for misfit in found.misfits if misfit.kind == "disagreement"]
    questions.update((name, "disagreement") for name in disputed if name in aim.tolerances)
    if questions:
        return Decision("more_runs", questions, 1)
    if (more := runs_until_sure(aim, point)) == math.inf:
        return Decision("check_rig", dict.fromkeys(_least_sure(aim.chances(point, _FEW_RUNS)), "out_of_reach"))
    if more:
        return Decision("more_runs", dict.fromkeys(_least_sure(aim.chances(point)), "unsure"), int(more))
    return Decision("corrected" if moved else "recipe", {})


def _least_sure(chances: Mapping[str, float]) -> list[str]:
    return [name for name, each in chances.items() if each < SURE or each == min(chances.values())]
