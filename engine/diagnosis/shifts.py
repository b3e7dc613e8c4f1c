"""A day's mean at some settings less the recipe's target, and how sure that is."""

from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from ..day.chain import Chain
from ..day.evidence import Evidence
from ..day.surface import Surface, Unmeasured
from ..model.estimate import Estimate
from ..model.responses import Response
from ..model.terms import model_matrix

Band = tuple[float, float]
"""The lowest and highest shift that a response's limits allow. Every kind of limit becomes one."""


class Reference:
    """What a shift is measured from: the recipe as a coded point, and the targets that were given for it.

    With `has_specs`, limits say what matters. A response with no tolerance and no target is then not pulled anywhere.
    """

    def __init__(self, point: Array, targets: dict[str, float], has_specs: bool = False) -> None:
        self.point, self.targets, self.has_specs = point, targets, has_specs
        self._known = dict[str, tuple[Estimate, float, Array]]()

    def pulls(self, response: Response) -> bool:
        """Whether a correction draws it to its target."""
        if response.name in self.targets:
            return True
        return not response.follows and (not self.has_specs or response.tolerance is not None)

    def minds(self, response: Response) -> bool:
        return response.has_limits or self.pulls(response)

    def band(self, response: Response, target: float) -> Band | None:
        if response.tolerance:
            return -response.tolerance, response.tolerance
        return (response.specs[0] - target, response.specs[1] - target) if response.has_specs else None

    def modelled_targets(self, evidence: Evidence) -> dict[str, float]:
        """`target` for the responses that have a regression."""
        initial = Chain(evidence.regressions, {name: Unmeasured(fit) for name, fit in evidence.models.items()})
        return {name: self.targets.get(name, each.mean.item()) for name, each in initial.at(self.point[None]).items()}

    def target(self, fit: Estimate) -> float:
        """The response's given target, or else the initial day's mean at the recipe's settings."""
        return self._target(fit)[0]

    def target_gradient(self, fit: Estimate) -> Array:
        """The target's gradient in β. It has no error if it was given, or if specs decide in its place."""
        return self._target(fit)[1]

    def _target(self, fit: Estimate) -> tuple[float, Array]:
        """A search asks for both thousands of times."""
        name = fit.response.name
        if name not in self._known or self._known[name][0] is not fit:
            mean, is_exact = fit.predict(self.point), name in self.targets or fit.response.has_specs
            gradient = fit.distribution.slope(mean) * model_matrix(self.point, fit.terms)
            self._known[name] = fit, self.targets.get(name, float(mean)), np.where(is_exact, 0, gradient)
        return self._known[name][1:]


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
    degrees_of_freedom: float
    shared: Array
    mean_variance: Array
    run_variance: Array

    @classmethod
    def at(cls, points: Array, surface: Surface | Unmeasured, recipe: Reference) -> "Shifts":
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

    def chance_within(self, band: Band, more: int = 0) -> Array:
        """That the shift is within the band. `more` runs are taken to leave the estimate where it is."""
        error, freedom = np.maximum(self.error(more), 1e-150), self.degrees_of_freedom + more  # 0 at the recipe itself
        low, high = ((end - self.estimate) / error for end in band)
        flip = np.where(low > -high, -1, 1)  # the lower tail keeps its digits
        return np.nan_to_num(
            flip * (scipy.special.stdtr(freedom, flip * high) - scipy.special.stdtr(freedom, flip * low))
        )
