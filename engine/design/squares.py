"""An initial day that cannot tell its squares apart, such as a factorial with center runs, and the runs that would."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..model.data import Data
from ..model.glm import aliased
from ..model.terms import INTERCEPT, model_matrix, quadratic
from ..region.region import Region


def tangled_squares(region: Region, data: Data) -> list[int]:
    """The factors whose squares the initial runs cannot estimate. One that has only two settings needs none."""
    factors, k = list(region.factors), len(region.factors)
    terms = [INTERCEPT, *quadratic(k)[:k], *((i, i) for i, f in enumerate(factors, 1) if len(f.multiples) > 2)]
    contrasts = data.contrasts(model_matrix(data.points, terms), data.initial)
    padded = np.vstack([contrasts, np.zeros((len(terms), len(terms)))])
    return [i - 1 for i, j in aliased(padded, terms) if i and i == j]


def axial_runs(region: Region, middle: Array, factors: Sequence[int]) -> list[dict[str, float]]:
    """For each factor, a run that moves it alone as far from the `middle` as is allowed. Then the middle itself."""
    space, runs = region.space, list[Array]()
    for i in factors:
        line = np.tile(middle, (81, 1))
        line[:, i] = np.linspace(space.high[i], space.low[i], 81)
        if len(line := (line := space.rounded(line))[space.contains(line)]):
            runs.append(line[np.abs(line[:, i] - middle[i]).round(9).argmax()])
    return [region.factors.settings(point) for point in (*runs, middle)]
