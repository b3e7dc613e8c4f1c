"""A model for few values: a response on the responses that it follows, and on the factors that act on it directly.

No term is selected. Many Bayesian linear models on the link's scale are averaged by their evidence. They differ in
which factors act directly, in the size of the effects, and in how much curvature they allow. So few values give
small coefficients and wide intervals.
"""

from itertools import combinations, combinations_with_replacement, product

import numpy as np

from ..arrays import Array
from ..errors import FitError
from ..region.factors import Factors
from .averaging import average
from .responses import Distribution, Response
from .terms import model_matrix, parse_terms, quadratic

# Prior standard deviations. An effect is that of one standard deviation of its input, in scatters of the response.
_SIZES = (1.0, 3.0, 9.0)
_CURVATURES = (0.1, 0.3)  # as shares of the size: for squares and products of inputs that act
_STRAYS = (0.03, 0.1)  # for every other term of the factors' quadratic
_DIRECT = 0.25  # the prior chance that a factor acts directly
_MOST_SUBSETS = 100


def fewest_values(response: Response) -> int:
    return len(response.follows) + len(response.terms or () if response.has_given_terms else ()) + 4


def require_lab_values(response: Response, count: int) -> None:
    if count < fewest_values(response):
        raise FitError(
            f"{response.name} has too few lab values: the initial day has {count}, and its model needs "
            f"{fewest_values(response)}. Send more runs to the lab; `spraydoe recipe CONFIG --lab N` says which."
        )


class Features:
    """The columns of a response's models, standardised on the coded `points` (n, k) and their `inputs` (n, f)."""

    def __init__(self, response: Response, factors: Factors, points: Array, inputs: Array) -> None:
        self.is_given, self.k, self.f = response.has_given_terms, len(factors), inputs.shape[-1]
        self.terms = parse_terms(response.terms or (), factors.names)[1:] if self.is_given else quadratic(self.k)
        self._pairs = np.array(list(combinations_with_replacement(range(self.f), 2)), np.intp).reshape(-1, 2).T
        self._points, self._inputs = (
            (each.mean(axis=0), np.maximum(each.std(axis=0), 1e-9)) for each in (points, inputs)
        )
        self.split = self.f + self._pairs.shape[1]

    def of_inputs(self, inputs: Array) -> Array:
        scaled = (inputs - self._inputs[0]) / self._inputs[1]
        return np.concatenate([scaled, scaled[..., self._pairs[0]] * scaled[..., self._pairs[1]]], axis=-1)

    def of_points(self, points: Array) -> Array:
        """Terms that the user gave are in coded units, as in any other model."""
        scaled = points if self.is_given else (points - self._points[0]) / np.maximum(self._points[1], 0.1)
        return model_matrix(scaled, self.terms) if self.terms else points[..., :0]

    def __call__(self, points: Array, inputs: Array) -> Array:
        return np.concatenate([self.of_inputs(inputs), self.of_points(points)], axis=-1)

    def priors(self) -> tuple[Array, Array, Array]:
        """For each model, the prior variances (models, p), its log prior, and which factors act (models, k)."""
        sizes = range(1 if self.is_given else self.k + 1)
        subsets = [set(subset) for size in sizes for subset in combinations(range(1, self.k + 1), size)][:_MOST_SUBSETS]
        rows, logs, acting = [], [], []
        for subset, size, curvature, stray in product(subsets, _SIZES, _CURVATURES, _STRAYS):
            direct = [
                1.0 if self.is_given else stray if not {i, j} - {0} <= subset else (1.0, curvature)[i > 0] / 2
                for i, j in self.terms
            ]
            rows.append(size * np.array([1.0] * self.f + [curvature] * (self.split - self.f) + direct))
            logs.append(len(subset) * np.log(_DIRECT / (1 - _DIRECT)))
            acting.append([i in subset for i in range(1, self.k + 1)])
        return np.array(rows) ** 2, np.array(logs), np.array(acting, float)


class Regression:
    """The average of those models, for the values `y` at coded `points`, where the followed responses had `inputs`.

    `scatter` is that of one value on the link's scale. `direct` is each factor's chance of acting directly.
    """

    def __init__(self, response: Response, factors: Factors, points: Array, inputs: Array, y: Array) -> None:
        self.response, self.inputs, self.count = response, inputs, (n := len(y))
        require_lab_values(response, n)
        if y.min() == y.max():
            raise FitError(f"{response.name} does not vary: every lab value is {y[0]:g}. Check the column.")
        link = response.link or ("log" if response.is_positive else "identity")
        self.distribution, self.features = (
            Distribution(response.family, link),
            Features(response, factors, points, inputs),
        )
        x, eta = self.features(points, inputs), self.distribution.eta(y)
        self._center, self._level = x.mean(axis=0), float(eta.mean())
        x, eta = x - self._center, eta - self._level
        variances, log_priors, acting = self.features.priors()
        found = average(x, eta, n - 1, variances, log_priors)
        self.beta, self.covariance, self.degrees_of_freedom = found.beta, found.covariance, found.degrees_of_freedom
        self.scatter, self.direct = float(np.sqrt(found.dispersion)), found.weights @ acting
        self._level += self.scatter**2 / 2 * (link == "log")  # from the median to the mean

    def eta(self, points: Array, inputs: Array) -> Array:
        """At coded points (m, k), for d sets of inputs at each (m, d, f): (m, d)."""
        split = self.features.split
        direct = self.features.of_points(points) @ self.beta[split:] + self._level - self._center @ self.beta
        return self.features.of_inputs(inputs) @ self.beta[:split] + direct[:, None]

    def error(self, points: Array, inputs: Array) -> Array:
        """The standard error of `eta` for inputs (m, f) that are known exactly: (m,)."""
        x = self.features(points, inputs) - self._center
        return np.sqrt(np.vecdot(x @ self.covariance, x) + self.scatter**2 / self.count)
