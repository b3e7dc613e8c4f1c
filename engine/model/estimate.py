"""What every fitted model of a response can say, however its coefficients were found."""

from functools import cached_property

import numpy as np
import scipy

from ..arrays import Array
from ..region.factors import Factors
from .data import Data
from .likelihood import Days
from .responses import Distribution, Response
from .terms import Term, model_matrix


class Estimate:
    """g(μ) = z(x)'β + γ_day, for these `terms`. A subclass finds β, γ, the runs' `weights` and the dispersion.

    The covariance of β is the dispersion times `_inverse`.
    """

    beta: Array
    gamma: Array
    weights: Array
    dispersion: float
    degrees_of_freedom: float
    _inverse: Array

    def __init__(self, response: Response, factors: Factors, data: Data, terms: tuple[Term, ...]) -> None:
        if response.link is None:
            raise ValueError("select a model before fitting it")
        self.response, self.factors, self.data, self.terms = response, factors, data, terms
        self.distribution = Distribution(response.family, response.link)

    @cached_property
    def z(self) -> Array:
        return model_matrix(self.data.points, self.terms)

    @cached_property
    def eta(self) -> Array:
        return self.z @ self.beta + self.gamma[self.data.day]

    @cached_property
    def fitted(self) -> Array:
        return self.distribution.mean(self.eta)

    @cached_property
    def pearson(self) -> Array:
        return (self.data.y - self.fitted) / self.fitted ** (self.distribution.v // 2)

    @cached_property
    def beta_covariance(self) -> Array:
        return self.dispersion * self._inverse

    @property
    def days(self) -> list[str]:
        """The days after the first that measured this response."""
        return list(self.data.days)

    def effect(self, day: str | None) -> float:
        return float(self.gamma[self.data.day_names.index(day)])

    @property
    def level_variances(self) -> Array:
        """Of every γ if β were known, with 0 for the initial day."""
        return np.append(0, self.dispersion / self._day_weights[1:])

    @property
    def effect_variances(self) -> Array:
        """Of every γ, with 0 for the initial day."""
        return self.level_variances + np.vecdot(self._day_means @ self.beta_covariance, self._day_means)

    def linear_predictor(self, points: Array, gamma: float | Array = 0.0) -> Array:
        return model_matrix(points, self.terms) @ self.beta + gamma

    def predict(self, points: Array, gamma: float | Array = 0.0) -> Array:
        """The mean at each coded point, or NaN where the model gives no possible mean."""
        eta = self.linear_predictor(points, gamma)
        if self.distribution.needs_positive_eta:
            eta = np.where(eta > 0, eta, np.nan)
        with np.errstate(over="ignore"):
            return self.distribution.mean(eta)

    def scatter(self, mean: float) -> float:
        """The standard deviation from run to run around `mean`."""
        return float(np.sqrt(self.dispersion) * abs(mean) ** (self.distribution.v // 2))

    @property
    def link_scatter(self) -> float:
        """The standard deviation of a typical run on the link's scale, which is the scale of γ."""
        return float(np.sqrt(self.dispersion / self.weights.mean()))

    def t_quantile(self, alpha: float, left_out: int = 0) -> float:
        """The multiplier of a two-sided interval that misses with probability `alpha`."""
        return float(scipy.special.stdtrit(self.degrees_of_freedom - left_out, 1 - alpha / 2))

    @cached_property
    def spread(self) -> Array:
        """Each factor's standard deviation in the initial experiment, or 1 if it was not varied."""
        spread = self.data.points[self.data.initial].std(axis=0)
        return np.where(spread > 1e-9, spread, 1.0)

    @cached_property
    def leverage(self) -> Array:
        """The diagonal of the hat matrix."""
        of_its_day = (self.data.day > 0) / self._day_weights[self.data.day]
        return self.weights * (np.vecdot(self._centered @ self._inverse, self._centered) + of_its_day)

    @cached_property
    def _day_means(self) -> Array:
        return Days(self.data.day).means(self.weights, self.z)

    @cached_property
    def _day_weights(self) -> Array:
        return np.add.reduceat(self.weights, Days(self.data.day).starts)

    @cached_property
    def _centered(self) -> Array:
        return self.z - self._day_means[self.data.day]
