"""The criterion `c`: each run is made at the settings that are best so far, and so tries the advice as it measures."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .aim import Aim
from .basis import Run
from .decision import Decision, runs_until_sure
from .question import Question
from .search import best_settings

_NEAR = 0.25  # coded units, as the root mean square over the factors
_HOPELESS = 0.25  # a day goes on while its best settings have this chance


class Trial:
    """The day's `runs` so far, and what they leave to try."""

    def __init__(self, question: Question, aim: Aim, runs: Sequence[Run]) -> None:
        self.question, self.aim, self.made = question, aim, len(runs)
        self.tried = question.advisable([run.settings for run in reversed(runs)])
        self.has_runs_left = self.made < question.policy.runs

    def settings(self) -> Array:
        """For when the recipe is not sure. It is kept if a run or two may do. Tried settings come next."""
        aim, usual = self.aim, self.question.usual
        sure = next((each for each in self.tried if not runs_until_sure(aim, each)), None)
        is_worth_a_run = 0 < runs_until_sure(aim, usual) <= min(2, self.question.policy.runs - self.made)
        if is_worth_a_run and (sure is None or self._was_tried(usual)):
            return usual
        return best_settings(aim, usual, self.question.space, to_try=True) if sure is None else sure

    def reviewed(self, point: Array, decision: Decision) -> Decision:
        """While runs are left, settings must have been tried to be cleared, and only a plain failure ends the day."""
        if self.has_runs_left and decision.kind == "corrected" and not self._was_tried(point):
            return Decision("more_runs", dict.fromkeys(self.aim.bands, "untried"), 1)
        has_hope = self.made < 2 or self.aim.chance(point[None]) >= _HOPELESS
        if self.has_runs_left and "out_of_reach" in decision.flaws.values() and has_hope:
            return Decision("more_runs", dict.fromkeys(decision.flaws, "unsure"), 1)
        return decision

    def _was_tried(self, point: Array) -> bool:
        """Nearby settings count too, once there are two runs."""
        reach = _NEAR if self.made > 1 else 1e-9
        return any(np.sqrt(np.mean((point - each) ** 2)) <= reach for each in self.tried)
