"""The model that stands in where the product chose the terms: the whole quadratic, shrunk towards 0.

Selection takes a dropped term to be exactly 0, and one that it kept by chance to be real. Here none is dropped.
"""

from functools import cache
from itertools import product

import numpy as np

from ..arrays import Array
from .averaging import average
from .estimate import Estimate
from .glm import Fit
from .likelihood import Days
from .terms import INTERCEPT, quadratic

# Prior standard deviations. An effect is that of one standard deviation of a factor, in scatters of the response.
_MAINS = (0.5, 1.5, 4.5, 13.5, 40.0)
_SHARES = (0.1, 0.3, 1.0)  # of that, for the squares and for the products


class Shrunk(Estimate):
    """One step of Bayesian least squares from the selected `fit`, whose link and weights it keeps."""

    def __init__(self, fit: Fit) -> None:
        data, k = fit.data, len(fit.factors)
        super().__init__(fit.response, fit.factors, data, (INTERCEPT, *quadratic(k)))
        self.weights, days = fit.weights, Days(data.day)
        working = fit.eta + (data.y - fit.fitted) / fit.distribution.slope(fit.fitted)
        basis = _standardising(data.points[data.initial].mean(axis=0), fit.spread)
        columns = days.centered(self.weights, np.column_stack([self.z @ basis, working]))
        first = data.day == 0
        center = np.average(columns[first], axis=0, weights=self.weights[first])
        unit = self.weights[data.initial].mean()
        columns = (columns - first[:, None] * center) * np.sqrt(self.weights / unit)[:, None]
        found = average(columns[:, :-1], columns[:, -1], len(data.y) - len(data.day_names), *_priors(k))
        mapping, intercept = basis - np.eye(len(basis), 1) * center[:-1], np.eye(len(basis))[0]
        self.beta = mapping @ found.beta + center[-1] * intercept
        self.gamma = days.means(self.weights, (working - self.z @ self.beta)[:, None])[:, 0]
        self.dispersion, self.degrees_of_freedom = found.dispersion * unit, found.degrees_of_freedom
        self._inverse = (
            mapping @ found.covariance @ mapping.T / self.dispersion + np.diag(intercept) / self._day_weights[0]
        )


def _standardising(middle: Array, spread: Array) -> Array:
    """The quadratic's terms in standardised factors, as combinations of those in coded ones: (1 + p, p)."""
    terms, scaled = quadratic(len(middle)), np.diag(np.append(1, 1 / spread))
    scaled[1:, 0] = -middle / spread
    products = np.array([np.outer(scaled[i], scaled[j]) for i, j in terms])
    return np.array([products[:, i, j] + (i != j) * products[:, j, i] for i, j in (INTERCEPT, *terms)])


@cache
def _priors(k: int) -> tuple[Array, Array]:
    """For each model, the prior variances of the terms, and its log prior."""
    sizes = [
        [main * (1 if not i else square if i == j else mixed) for i, j in quadratic(k)]
        for main, square, mixed in product(_MAINS, _SHARES, _SHARES)
    ]
    return np.array(sizes) ** 2, np.zeros(len(sizes))
