"""Whether a doubted run could change the answer. If so, there is no answer until that run has been repeated."""

import math
from collections.abc import Sequence
from contextlib import suppress

from ..arrays import Array
from ..day.doubts import suspects
from ..day.evidence import Evidence
from ..diagnosis.diagnosis import verdicts_of
from ..errors import FitError
from .aim import Aim
from .basis import Basis, Run
from .decision import Decision, Flaw, runs_until_sure
from .question import Question
from .search import best_settings

_MOST_SUSPECTS = 3
_SOON = 2  # runs


def run_to_repeat(
    question: Question,
    evidence: Evidence,
    aim: Aim,
    basis: Basis,
    by_model: Sequence[str],
    point: Array,
    decision: Decision,
) -> tuple[Run, dict[str, Flaw]] | None:
    """The run, with its doubted responses. `decision` is what the day says of the `point` with all its runs."""
    region, policy = question.region, question.policy
    runs = {run.run_id: run for run in basis.runs if not region.violation(region.tidy(run.settings))}
    doubted = [each for each in suspects(evidence) if each.run in runs]
    if len(basis.runs) == 1:
        is_checked = policy.runs_where_it_sprays and policy.runs > 1 and runs and not decision.says_to_spray
        names = [name for name, flaw in decision.flaws.items() if flaw == "fault"] or [e.response for e in doubted]
        return (basis.runs[0], dict.fromkeys(names, "alone")) if is_checked and names else None
    for run_id in list(dict.fromkeys(each.run for each in doubted))[:_MOST_SUSPECTS]:
        own = [each for each in doubted if each.run == run_id]
        with suppress(FitError):
            others = _Others(question, evidence.without(run_id), len(basis.runs), by_model)
            is_needless = point is not question.usual and others.keep_the_recipe()
            if is_needless or (not own[0].is_faint and others.contradict(point, decision, own[0].odds, aim)):
                flaw = "disagreement" if len(basis.runs) == 2 else "doubt"
                return runs[run_id], dict.fromkeys((each.response for each in own), flaw)
    return None


class _Others:
    """What the day's other runs would say, with a sound run in place of the doubted one."""

    def __init__(self, question: Question, evidence: Evidence, runs: int, by_model: Sequence[str]) -> None:
        self.question, policy = question, question.policy
        self.verdicts = verdicts_of(evidence, question.recipe, runs - 1, max(runs, policy.runs))
        self.aim = Aim.of_day(evidence, question.recipe, policy.confidence, self.verdicts, by_model)
        self.see_a_fault = not self.verdicts or any(each.may_be_fault for each in self.verdicts.values())

    def keep_the_recipe(self) -> bool:
        aim = self.aim
        is_shifted = any(each.looks_shifted and aim.recipe.minds(aim.responses[n]) for n, each in self.verdicts.items())
        return not (is_shifted or self.see_a_fault) and runs_until_sure(aim, self.question.usual) <= _SOON

    def contradict(self, point: Array, decision: Decision, odds: float, of_all: Aim) -> bool:
        """`odds` are those of the run being bad, and `of_all` is the day's aim with it."""
        aim, question = self.aim, self.question
        if self.see_a_fault:
            return decision.kind != "check_rig"
        if decision.kind == "check_rig":
            return runs_until_sure(aim, best_settings(aim, question.usual, question.space)) < math.inf
        chance = (odds * aim.chance(point[None], 1) + of_all.chance(point[None])).item() / (odds + 1)
        return chance < (aim.confidence if decision.says_to_spray else 0.5)
