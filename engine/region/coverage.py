"""Where the data reach, so that a prediction is an interpolation."""

import numpy as np
import scipy

from ..arrays import Array, with_one


class Coverage:
    """The range of each factor in the initial experiment, cut down to the ellipsoid that just holds its runs.

    The ellipsoid has the runs' own mean and covariance. For a central composite design it is the ball
    through the outermost runs.
    """

    def __init__(self, initial: Array) -> None:
        self.low, self.high = initial.min(axis=0), initial.max(axis=0)
        self._mean = initial.mean(axis=0)
        self._precision = np.linalg.pinv(np.atleast_2d(np.cov(initial.T)), hermitian=True)
        self._reach = self._distance(initial).max()

    def slack(self, points: Array) -> Array:
        """At least 0 for coded points (…, k) that the initial experiment covers."""
        to_range = np.minimum(points - self.low, self.high - points).min(axis=-1)
        return np.minimum(self._reach - self._distance(points), to_range) + 1e-9

    def extrapolates(self, point: Array, runs: Array) -> bool:
        """Whether a point lies beyond both the initial experiment and the convex hull of all `runs`."""
        return bool(self.slack(point) < 0 and scipy.optimize.nnls(with_one(runs).T, with_one(point))[1] > 1e-6)

    def _distance(self, points: Array) -> Array:
        offset = points - self._mean
        return np.sqrt(np.maximum(((offset @ self._precision) * offset).sum(axis=-1), 0))
