"""A day as more than a shift: g(μ) = z(x)'β + γ_day + f_day(x), where f is a smooth random function.

f is a Gaussian process with mean 0, whose size is the day's unevenness. β is taken from the fit, and γ + f is kriged
from the day's own runs. With no unevenness, the means and their variances are exactly those of the fit.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array, Indices
from ..model.estimate import Estimate
from ..model.terms import model_matrix
from .outlook import Level

_REACH = 1.25  # of the initial runs' standard deviation, as the root mean square over the factors
_ABSURD = 1e60  # the variance of a larger mean would overflow


def likeness(fit: Estimate, first: Array, second: Array) -> Array:
    """The correlation of f between coded points (…, k)."""
    return np.exp(-(((first - second) / (_REACH * fit.spread)) ** 2).mean(axis=-1) / 2)


@dataclass(frozen=True)
class Means:
    """Means at m points (…, m). Their error is `gradient` (…, m, p) times that of β, plus one of the variance `own`."""

    value: Array
    gradient: Array
    own: Array

    def variance(self, fit: Estimate) -> Array:
        return np.vecdot(self.gradient @ fit.beta_covariance, self.gradient) + self.own

    def margins(self, fit: Estimate, run_variance: Array | float) -> Array:
        return fit.t_quantile(0.05) * np.sqrt(self.variance(fit) + run_variance)


@dataclass(frozen=True)
class Unmeasured:
    """One response on a day that has no value of it, with the `effect` that it is taken to have, and its `variance`.

    0 is the initial day.
    """

    fit: Estimate
    effect: float = 0.0
    variance: float = 0.0

    def at(self, points: Array) -> Means:
        mean = self.fit.predict(points, self.effect)
        slope = self.fit.distribution.slope(mean)
        return Means(mean, slope[..., None] * model_matrix(points, self.fit.terms), slope**2 * self.variance)

    def run_variance(self, mean: Array) -> Array:
        return self.fit.dispersion * mean**self.fit.distribution.v


@dataclass(frozen=True)
class Runs:
    """Runs at coded `points` (…, n, k), each with its value of γ + f, and the variance of that."""

    points: Array
    levels: Array
    noise: Array


class Surface:
    """One response on the day of some `runs`, or on several days that have as many.

    `size` is the variance of f on each day (…, 1), and `dispersion` that of a run about γ + f.
    """

    def __init__(self, fit: Estimate, runs: Runs, size: Array, dispersion: float) -> None:
        self.fit, self.runs, self._size, self.dispersion = fit, runs, size, dispersion
        self._z = model_matrix(runs.points, fit.terms)
        noise = runs.noise[..., None] * np.eye(runs.noise.shape[-1])
        self._precision = np.linalg.inv(self._covariance(runs.points) + noise)
        total = self._precision.sum(axis=-1, keepdims=True).mT
        self._level_variance = 1 / total.sum(axis=-1)
        self._level_weights = total * self._level_variance[..., None]

    @classmethod
    def of(cls, fit: Estimate, rows: Indices, unevenness: Array, dispersion: float) -> Self:
        """From the fit's `rows` (…, n). `unevenness` is the variance of f on each day, in squared scatters."""
        weights, residuals = fit.weights[rows], fit.distribution.eta(fit.data.y[rows]) - fit.eta[rows]
        levels = fit.gamma[fit.data.day[rows]] + residuals - np.average(residuals, -1, weights, keepdims=True)
        size = np.asarray(unevenness * dispersion / fit.weights.mean())[..., None]
        return cls(fit, Runs(fit.data.points[rows], levels, dispersion / weights), size, dispersion)

    @property
    def level(self) -> Level:
        """γ + f at the day's first run."""
        weights, variance = self._kriged(self.runs.points[:1])
        return (weights @ self.runs.levels).item(), variance.item()

    def with_run(self, level: float, noise: float) -> Self:
        """With one more run at the settings of the day's first."""
        runs = self.runs
        more = Runs(
            np.vstack([runs.points, runs.points[0]]), np.append(runs.levels, level), np.append(runs.noise, noise)
        )
        return type(self)(self.fit, more, self._size, self.dispersion)

    def at(self, points: Array) -> Means:
        """For coded points (m, k). NaN where the model gives no possible mean."""
        fit, (weights, own) = self.fit, self._kriged(points)
        mean = fit.predict(points, np.vecdot(weights, self.runs.levels[..., None, :]))
        mean = np.where(np.abs(mean) < _ABSURD, mean, np.nan)
        slope = fit.distribution.slope(mean)
        return Means(mean, slope[..., None] * (model_matrix(points, fit.terms) - weights @ self._z), slope**2 * own)

    def runs_at(self, points: Array) -> tuple[Array, Array]:
        """The means, and the half widths of the intervals that hold a run with 95 %."""
        means = self.at(points)
        return means.value, means.margins(self.fit, self.run_variance(means.value))

    def run_variance(self, mean: Array) -> Array:
        return self.dispersion * mean**self.fit.distribution.v

    def _kriged(self, points: Array) -> tuple[Array, Array]:
        """The runs' weights in γ + f at the points (…, m, n), and its variance (…, m)."""
        covariance = self._covariance(points)
        near = covariance @ self._precision
        rest = 1 - near.sum(axis=-1)
        own = np.maximum(self._size - np.vecdot(near, covariance), 0) + rest**2 * self._level_variance
        return near + rest[..., None] * self._level_weights, own

    def _covariance(self, points: Array) -> Array:
        """Of f between the points (…, m, k) and the day's runs: (…, m, n)."""
        return self._size[..., None] * likeness(self.fit, points[..., None, :], self.runs.points[..., None, :, :])
