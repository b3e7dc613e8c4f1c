"""A day as more than a shift: g(μ) = z(x)'β + γ_day + f_day(x), where f is a smooth random function.

f is a Gaussian process with mean 0, whose size is the day's unevenness. β is taken from the fit, and γ + f is kriged
from the day's own runs. With no unevenness, the means and their variances are exactly those of the fit.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices
from ..model.glm import Fit
from ..model.terms import model_matrix

_REACH = 1.25  # of the initial runs' standard deviation, as the root mean square over the factors
_ABSURD = 1e60  # the variance of a larger mean would overflow


def likeness(fit: Fit, first: Array, second: Array) -> Array:
    """The correlation of f between coded points (…, k)."""
    return np.exp(-(((first - second) / (_REACH * fit.spread)) ** 2).mean(axis=-1) / 2)


@dataclass(frozen=True)
class Means:
    """Means at m points (…, m). Their error is `gradient` (…, m, p) times that of β, plus one of the variance `own`."""

    value: Array
    gradient: Array
    own: Array

    def variance(self, fit: Fit) -> Array:
        return np.vecdot(self.gradient @ fit.beta_covariance, self.gradient) + self.own

    def margins(self, fit: Fit, run_variance: Array | float) -> Array:
        return fit.t_quantile(0.05) * np.sqrt(self.variance(fit) + run_variance)


@dataclass(frozen=True)
class Unmeasured:
    """One response on a day that has no value of it, and that is taken to have the `effect`. 0 is the initial day."""

    fit: Fit
    effect: float = 0.0

    def at(self, points: Array) -> Means:
        mean = self.fit.predict(points, self.effect)
        gradient = self.fit.distribution.slope(mean)[..., None] * model_matrix(points, self.fit.terms)
        return Means(mean, gradient, np.zeros(mean.shape))

    def run_variance(self, mean: Array) -> Array:
        return self.fit.dispersion * mean**self.fit.distribution.v


class Surface:
    """One response on the day of the runs `rows` (n,), or on several days that have as many runs (d, n).

    `unevenness` is the variance of f on each day, in squared scatters. `dispersion` is that of a run about γ + f.
    """

    def __init__(self, fit: Fit, rows: Indices, unevenness: Array, dispersion: float) -> None:
        self.fit, self.dispersion = fit, dispersion
        self._points, self._z, weights = fit.data.points[rows], fit.z[rows], fit.weights[rows]
        self._gamma = fit.gamma[fit.data.day[rows[..., :1]]]
        self._size = np.asarray(unevenness * dispersion / fit.weights.mean())[..., None]
        residuals = fit.distribution.eta(fit.data.y[rows]) - fit.eta[rows]
        self._residuals = residuals - np.average(residuals, -1, weights, keepdims=True)
        noise = dispersion / weights[..., None] * np.eye(rows.shape[-1])
        self._precision = np.linalg.inv(self._covariance(self._points) + noise)
        total = self._precision.sum(axis=-1, keepdims=True).mT
        self._level_variance = 1 / total.sum(axis=-1)
        self._level_weights = total * self._level_variance[..., None]

    def at(self, points: Array) -> Means:
        """For coded points (m, k). NaN where the model gives no possible mean."""
        fit, covariance = self.fit, self._covariance(points)
        near = covariance @ self._precision
        rest = 1 - near.sum(axis=-1)
        weights = near + rest[..., None] * self._level_weights
        mean = fit.predict(points, self._gamma + np.vecdot(weights, self._residuals[..., None, :]))
        mean = np.where(np.abs(mean) < _ABSURD, mean, np.nan)
        slope = fit.distribution.slope(mean)
        own = np.maximum(self._size - np.vecdot(near, covariance), 0) + rest**2 * self._level_variance
        return Means(mean, slope[..., None] * (model_matrix(points, fit.terms) - weights @ self._z), slope**2 * own)

    def runs_at(self, points: Array) -> tuple[Array, Array]:
        """The means, and the half widths of the intervals that hold a run with 95 %."""
        means = self.at(points)
        return means.value, means.margins(self.fit, self.run_variance(means.value))

    def run_variance(self, mean: Array) -> Array:
        return self.dispersion * mean**self.fit.distribution.v

    def _covariance(self, points: Array) -> Array:
        """Of f between the points (…, m, k) and the day's runs: (…, m, n)."""
        return self._size[..., None] * likeness(self.fit, points[..., None, :], self._points[..., None, :, :])
