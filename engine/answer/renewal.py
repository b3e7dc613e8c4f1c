"""The answer after the morning: go on, turn a knob, read again, or stop. Settings stay for as long as they will do."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..arrays import Array
from ..day.course import Course, Reading
from ..diagnosis.diagnosis import Diagnosis
from ..diagnosis.verdicts import FAULT_SCATTERS
from ..model.responses import Response
from ..region.factors import Settings
from .aim import Aim
from .decision import Decision, decide, least_sure, runs_until_sure
from .question import Question
from .search import best_settings

_LIKELY = 0.5  # settings with this chance get a further reading before they move
_NEARLY = 0.02  # of chance. Where nothing is sure yet, known settings that are this near the best stay
_PATIENCE = 3  # readings
_WORTH_A_MOVE = 4.0  # of the loss: as a miss of two standard deviations


@dataclass(frozen=True)
class Renewal:
    """A day's `readings` and later runs, at least one, and the settings that were last `advised`, if they are known."""

    question: Question
    course: Course
    readings: Sequence[Reading]
    advised: Settings | None

    def choose(
        self, aim: Aim, found: Diagnosis, lacking: Sequence[Response], by_model: Sequence[str]
    ) -> tuple[Array, Decision, str | None]:
        """The settings, what is decided of them, and why they move if they do."""
        question, (held, *others) = self.question, self._known()

        def decided(point: Array) -> Decision:
            return decide(aim, point, question.settings(point) != question.recipe.settings, found, lacking)

        if not runs_until_sure(aim, held):
            if not _is_off_target(aim, held):
                return held, decided(held), None
            best = best_settings(aim, held, question.space)
            point = best if aim.loss(held[None]) - aim.loss(best[None]) > _WORTH_A_MOVE else held
            point = next((each for each in others if aim.loss(each[None]) <= aim.loss(point[None]) + 1), point)
            return point, decided(point), None if point is held else "The settings move, as the day has shifted."
        if "fault" in (decision := decided(held)).flaws.values():
            return held, decision, None
        if faults := self._far_from_the_morning(aim, held):
            return held, Decision("check_rig", dict.fromkeys(faults, "fault")), None
        for back in range(1, 1 + (_PATIENCE if aim.chance(held[None]) >= _LIKELY else 1)):
            if self._was_sure(held, back, by_model):
                return held, Decision("more_runs", dict.fromkeys(least_sure(aim, held, 0), "unsure"), 1), None
        if (point := next((each for each in others if not runs_until_sure(aim, each)), None)) is None:
            best = best_settings(aim, held, question.space, to_try=True)
            enough = aim.chance(best[None]) - _NEARLY if runs_until_sure(aim, best) else 1
            point = next((each for each in (held, *others) if aim.chance(each[None]) > enough), best)
        return point, decided(point), None if point is held else "The settings move, as the day has shifted."

    def _known(self) -> list[Array]:
        """Those in force come first. A lone run at other settings than the recipe and the advice has changed none."""
        question, factors, last = self.question, self.question.region.factors, self.readings[-1]
        usual, advised = question.settings(question.usual), [self.advised] if self.advised else []
        before = [usual, *advised, *(each.settings for each in self.readings[-2:-1])]
        is_in_force = not last.is_run or any(factors.are_near(last.settings, each) for each in before)
        points: list[Array] = []
        for each in (*[last.settings] * is_in_force, *advised, usual, last.settings):
            each = next((other for other in (*advised, usual) if factors.are_near(each, other)), each)
            points += [question.usual] if each == usual else question.advisable([each])
        return points

    def _far_from_the_morning(self, aim: Aim, point: Array) -> list[str]:
        """The responses that matter and have moved by so much that no knob should make up for it."""
        moved = {
            name: aim.surfaces[name].at(point[None]).value - then.at(point[None]).value
            for name, then in self.course.morning.informed.items()
            if name in aim.surfaces and (name in aim.bands or name in aim.chain.surfaces)
        }
        return [name for name, each in moved.items() if abs(each) > FAULT_SCATTERS * aim.scatters[name]]

    def _was_sure(self, point: Array, back: int, by_model: Sequence[str]) -> bool:
        if back > len(self.readings):
            return False
        question, then = self.question, self.course.after(self.readings[:-back])
        seen = [*then.surfaces, *then.chain.models]
        return not runs_until_sure(Aim.of_day(then, question.recipe, question.policy.confidence, seen, by_model), point)


def _is_off_target(aim: Aim, point: Array) -> bool:
    """Whether a response that has a target and no limits is surely far from it."""
    shifts = {
        name: aim.shifts(name, point[None]) for name in aim.surfaces if name in aim.pulled and name not in aim.bands
    }
    return any(
        abs(each.estimate) > max(2 * aim.scatters[name], 3 * each.error().item()) for name, each in shifts.items()
    )
