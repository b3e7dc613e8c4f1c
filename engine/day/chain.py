"""From the particles to the coating, with the uncertainty of both stages.

The particles' errors are fixed draws, which every coating sees alike. So two coatings share those errors, and their
chance together is a mean over the draws.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from ..arrays import Array
from ..model.data import Data
from ..model.estimate import Estimate
from ..model.regression import Regression
from ..model.responses import Response
from .surface import Surface, Unmeasured

_DRAWS = 48


@dataclass(frozen=True)
class Spread:
    """A response's mean at m points on the link's scale, for each draw (m, d), with the `error` of its own model."""

    model: Regression
    etas: Array
    error: Array

    @property
    def mean(self) -> Array:
        return self._natural(self.etas.mean(axis=-1))

    def within(self, low: float, high: float) -> Array:
        """For each draw, the chance that the mean lies between these values: (m, d)."""
        distribution, freedom = self.model.distribution, self.model.degrees_of_freedom
        with np.errstate(divide="ignore"):
            ends = np.sort(distribution.eta(np.maximum([low, high], -np.inf if distribution.link == "identity" else 0)))
        below = [
            scipy.special.stdtr(freedom, (end - self.etas) / self.error[:, None])
            if np.isfinite(end)
            else float(end > 0)
            for end in ends
        ]
        return np.nan_to_num(np.broadcast_to(np.subtract(below[1], below[0]), self.etas.shape))

    def interval(self, alpha: float = 0.05, of_a_run: bool = False) -> tuple[float, float]:
        """At the first point, for the mean or else for one run's value. It misses with the chance `alpha`."""
        variance = self.etas[0].var() + self.error[0] ** 2 + of_a_run * self.model.scatter**2
        margin = scipy.special.stdtrit(self.model.degrees_of_freedom, 1 - alpha / 2) * np.sqrt(variance)
        low, high = np.sort(self._natural(self.etas[0].mean() + np.array([-margin, margin]))).tolist()
        return low, high

    def _natural(self, eta: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.model.distribution.mean(
                np.maximum(eta, 1e-300) if self.model.distribution.link == "inverse" else eta
            )


class Chain:
    """The `models` that can be predicted from these `surfaces`. Each comes after any that it follows."""

    def __init__(self, models: Mapping[str, Regression], surfaces: Mapping[str, Surface | Unmeasured]) -> None:
        self.models: dict[str, Regression] = {}
        for name, model in models.items():
            if all(each in surfaces or each in self.models for each in model.response.follows):
                self.models[name] = model
        followed = {each for model in self.models.values() for each in model.response.follows}
        self.surfaces = {name: surface for name, surface in surfaces.items() if name in followed}
        draws, count = _normal_draws(len(self.surfaces) + len(self.models)), len(self.surfaces)
        shared = _root_of_correlation([surface.fit for surface in self.surfaces.values()]) @ draws[:count]
        self._shared, self._own = (
            dict(zip(self.surfaces, shared, strict=True)),
            dict(zip(self.models, draws[count:], strict=True)),
        )

    def at(self, points: Array, more: int = 0) -> dict[str, Spread]:
        """With `more` runs at each coded point (m, k), if they bear the particles' estimates out."""
        values: dict[str, Array] = {}
        for name, surface in self.surfaces.items():
            means, freedom = surface.at(points), max(surface.fit.degrees_of_freedom, 3)
            variance = means.variance(surface.fit) * freedom / (freedom - 2)  # that of Student's t
            variance = 1 / (1 / variance + more / surface.run_variance(means.value))
            values[name] = means.value[:, None] + np.sqrt(variance)[:, None] * self._shared[name]
        return self.given(points, values)

    def given(self, points: Array, values: Mapping[str, Array]) -> dict[str, Spread]:
        """For these `values` (m, d) of the particles."""
        values, spreads = dict(values), dict[str, Spread]()
        for name, model in self.models.items():
            inputs = np.stack(np.broadcast_arrays(*(values[each] for each in model.response.follows)), axis=-1)
            spreads[name] = own = Spread(model, model.eta(points, inputs), model.error(points, inputs.mean(axis=1)))
            if any(name in other.response.follows for other in self.models.values()):
                values[name] = model.distribution.mean(own.etas + own.error[:, None] * self._own[name])
        return spreads


def fit_regressions(lab: Mapping[str, tuple[Response, Data]], fits: Mapping[str, Estimate]) -> dict[str, Regression]:
    """Each on the fitted means of what it follows. Measured values are noisy, and would flatten its slopes."""
    models: dict[str, Regression] = {}
    factors = next(iter(fits.values())).factors

    def inputs_of(response: Response, data: Data) -> Array:
        return np.array([means_of(name, data) for name in response.follows]).reshape(-1, len(data.y)).T

    def means_of(name: str, data: Data) -> Array:
        """NaN in the runs of a day that did not measure it."""
        if (fit := fits.get(name)) is None:
            model = models[name]
            return model.distribution.mean(model.eta(data.points, inputs_of(model.response, data)[:, None]))[:, 0]
        effects = dict(zip(fit.data.day_names, fit.gamma.tolist(), strict=True))
        return fit.predict(data.points, np.array([effects.get(day, np.nan) for day in data.day_names])[data.day])

    for name, (response, data) in lab.items():
        known = np.isfinite(inputs := inputs_of(response, data)).all(axis=-1)
        models[name] = Regression(response, factors, data.points[known], inputs[known], data.y[known])
    return models


@cache
def _normal_draws(count: int) -> Array:
    """(count, d), in mirrored pairs, with exactly the variance 1 and no correlation."""
    half = np.linalg.qr(np.random.default_rng(0).normal(size=(_DRAWS // 2, count)))[0].T * np.sqrt(_DRAWS // 2)
    return np.hstack([half, -half])


def _root_of_correlation(fits: list[Estimate]) -> Array:
    """Of the residuals in the initial runs that all fits have. One ignition moves all particle values together."""
    keyed = [
        {(fit.data.runs[row], fit.data.points[row].tobytes(), n): fit.pearson[row] for n, row in _counted(fit.data)}
        for fit in fits
    ]
    if len(fits) < 2 or len(shared := sorted(set.intersection(*map(set, keyed)))) < 5:
        return np.eye(len(fits))
    sizes, directions = np.linalg.eigh(np.corrcoef([[each[key] for key in shared] for each in keyed]))
    return directions * np.sqrt(np.maximum(sizes, 0))


def _counted(data: Data) -> list[tuple[int, int]]:
    """Each initial row, after the number of its replicates that came before it."""
    rows = np.flatnonzero(data.initial)
    return [
        (int((data.points[rows[:i]] == data.points[row]).all(axis=-1).sum()), int(row)) for i, row in enumerate(rows)
    ]
