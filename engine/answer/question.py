"""What an answer is asked about: a recipe within a region, and how sure it must be."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..design.planning import Policy
from ..model.responses import Response
from ..region.coverage import Coverage
from ..region.factors import Settings
from ..region.region import Region
from ..region.space import Space
from .recipe import Recipe
from .search import lowest


@dataclass(frozen=True)
class Question:
    """`responses` may hold some that are in no fit yet."""

    region: Region
    coverage: Coverage
    recipe: Recipe
    responses: Sequence[Response]
    policy: Policy

    @cached_property
    def covered(self) -> Space:
        """The region within the initial day's reach."""
        return self.region.space.bounded(self.coverage.slack)

    @cached_property
    def space(self) -> Space:
        """Where a correction may go."""
        return self.covered.within(self.recipe.window)

    @cached_property
    def usual(self) -> Array:
        """The recipe, or the nearest settings if it cannot be commanded."""
        recipe = self.recipe
        if not self.region.violation(recipe.settings):
            return recipe.point
        space = self.region.space.within(recipe.window)
        return lowest(lambda points: ((points - recipe.point) ** 2).sum(axis=-1), space, recipe.point)

    def settings(self, point: Array) -> dict[str, float]:
        return dict(self.recipe.settings) if point is self.recipe.point else self.region.factors.settings(point)

    def advisable(self, made: Sequence[Settings]) -> list[Array]:
        """Those of these settings that a correction could advise, each as nearly as it can be set."""
        factors, adjust = self.region.factors, self.recipe.adjust
        is_held = np.array([adjust is not None and name not in adjust for name in factors.names])
        points = (self.space.snap(point) for point in factors.coded(made))
        allowed = (point for point in points if self.space.holds(point[None]))
        return [point for point in allowed if (np.abs(point - self.usual) <= self.space.step / 2 + 1e-9)[is_held].all()]
