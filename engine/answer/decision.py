"""May I spray, and with what?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ..arrays import Array
from ..diagnosis.wording import listed
from .aim import Aim

Answer = Literal["recipe", "corrected", "more_runs", "check_rig"]

SURE = 0.8  # the chance that every response is within its tolerance, from which on settings will do
_FEW_RUNS = 8


@dataclass(frozen=True)
class Decision:
    answer: Answer
    text: str
    more_runs: int | None = None


def chance_at(aim: Aim, point: Array, more: int = 0) -> float:
    """The responses scatter independently, as they are fitted."""
    return math.prod(aim.chances(point, more).values())


def runs_until_sure(aim: Aim, point: Array) -> float:
    """How many runs at the point make it sure, if they bear the estimates out. Infinite if a few will not."""
    return next((more for more in range(_FEW_RUNS + 1) if chance_at(aim, point, more) >= SURE), math.inf)


def decide(aim: Aim, point: Array, moved_to: str | None, fault: str | None, open_questions: Sequence[str]) -> Decision:
    """`moved_to` describes the settings unless they are the recipe. One more run would settle `open_questions`."""
    if fault:
        return Decision("check_rig", fault)
    more, chance = runs_until_sure(aim, point), _percent(chance_at(aim, point))
    if open_questions:
        return Decision("more_runs", f"Make 1 more run before you spray: {listed(open_questions)}.", 1)
    if more == math.inf:
        chances = aim.chances(point, _FEW_RUNS)
        worst = [name for name, each in chances.items() if each < SURE or each == min(chances.values())]
        names = listed([aim.surfaces[name].fit.response.called for name in worst])
        return Decision("check_rig", f"Check the rig: no settings are sure to hold {names} within tolerance.")
    if more:
        runs = f"{more} more run{'s' * (more > 1)} at {moved_to or 'the recipe'}"
        text = f"Make {runs} before you spray: the chance that all is within tolerance is only {chance} so far."
        return Decision("more_runs", text, int(more))
    what = f"the corrected settings, {moved_to}" if moved_to else "the recipe"
    why = f": the chance that all is within tolerance is {chance}" if aim.tolerances else ""
    return Decision("corrected" if moved_to else "recipe", f"Spray {what}{why}.")


def with_doubt(text: str, stray_runs: Sequence[str]) -> str:
    """Such runs are in the fit, and only a person may take them out."""
    if not stray_runs:
        return text
    runs, verb = ("run", "does") if len(stray_runs) == 1 else ("runs", "do")
    return f"{text.removesuffix('.')}; but first look into {runs} {listed(stray_runs)}, which {verb} not fit."


def _percent(chance: float) -> str:
    return "over 99 %" if chance > 0.99 else f"{math.floor(100 * chance)} %"
