"""How good some settings are today."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..diagnosis.shifts import Shifts
from ..model.surface import Surface
from .recipe import Recipe

_WALL = 1000.0
_WALL_AT = 0.95  # of the tolerance
_MOVE_COST = 0.1  # a move of one coded unit must gain this much, in squared scatters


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
