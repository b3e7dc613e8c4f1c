"""What the rig's days have shown: how much of a shift carries over, and what conditions explain."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from ..day.carryover import Carryover, carryover
from ..day.evidence import Evidence
from ..model.estimate import Estimate
from .shifts import Reference
from .verdicts import around
from .wording import decimals, with_unit

_FALSE_CLAIMS = 0.05  # for all responses and conditions together
_FEWEST_DAYS = 8


@dataclass(frozen=True)
class Lesson:
    """The effect on a response of a `condition`, in the response's unit, with its 95 % interval.

    It is that of `per` more of a number, or of a `level` against the commonest one. Without a condition, it is the
    share of a day's shift that is still there on the next day.
    """

    response: str
    condition: str | None
    effect: float
    interval: tuple[float, float]
    text: str
    per: float | None = None
    level: str | None = None


def lessons(evidence: Evidence, recipe: Reference) -> list[Lesson]:
    """From all days that are measured. Only what is more than chance."""
    pasts = {
        name: carryover(model, "", evidence.marks) for name, model in evidence.models.items() if not model.response.late
    }
    known = {name: each for name, each in pasts.items() if len(each.days) >= _FEWEST_DAYS}
    found = [
        (lesson, len(each.days))
        for name, each in known.items()
        for lesson in (
            *_of_conditions(evidence.models[name], each, recipe),
            *_of_yesterday(evidence.models[name], each),
        )
    ]

    def is_clear(lesson: Lesson, days: int) -> bool:
        error = (lesson.interval[1] - lesson.effect) / _quantile(days, 0.05)
        return abs(lesson.effect) > error * _quantile(days, _FALSE_CLAIMS / len(found))

    return [lesson for lesson, days in found if is_clear(lesson, days)]


def _quantile(days: int, alpha: float) -> float:
    return float(scipy.special.stdtrit(days - 3, 1 - alpha / 2))


def _round_step(size: float) -> float:
    """The nearest of 1, 2, 5, 10, 20 and so on."""
    steps = [digit * 10.0 ** math.floor(math.log10(size)) for digit in (1, 2, 5, 10)]
    return min(steps, key=lambda step: abs(math.log(step / size)))


def _of_conditions(model: Estimate, past: Carryover, recipe: Reference) -> Iterator[Lesson]:
    response, slope = model.response, model.distribution.slope(model.predict(recipe.point)).item()
    for i, column in enumerate(past.columns):
        condition, contrast, per = column.condition, np.eye(len(past.columns))[i], None
        first = next(j for j, other in enumerate(past.columns) if other.condition == condition)
        if column.level is None:
            per = _round_step(column.scale)
            contrast *= per / column.scale
            cause = " ".join(filter(None, [f"{per:g}", condition.unit, "more", condition.called]))
        elif first == i:
            continue
        else:
            contrast[first] = -1
            cause = f"{condition.called} {column.level} in place of {past.columns[first].level}"
        effect = float(slope * contrast @ past.slopes)
        margin = _quantile(len(past.days), 0.05) * abs(slope) * float(np.sqrt(contrast @ past.covariance @ contrast))
        places = decimals(margin)
        span = " to ".join(with_unit(end, places, "") for end in around(abs(effect), margin))
        verb, size = "raises" if effect > 0 else "lowers", with_unit(abs(effect), places, response.unit)
        text = f"{cause[0].upper()}{cause[1:]} {verb} {response.called} by {size} ({span})."
        yield Lesson(response.name, condition.name, effect, around(effect, margin), text, per, column.level)


def _of_yesterday(model: Estimate, past: Carryover) -> Iterator[Lesson]:
    """Regress each day's effect, less what conditions explain, on the last one's. A maintenance parts two days."""
    values: Array = np.array([each.values[:-1] for each in past.columns]).reshape(-1, len(past.days)).T
    rest, follows = past.effects - np.nan_to_num(values) @ past.slopes, ~np.array(past.resets[1:-1])
    if (pairs := int(follows.sum())) < _FEWEST_DAYS - 1:
        return
    before, after = (each[follows] - each[follows].mean() for each in (rest[:-1], rest[1:]))
    if (spread := before @ before) > 1e-12 * model.link_scatter**2 and (share := float(before @ after / spread)) > 0:
        margin = _quantile(len(past.days), 0.05) * float(
            np.sqrt(((after - share * before) ** 2).sum() / (pairs - 2) / spread)
        )
        low, high = (round(100 * end) for end in around(share, margin))
        size = f"{round(100 * share)} % ({low} to {high})"
        text = f"Of a day's shift in {model.response.called}, {size} carries over to the next day."
        yield Lesson(model.response.name, None, share, around(share, margin), text)
