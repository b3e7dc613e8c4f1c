"""How good some settings are today, and the search for the best."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy

from ..arrays import Array
from ..diagnosis.shifts import Shifts
from ..errors import RegionError
from ..model.surface import Surface
from ..region.space import Space
from .recipe import Recipe

_WALL = 1000.0
_WALL_AT = 0.95  # of the tolerance
_MOVE_COST = 0.1  # a move of one coded unit must gain this much, in squared scatters
_NUDGE = 1e-7


class Aim:
    """Today's responses against the recipe's targets. Each measure maps coded points (m, k) to (m,)."""

    def __init__(self, surfaces: Mapping[str, Surface], recipe: Recipe) -> None:
        self.surfaces, self.recipe = surfaces, recipe
        fits = {name: surface.fit for name, surface in surfaces.items()}
        self.tolerances = {name: fit.response.tolerance for name, fit in fits.items() if fit.response.tolerance}
        self.scatters = {name: fit.scatter(recipe.target(fit)) for name, fit in fits.items()}
        units = self.scatters | self.tolerances
        # Only the ratios of the units matter: on average, a miss of one scatter costs 1.
        common = np.sqrt(np.mean([(self.scatters[name] / unit) ** 2 for name, unit in units.items()]))
        self._units = {name: unit * common for name, unit in units.items()}
        self._uncorrected = self.misses(recipe.point)

    def shifts(self, name: str, points: Array) -> Shifts:
        return Shifts.at(points, self.surfaces[name], self.recipe)

    def misses(self, point: Array) -> dict[str, float]:
        return {name: self.shifts(name, point[None]).estimate.item() for name in self.surfaces}

    def chances(self, point: Array, more: int = 0) -> dict[str, float]:
        """Of each response being within its tolerance. With `more` runs there, if they bear the estimate out."""
        return {n: self.shifts(n, point[None]).chance_within(t, more).item() for n, t in self.tolerances.items()}

    def loss(self, points: Array) -> Array:
        """Σ (miss² + its variance from β) / unit² + cost · |x - recipe|².

        The variance makes a move pay for what is not known about it. A response's unit is its tolerance, else its
        scatter. A steep wall keeps it from being traded out of its tolerance, or further out, for the others' sake.
        """
        loss = _MOVE_COST * self.distance(points)
        for name, unit in self._units.items():
            shifts = self.shifts(name, points)
            loss = loss + (shifts.estimate**2 + shifts.of_beta) / unit**2
            if name in self.tolerances:
                allowed = max(_WALL_AT * self.tolerances[name], abs(self._uncorrected[name]))
                loss = loss + _WALL * (np.maximum(np.abs(shifts.estimate) - allowed, 0) / unit) ** 2
        return np.nan_to_num(loss, nan=1e30, posinf=1e30)

    def guarded_loss(self, points: Array, wanted: float) -> Array:
        """The loss, with a steep wall where the chance that all are within their tolerances is less than `wanted`."""
        chances = [self.shifts(name, points).chance_within(each) for name, each in self.tolerances.items()]
        shortfall = np.log(wanted) - np.log(np.maximum(chances, 1e-300)).sum(axis=0)
        return self.loss(points) + 10 * _WALL * np.maximum(shortfall, 0) ** 2

    def distance(self, points: Array) -> Array:
        return ((points - self.recipe.point) ** 2).sum(axis=-1)


def lowest(loss: Callable[[Array], Array], space: Space, recipe: Array) -> Array:
    """The settable point of the space where `loss` is lowest."""
    try:
        pool = space.pool
    except RegionError:
        raise RegionError(
            "No allowed setting lies within the initial day's runs. Widen the region or window."
        ) from None
    found = [pool[loss(pool).argmin()]]
    if space.continuous.any():
        bounds: Any = scipy.optimize.Bounds
        inside = [{"type": "ineq", "fun": bound} for bound in space.bounds]
        nudges = _NUDGE * np.eye(len(recipe) + 1, len(recipe), -1)

        def value_and_gradient(x: Array, scale: float) -> tuple[float, Array]:
            values = loss(x + nudges) / scale
            return float(values[0]), (values[1:] - values[0]) / _NUDGE

        for start in (found[0], np.clip(recipe, space.low, space.high)):
            scale = 1 + float(loss(np.array([start, found[0]])).min())
            limits = bounds(space.low, space.high)
            result = scipy.optimize.minimize(
                value_and_gradient, start, (scale,), "SLSQP", jac=True, bounds=limits, constraints=inside
            )
            found.append(space.snap(space.pull_inside(result.x)))
    trials = space.neighbours(np.array(found)).reshape(-1, len(space.low))
    trials = trials[space.contains(trials)]
    return trials[loss(trials).argmin()]
