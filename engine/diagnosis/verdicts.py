"""Is today normal? The day effect as a shift at the production settings, in the response's own unit."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from ..arrays import Array
from ..design.information import with_day
from ..model.glm import Fit
from ..model.terms import model_matrix
from .recipe import Recipe
from .wording import decimals, with_unit

Status = Literal["normal", "shifted", "unsure", "no_shift_found"]

FALSE_ALARM_RATE = 0.05  # for a whole day: all responses and all looks together
_FAULT_SCATTERS = 6  # the paper's second day, on a sound rig, was off by up to four
_MOST_FURTHER_RUNS = 30


@dataclass(frozen=True)
class Shift:
    """A day's mean at the recipe less its `target`."""

    target: float
    estimate: float
    standard_error: float


@dataclass(frozen=True)
class Verdict:
    """`interval` covers with 95 %. `status` is decided on the wider `decision_interval`."""

    status: Status
    shift: float
    interval: tuple[float, float]
    decision_interval: tuple[float, float]
    target: float
    tolerance: float | None
    more_runs: int | None
    may_be_fault: bool
    text: str

    @property
    def is_settled(self) -> bool:
        return self.status in ("normal", "shifted")


def shift_at(fit: Fit, day: str, recipe: Recipe) -> Shift | None:
    """With its error by the delta method. None where the model gives no possible mean at the recipe."""
    target, today = recipe.target(fit), float(fit.predict(recipe.point, fit.effect(day)))
    if not math.isfinite(today - target):
        return None
    gradient = shift_gradient(fit, day, recipe.point, recipe)
    return Shift(target, today - target, float(np.sqrt(gradient @ fit.covariance(day) @ gradient)))


def shift_gradient(fit: Fit, day: str, points: Array, recipe: Recipe) -> Array:
    """The gradient in (β, γ) of today's mean at `points` less the target. One that was given has no error."""
    slope = fit.distribution.slope
    today = slope(fit.predict(points, fit.effect(day)))[..., None] * with_day(model_matrix(points, fit.terms))
    if fit.response.name in recipe.targets:
        return today
    return today - slope(fit.predict(recipe.point)) * np.append(model_matrix(recipe.point, fit.terms), 0)


def judge(fit: Fit, day: str, recipe: Recipe, responses: int, looks: int) -> Verdict | None:
    """The error rate is split evenly over the responses and over the looks, one after each run (Bonferroni)."""
    shift = shift_at(fit, day, recipe)
    if shift is None:
        return None
    tolerance = fit.response.tolerance
    interval = around(shift.estimate, fit.t_quantile(0.05) * shift.standard_error)
    alpha = FALSE_ALARM_RATE / (responses * looks)
    decision = around(shift.estimate, fit.t_quantile(alpha) * shift.standard_error)
    status = _status(decision, tolerance)
    more = _runs_to_settle(fit, day, recipe, shift, responses, looks) if status == "unsure" else None
    fault = status == "shifted" and abs(shift.estimate) > _FAULT_SCATTERS * fit.scatter(shift.target)
    text = _sentence(fit, shift, interval, status)
    return Verdict(status, shift.estimate, interval, decision, shift.target, tolerance, more, fault, text)


def around(center: float, margin: float) -> tuple[float, float]:
    return center - margin, center + margin


def _status(interval: tuple[float, float], tolerance: float | None) -> Status:
    low, high = interval
    if low > (tolerance or 0) or high < -(tolerance or 0):
        return "shifted"
    if tolerance is None:
        return "no_shift_found"
    return "normal" if -tolerance <= low and high <= tolerance else "unsure"


def _runs_to_settle(fit: Fit, day: str, recipe: Recipe, shift: Shift, responses: int, looks: int) -> int | None:
    """How many further runs at the recipe settle the verdict, if the estimate stays where it is."""
    covariance, gradient = fit.covariance(day), shift_gradient(fit, day, recipe.point, recipe)
    row = with_day(model_matrix(recipe.point, fit.terms))
    run_variance = fit.dispersion / fit.distribution.weight(fit.predict(recipe.point, fit.effect(day)))
    for more in range(1, _MOST_FURTHER_RUNS + 1):
        learnt = (gradient @ covariance @ row) ** 2 / (row @ covariance @ row + run_variance / more)
        alpha = FALSE_ALARM_RATE / (responses * max(looks, int(fit.data.on(day).sum()) + more))
        margin = stdtrit(fit.degrees_of_freedom + more, 1 - alpha / 2) * np.sqrt(shift.standard_error**2 - learnt)
        if _status(around(shift.estimate, margin), fit.response.tolerance) != "unsure":
            return more
    return None


def _sentence(fit: Fit, shift: Shift, interval: tuple[float, float], status: Status) -> str:
    response, places = fit.response, decimals(interval[1] - shift.estimate)
    sign = 1 if shift.estimate >= 0 else -1
    size = f"{with_unit(abs(shift.estimate), places, response.unit)} {'high' if sign > 0 else 'low'}"
    span = " to ".join(with_unit(end, places, "") for end in sorted(sign * end for end in interval))
    if min(round(sign * end, places) for end in interval) < 0:
        span = f"{with_unit(-interval[0], places, 'low')} to {with_unit(interval[1], places, 'high')}"
    tolerance = f"its tolerance of {response.tolerance or 0:g} {response.unit}".rstrip()
    match status:
        case "shifted":
            beyond = f", beyond {tolerance}" if response.tolerance else ""
            return f"{response.title} is {size} today ({span}){beyond}."
        case "normal":
            return f"{response.title} is normal today: {size} ({span}), within {tolerance}."
        case "unsure":
            return (
                f"{response.title} is {size} today ({span}). It is too early to say whether that is within {tolerance}."
            )
        case "no_shift_found":
            chance = ", which among a day's many tests can be chance" if interval[0] * interval[1] > 0 else ""
            return f"{response.title}: no shift found. It reads {size} ({span}){chance}."
