"""What earlier days say: a guess for today, and whether the rig drifts."""

from collections.abc import Set
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import stdtr

from ..model.glm import Fit
from .recipe import Recipe
from .verdicts import around, shift_at
from .wording import decimals, with_unit

TREND_DAYS = 30
_RECENT_DAYS = 5
_FEWEST_DAYS = 5
_FALSE_ALARM_RATE = 0.01  # for all responses together; low, as the question is asked again every day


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
class Marks:
    """Which days are the first after a `maintenance`, which are `outdated` by the last one, and which `simulated`."""

    maintenance: Set[str] = frozenset()
    outdated: Set[str] = frozenset()
    simulated: Set[str] = frozenset()


@dataclass(frozen=True)
class Trend:
    """A `drift` of `size` per measured day since the day `since`, or a `step` of `size` from `before` to it."""

    response: str
    kind: Literal["drift", "step"]
    size: float
    since: str
    before: str | None
    p_value: float
    text: str


def expected_effect(fit: Fit, day: str) -> float:
    """γ to plan with: the day's own estimate, else the median of the latest days, else the configured guess."""
    if day in fit.days:
        return fit.effect(day)
    recent = [fit.effect(name) for name in fit.days[-_RECENT_DAYS:]]
    return float(np.median(recent)) if recent else fit.response.day_effect


def history(fit: Fit, day: str, recipe: Recipe, marks: Marks) -> list[DayShift]:
    """The shifts of the latest days, up to and including `day`."""
    days = fit.days[: fit.days.index(day) + 1] if day in fit.days else fit.days
    shifts: list[DayShift] = []
    for name in days[-TREND_DAYS:]:
        if s := shift_at(fit, name, recipe):
            interval = around(s.estimate, fit.t_quantile(0.05) * s.standard_error)
            flags = name in marks.maintenance, name in marks.simulated
            shifts.append(DayShift(name, s.estimate, s.standard_error, interval, *flags))
    return shifts


def find_trend(fit: Fit, days: list[DayShift], responses: int) -> Trend | None:
    """Regress the shifts on a line, and on a step at each day; report the best if it is significant.

    Days differ by more than their standard errors even on a sound rig, so the yardstick is their own
    scatter around the pattern, though never less than those errors.
    """
    n = len(days)
    if n < _FEWEST_DAYS:
        return None
    y, position = np.array([day.shift for day in days]), np.arange(n)
    patterns = np.vstack([position, position >= position[1:, None]]).astype(float)
    patterns -= patterns.mean(axis=1, keepdims=True)
    spread = (patterns**2).sum(axis=1)
    sizes = patterns @ y / spread
    unexplained = ((y - y.mean()) ** 2).sum() - sizes**2 * spread
    variance = np.maximum(unexplained / (n - 2), np.mean([day.standard_error**2 for day in days]))
    errors = np.sqrt(variance / spread)
    # Half of the error rate goes to the line, and half is shared by the steps.
    p_values = 2 * stdtr(n - 2, -np.abs(sizes / errors)) * np.where(position == 0, 2, 2 * (n - 1))
    if p_values.min() > _FALSE_ALARM_RATE / responses:
        return None
    best, response = int(unexplained.argmin()), fit.response
    size, since = float(sizes[best]), days[best].day
    amount = with_unit(abs(size), decimals(2 * errors[best]), response.unit)
    direction = "up" if size > 0 else "down"
    text = f"{response.title} stepped {direction} by {amount} on {since}."
    if best == 0:
        text = f"{response.title} has drifted {direction} by {amount} per measured day since {since}."
    kind, before = ("step", days[best - 1].day) if best else ("drift", None)
    return Trend(response.name, kind, size, since, before, float(p_values.min()), text)
