"""Maximum likelihood for g(μ) = z'β + γ_day, for many models at once.

Day effects are eliminated by centering each day's rows, so no matrix grows with the number of days.
The tests hold the results to statsmodels, which is too slow for selection and for hundreds of days.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices, Mask
from .responses import Distribution

_MAX_ITERATIONS = 500
_MAX_HALVINGS = 40
_STALLED = 1e-8  # of the deviance. A fit that could still gain more is not at its maximum
_ROUNDING = 1e-24  # of a typical initial run's y² / V(y). So small a gain is noise, even where the fit is exact


class Days:
    """Which day each run belongs to. Runs are sorted by day, and day 0, the initial one, has no effect."""

    def __init__(self, index: Indices) -> None:
        self.index = index
        self.starts = np.flatnonzero(np.diff(index, prepend=-1))

    def means(self, weights: Array, columns: Array) -> Array:
        """The weighted mean of `columns` (…, n, p) on each day (…, days, p), with 0 for the initial day."""
        means = np.add.reduceat(weights[..., None] * columns, self.starts, axis=-2)
        means /= np.add.reduceat(weights, self.starts, axis=-1)[..., None]
        means[..., 0, :] = 0
        return means

    def centered(self, weights: Array, columns: Array) -> Array:
        """What is left of `columns` (…, n, p) once each day but the initial one has an effect of its own."""
        return columns - self.means(weights, columns)[..., self.index, :]


@dataclass(frozen=True)
class Maxima:
    """Estimates of b models: `beta` (b, p), `gamma` (b, days) with 0 first, `deviance` and `found` (b,).

    Only where `found` is true does the gradient vanish. Elsewhere the rest says where the search stalled.
    """

    beta: Array
    gamma: Array
    deviance: Array
    found: Mask


def maximize(
    distribution: Distribution, z: Array, y: Array, days: Days, tolerance: float = 1e-13, flat: bool = False
) -> Maxima:
    """Newton's method for each model matrix in `z` (b, n, p), whose first column is the intercept.

    A step is halved until it lowers the deviance and keeps every mean possible. The start is least
    squares on the link's scale or, where that is impossible or `flat` is set, the mean of `y`.
    The search ends when the next step promises less than `tolerance` of the deviance, or gains nothing.
    """
    p = z.shape[-1]

    def mean_and_deviance(z: Array, theta: Array) -> tuple[Array, Array]:
        eta = _linear_predictor(z, theta, days)
        mean = distribution.mean(eta)
        deviance = distribution.unit_deviance(y, mean).sum(axis=-1)
        possible = np.isfinite(deviance) & ((eta > 0).all(axis=-1) | (not distribution.needs_positive_eta))
        return mean, np.where(possible, deviance, np.inf)

    with np.errstate(all="ignore"):
        ones = np.ones(z.shape[:2])
        theta = _least_squares(z, ones * distribution.eta(y), ones * distribution.weight(y), days)
        restart = np.isinf(mean_and_deviance(z, theta)[1]) | flat
        theta[restart] = 0
        theta[restart, 0] = distribution.eta(y.mean())
        mean, deviance = mean_and_deviance(z, theta)

        active, promised = np.arange(len(z)), np.full(len(z), np.inf)
        noise = _ROUNDING * len(y) * np.abs(y[days.index == 0]).mean() ** (2 - distribution.v)
        for _ in range(_MAX_ITERATIONS):
            step, promised[active] = _newton_step(distribution, z[active], y, mean[active], days)
            before = deviance[active]
            rows = active
            for _ in range(_MAX_HALVINGS):
                new_mean, new_deviance = mean_and_deviance(z[rows], theta[rows] + step)
                better = new_deviance <= deviance[rows] * (1 + 1e-12)
                taken = rows[better]
                theta[taken] += step[better]
                mean[taken], deviance[taken] = new_mean[better], new_deviance[better]
                rows, step = rows[~better], step[~better] / 2
                if not len(rows):
                    break
            active = active[(promised[active] > tolerance * before + noise) & (deviance[active] < before)]
            if not len(active):
                break
        found = np.isfinite(deviance) & (promised <= max(tolerance, _STALLED) * deviance + noise)
        found[found] = _is_resolved(z[found], distribution.weight(mean[found]), days)
    return Maxima(theta[:, :p], theta[:, p:], deviance, found)


def _newton_step(distribution: Distribution, z: Array, y: Array, mean: Array, days: Days) -> tuple[Array, Array]:
    """The step H⁻¹g, and the drop in deviance that it promises, g'H⁻¹g: the gradient's size, free of units."""
    residual = y - mean
    curvature = np.ones_like(mean)
    if distribution.a != distribution.v:
        # Observed over expected information. The floor keeps the step downhill where the fit is poor.
        curvature = np.maximum(1 - (distribution.a - distribution.v) * residual / mean, 0.01)
    weights = distribution.weight(mean) * curvature
    step = _least_squares(z, residual / (distribution.slope(mean) * curvature), weights, days)
    return step, (weights * _linear_predictor(z, step, days) ** 2).sum(axis=-1)


def _is_resolved(z: Array, weights: Array, days: Days) -> Mask:
    """False where some runs so outweigh the others that rounding hides the others' part of the gradient."""
    resolved = (weights.min(axis=-1) > 0) & (weights.max(axis=-1) < np.inf)
    uneven = resolved & (weights.max(axis=-1) > 1e6 * weights.min(axis=-1))
    if uneven.any():
        weights = weights[uneven] / weights[uneven].max(axis=-1, keepdims=True)
        rows = np.nan_to_num(days.centered(weights, z[uneven])) * np.sqrt(weights)[..., None]
        rows /= np.maximum(np.linalg.norm(rows, axis=-2, keepdims=True), 1e-300)
        resolved[uneven] = np.linalg.svd(rows, compute_uv=False)[:, -1] > 1e-6
    return resolved


def _linear_predictor(z: Array, theta: Array, days: Days) -> Array:
    p = z.shape[-1]
    return (z @ theta[:, :p, None])[..., 0] + theta[:, p + days.index]


def _least_squares(z: Array, target: Array, weights: Array, days: Days) -> Array:
    """Weighted least squares of `target` (b, n) on `z` and the days: β and γ side by side (b, p + days)."""
    columns = np.concatenate([z, target[..., None]], axis=-1)
    means = days.means(weights, columns)
    if len(days.starts) > 1:
        columns -= means[:, days.index]
    gram = (columns[..., :-1] * weights[..., None]).mT @ columns
    # A hair of damping keeps one degenerate model from failing the batch; it does not move the maximum.
    diagonal = np.arange(z.shape[-1])
    gram[:, diagonal, diagonal] = gram[:, diagonal, diagonal] * (1 + 1e-14) + 1e-300
    try:
        beta = np.linalg.solve(gram[..., :-1], gram[..., -1:])
    except np.linalg.LinAlgError:  # some models' weights left the range of floats, and those are given up
        gram[np.linalg.slogdet(gram[..., :-1]).sign == 0] = np.nan
        beta = np.linalg.solve(gram[..., :-1], gram[..., -1:])
    gamma = means[..., -1:] - means[..., :-1] @ beta
    return np.concatenate([beta, gamma], axis=1)[..., 0]
