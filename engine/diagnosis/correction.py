"""The settings that bring today's particles back to the recipe's targets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import chdtrc

from ..arrays import Array
from ..design.information import with_day
from ..errors import InputError, RegionError
from ..model.glm import Fit
from ..model.terms import model_matrix
from ..region.coverage import Coverage
from ..region.factors import Factors, Settings
from ..region.region import Region
from ..region.space import Space
from .diagnosis import fault_advice
from .recipe import Recipe
from .verdicts import Verdict, shift_at, shift_gradient
from .wording import decimals, listed, with_unit

_WALL = 1000.0
_WALL_AT = 0.95  # of the tolerance
_MOVE_COST = 0.1  # a move of one coded unit must gain this much, in squared scatters


@dataclass(frozen=True)
class Outcome:
    """One response's predicted mean. `remaining` is corrected - target."""

    target: float
    uncorrected: float
    corrected: float
    remaining: float


@dataclass(frozen=True)
class Correction:
    """Advice only. `moved` is false where the recipe itself is the best choice."""

    settings: dict[str, float]
    moved: bool
    responses: dict[str, Outcome]
    advice: tuple[str, ...]


class _Loss:
    """Σ (miss² + its variance) / unit² + cost · |x - recipe|², where miss = today's mean at x - target.

    The variance makes a move pay for what the model does not know about it. A response's unit is its
    tolerance, else its scatter. A steep wall keeps a response from being traded out of its tolerance, or
    further out than it is, for the sake of the others.
    """

    def __init__(self, fits: Mapping[str, Fit], day: str, recipe: Recipe) -> None:
        self.fits, self.day, self.recipe = list(fits.values()), day, recipe
        self.targets = [recipe.target(fit) for fit in self.fits]
        self.covariances = [fit.covariance(day) for fit in self.fits]
        scatters = np.array([fit.scatter(target) for fit, target in zip(self.fits, self.targets, strict=True)])
        units = np.array([fit.response.tolerance or s for fit, s in zip(self.fits, scatters, strict=True)])
        # Only the ratios of the units matter: on average, a miss of one scatter costs 1.
        self.units = units * np.sqrt(np.mean((scatters / units) ** 2))

    def __call__(self, points: Array) -> Array:
        loss = _MOVE_COST * ((points - self.recipe.point) ** 2).sum(axis=-1)
        for fit, target, covariance, unit in zip(self.fits, self.targets, self.covariances, self.units, strict=True):
            miss = fit.predict(points, fit.effect(self.day)) - target
            gradient = shift_gradient(fit, self.day, points, self.recipe)
            loss = loss + (miss**2 + ((gradient @ covariance) * gradient).sum(axis=-1)) / unit**2
            if fit.response.tolerance:
                uncorrected = abs(fit.predict(self.recipe.point, fit.effect(self.day)) - target)
                excess = np.abs(miss) - max(_WALL_AT * fit.response.tolerance, uncorrected)
                loss = loss + _WALL * (np.maximum(excess, 0) / unit) ** 2
        return np.nan_to_num(loss, nan=1e30, posinf=1e30)


def correct(
    fits: Mapping[str, Fit],
    day: str,
    region: Region,
    coverage: Coverage,
    recipe: Recipe,
    verdicts: Mapping[str, Verdict],
) -> Correction:
    production, start = recipe.settings, recipe.point
    shifts = {name: shift_at(fits[name], day, recipe) for name in verdicts}
    measured = {name: fits[name] for name in verdicts}
    if not measured:
        raise InputError(f"The day {day} has no run that gives a shift at the production settings.")
    advice = [fault_advice(verdicts)]
    advice += [f"{name} has no estimate today, so it is left out." for name in fits if name not in measured]

    settings = dict(production)
    evidence = sum((shift.estimate / shift.standard_error) ** 2 for shift in shifts.values() if shift)
    chance = float(chdtrc(len(measured), evidence))
    shifted = [name for name, verdict in verdicts.items() if verdict.status == "shifted"]
    is_clear, violation = bool(shifted) or chance < 0.05, region.violation(production)
    loss = _Loss(measured, day, recipe)
    covered = region.space.bounded(coverage.slack)
    if is_clear:
        best = _lowest(loss, covered.within(recipe.window), start)
        if loss(best) < loss(start) or violation:
            settings = region.factors.settings(best)
    elif violation:
        nearest = _lowest(lambda x: ((x - start) ** 2).sum(axis=-1), region.space.within(recipe.window), start)
        settings = region.factors.settings(nearest)
    moved = settings != dict(production)
    if not moved:
        reason = (
            f"No other settings{' in the window' * bool(recipe.window)} do better"
            if is_clear
            else "Today's shifts are within their own uncertainty"
        )
        advice.append(f"{reason}, so keep the recipe.")
    elif shifted:
        advice.append(f"The settings move to make up for the shift of {listed(shifted)}.")
    elif is_clear:
        advice.append(
            "No response counts as shifted on its own, but taken together today's shifts are more than "
            f"chance (p = {chance:.2g}). The settings move to make up for them."
        )
    if moved and violation:
        advice.append(f"The settings must move, because the recipe itself cannot be commanded: {violation}")
    if is_clear and recipe.window:
        advice.append(_cost_of_window(loss, region.factors, settings, _lowest(loss, covered, start)))

    outcomes: dict[str, Outcome] = {}
    for name, fit in measured.items():
        target = verdicts[name].target
        corrected = float(fit.predict(region.factors.coded([settings])[0], fit.effect(day)))
        outcomes[name] = Outcome(target, target + verdicts[name].shift, corrected, corrected - target)
        if abs(corrected - target) > (fit.response.tolerance or 2 * fit.scatter(target)):
            size = with_unit(abs(corrected - target), decimals(fit.scatter(target)), fit.response.unit)
            advice.append(f"{fit.response.title} remains {size} {'high' if corrected > target else 'low'}.")
    return Correction(settings, moved, outcomes, tuple(filter(None, advice)))


def _cost_of_window(loss: _Loss, factors: Factors, settings: Settings, free: Array) -> str | None:
    """What the settings that are best without the window, `free`, would do better."""
    point, wanted = factors.coded([settings])[0], factors.settings(free)
    held = [
        f"{name} at {settings[name]:.10g}, where {wanted[name]:.10g} would be best"
        for name, (low, high) in loss.recipe.window.items()
        if not low <= wanted[name] <= high
    ]
    if not held or loss(free) >= loss(point):
        return None
    costs: list[str] = []
    for fit, target in zip(loss.fits, loss.targets, strict=True):
        misses = [abs(float(fit.predict(x, fit.effect(loss.day))) - target) for x in (point, free)]
        inside, outside = (with_unit(miss, decimals(fit.scatter(target)), fit.response.unit) for miss in misses)
        if misses[0] > misses[1] and inside != outside:
            costs.append(f"{fit.response.name} misses its target by {inside} instead of {outside}")
    return f"The window holds {', and '.join(held)}. So {', and '.join(costs) or 'hardly anything is lost'}."


def _lowest(loss: Callable[[Array], Array], space: Space, recipe: Array) -> Array:
    try:
        pool = space.pool
    except RegionError:
        raise RegionError(
            "No allowed setting lies within the initial day's runs. Widen the region or window."
        ) from None
    found = [pool[loss(pool).argmin()]]
    if space.continuous.any():
        bounds: Any = Bounds
        inside = [{"type": "ineq", "fun": bound} for bound in space.bounds]
        for start in (found[0], np.clip(recipe, space.low, space.high)):
            scale = 1 + float(min(loss(start), loss(found[0])))
            result = minimize(
                lambda x, scale=scale: float(loss(x)) / scale,
                start,
                method="SLSQP",
                bounds=bounds(space.low, space.high),
                constraints=inside,
            )
            found.append(space.snap(space.pull_inside(result.x)))
    trials = space.neighbours(np.array(found)).reshape(-1, len(space.low))
    trials = trials[space.contains(trials)]
    return trials[loss(trials).argmin()]


@dataclass(frozen=True)
class Prediction:
    """The mean of a run not yet made, and the interval that holds its value with 95 %."""

    mean: float
    interval: tuple[float, float]


def predict_run(fit: Fit, day: str, gamma: float, point: Array) -> Prediction | None:
    """Before the day's first run, the interval leaves out how wrong the assumed `gamma` may be."""
    mean = fit.predict(point, gamma)
    if not np.isfinite(mean):
        return None
    row = with_day(model_matrix(point, fit.terms))
    covariance = fit.covariance(day if day in fit.days else None)
    variance = fit.distribution.slope(mean) ** 2 * (row @ covariance @ row) + fit.scatter(float(mean)) ** 2
    margin = fit.t_quantile(0.05) * np.sqrt(variance)
    return Prediction(float(mean), (float(mean - margin), float(mean + margin)))
