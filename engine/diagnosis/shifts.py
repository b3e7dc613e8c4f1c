"""A day's mean at some settings less the recipe's target, and how sure that is."""

from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from ..model.glm import Fit
from ..model.surface import Surface
from ..model.terms import model_matrix


class Reference:
    """What a shift is measured from: the recipe as a coded point, and the targets that were given for it."""

    def __init__(self, point: Array, targets: dict[str, float]) -> None:
        self.point, self.targets = point, targets

    def target(self, fit: Fit) -> float:
        """The response's given target, or else the initial day's mean at the recipe's settings."""
        name = fit.response.name
        return self.targets[name] if name in self.targets else float(fit.predict(self.point))

    def target_gradient(self, fit: Fit) -> Array:
        """The target's gradient in β. It is 0 for a given target, which has no error."""
        if fit.response.name in self.targets:
            return np.zeros(len(fit.terms))
        return fit.distribution.slope(fit.predict(self.point)) * model_matrix(self.point, fit.terms)


@dataclass(frozen=True)
class Shifts:
    """The day's shift at some points, with variances by the delta method. NaN where there is no possible mean.

    A target that was not given is estimated too, and its error partly cancels: `shared` is the covariance of the shift
    with the mean. `of_beta` is the part of the `variance` that comes from the error of β.
    """

    target: float
    estimate: Array
    variance: Array
    of_beta: Array
    degrees_of_freedom: int
    shared: Array
    mean_variance: Array
    run_variance: Array

    @classmethod
    def at(cls, points: Array, surface: Surface, recipe: Reference) -> "Shifts":
        fit, means, target = surface.fit, surface.at(points), recipe.target(surface.fit)
        gradient = means.gradient - recipe.target_gradient(fit)
        of_beta, shared, of_mean = (
            np.vecdot(first @ fit.beta_covariance, second)
            for first, second in ((gradient, gradient), (gradient, means.gradient), (means.gradient, means.gradient))
        )
        to_learn = shared + means.own, of_mean + means.own, surface.run_variance(means.value)
        return cls(target, means.value - target, of_beta + means.own, of_beta, fit.degrees_of_freedom, *to_learn)

    def error(self, more: int = 0) -> Array:
        """The standard error, after so many `more` runs at the point itself."""
        return np.sqrt(self.variance - more * self.shared**2 / (more * self.mean_variance + self.run_variance))

    def chance_within(self, tolerance: float, more: int = 0) -> Array:
        """The chance that the shift is within the tolerance, after `more` runs that leave the estimate where it is."""
        size, error, freedom = np.abs(self.estimate), self.error(more), self.degrees_of_freedom + more
        return np.nan_to_num(
            scipy.special.stdtr(freedom, (tolerance - size) / error)
            - scipy.special.stdtr(freedom, (-tolerance - size) / error)
        )
