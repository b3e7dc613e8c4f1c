"""What earlier days say: a guess for today, and each day's shift."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..day.evidence import Evidence
from ..day.past import Marks
from ..model.estimate import Estimate
from .shifts import Reference, Shifts
from .verdicts import around

_DAYS_SHOWN = 30
_RECENT_DAYS = 5


@dataclass(frozen=True)
class DayShift:
    """One day's shift at the production settings, with its 95 % interval."""

    day: str
    shift: float
    standard_error: float
    interval: tuple[float, float]
    maintenance: bool = False  # it is the first day after one
    simulated: bool = False


@dataclass(frozen=True)
class ShiftSeries:
    """One response's shifts on all days up to and including today, in order."""

    fit: Estimate
    days: list[str]
    shifts: Array
    errors: Array

    @classmethod
    def of(cls, evidence: Evidence, name: str, recipe: Reference) -> "ShiftSeries":
        fit = evidence.models[name]
        counts = np.bincount(fit.data.day)
        starts, (shifts, errors) = np.cumsum(counts) - counts, np.full((2, len(counts)), np.nan)
        for count in np.unique(counts[1:]):  # days with as many runs are one batch
            batch = np.flatnonzero(counts[1:] == count) + 1
            surface = evidence.unevenness.surface(name, starts[batch, None] + np.arange(count))
            found = Shifts.at(recipe.point[None], surface, recipe)
            shifts[batch], errors[batch] = found.estimate[:, 0], found.error()[:, 0]
        days = fit.days[: fit.days.index(evidence.day) + 1] if evidence.day in fit.days else fit.days
        position = {day: index for index, day in enumerate(fit.data.day_names)}
        order = np.array([position[day] for day in days], np.intp)
        return cls(fit, days, shifts[order], errors[order]).only(np.isfinite(shifts[order]).tolist())

    def only(self, keep: list[bool]) -> "ShiftSeries":
        days = [day for day, is_kept in zip(self.days, keep, strict=True) if is_kept]
        return ShiftSeries(self.fit, days, self.shifts[keep], self.errors[keep])

    def latest(self, marks: Marks, count: int = _DAYS_SHOWN) -> list[DayShift]:
        quantile, shown = self.fit.t_quantile(0.05), slice(-count, None)
        each = zip(self.days[shown], self.shifts[shown].tolist(), self.errors[shown].tolist(), strict=True)
        return [
            DayShift(
                day, shift, error, around(shift, quantile * error), day in marks.maintenance, day in marks.simulated
            )
            for day, shift, error in each
        ]


def expected_effect(fit: Estimate, day: str) -> float:
    """γ to plan with: the day's own estimate, else the median of the latest days, else the configured guess."""
    if day in fit.days:
        return fit.effect(day)
    recent = [fit.effect(name) for name in fit.days[-_RECENT_DAYS:]]
    return float(np.median(recent)) if recent else fit.response.day_effect
