"""What the day is expected to be before its first run, and which settings to try. It never clears a day."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..day.evidence import Evidence
from ..diagnosis.wording import decimals, listed, with_unit
from ..region.factors import Settings
from .aim import Aim
from .question import Question
from .search import best_settings

_NEARLY = 0.9  # of the best chance


@dataclass(frozen=True)
class ExpectedShift:
    """A response's shift at the recipe, and the interval that holds it with 95 %."""

    shift: float
    interval: tuple[float, float]

    @property
    def is_clear(self) -> bool:
        return self.interval[0] * self.interval[1] > 0


@dataclass(frozen=True)
class Forecast:
    """It rests on so many `days`. `moved` is false where the `settings` to try are the recipe.

    `text` says it all, and `expected` the same without the settings.
    """

    shifts: dict[str, ExpectedShift]
    settings: dict[str, float]
    moved: bool
    days: int
    expected: str
    text: str


def forecast(question: Question, evidence: Evidence, yesterday: Settings | None) -> Forecast:
    recipe, shifts = question.recipe, dict[str, ExpectedShift]()
    for name, each in evidence.carryovers.items():
        model = evidence.models[name]
        means = model.predict(recipe.point, np.array([each.outlook.level[0], *each.outlook.interval()]))
        shift, *ends = (np.nan_to_num(means, nan=0.0) - recipe.target(model)).tolist()
        shifts[name] = ExpectedShift(shift, (min(ends), max(ends)))
    aim, days = (
        Aim.of_forecast(evidence, recipe, question.policy.confidence),
        max(len(e.days) for e in evidence.carryovers.values()),
    )
    clear = {name: each for name, each in shifts.items() if each.is_clear}
    known = [question.usual, *question.advisable([yesterday] if yesterday else [])]
    point = _to_try(aim, question, known) if days and (aim.bands or clear) else question.usual
    settings = question.settings(point)
    moved = settings != recipe.settings
    where = "the recipe" if not moved else question.region.factors.describe(settings)
    where = f"the last day's settings, {where}" if moved and point is known[-1] and known[1:] else where
    said = listed([_in_words(aim, name, each) for name, each in clear.items()] or ["no clear shift"])
    text = f"The forecast from {days} day{'s' * (days > 1)} is {said}." if days else "There is no earlier day to go by."
    return Forecast(shifts, settings, moved, days, text, f"{text} Try {where}.")


def _to_try(aim: Aim, question: Question, known: list[Array]) -> Array:
    """The first of the `known` settings that will do, or that is nearly as good as any."""
    if aim.bands and aim.chance(known[0][None]) >= aim.confidence:
        return known[0]
    best = best_settings(aim, question.usual, question.space, to_try=True)
    if not aim.bands:
        return next((each for each in known if aim.loss(each[None]) <= aim.loss(best[None]) + 1), best)
    enough = min(aim.confidence, _NEARLY * aim.chance(best[None]).item())
    return next((each for each in known if aim.chance(each[None]) >= enough), best)


def _in_words(aim: Aim, name: str, expected: ExpectedShift) -> str:
    response, places = aim.responses[name], decimals(aim.scatters[name])
    span = " to ".join(with_unit(end, places, "") for end in sorted(map(abs, expected.interval)))
    size = with_unit(abs(expected.shift), places, response.unit)
    return f"{response.called} {size} {'high' if expected.shift > 0 else 'low'} ({span})"
