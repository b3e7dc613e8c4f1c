"""Which runs of an initial day are best sent to the lab."""

import numpy as np

from ..arrays import Array, Mask
from ..model.regression import Features


def best_for_the_lab(features: Features, columns: Array, is_known: Mask, count: int) -> list[int]:
    """The rows of `columns` (n, p) whose values would most cut the variance of the predictions at all of them.

    That is I-optimality under the mean prior of the coating's model. Rows that are `known` have a value already.
    """
    variances, log_priors, _ = features.priors()
    x = np.hstack([np.ones((len(columns), 1)), columns - columns.mean(axis=0)])
    prior = np.append(1e4, np.average(variances, axis=0, weights=np.exp(log_priors)))
    kernel = (x * prior) @ x.T

    def explained(rows: list[int]) -> float:
        rows = [*np.flatnonzero(is_known).tolist(), *rows]
        return float(
            np.trace(np.linalg.solve(kernel[np.ix_(rows, rows)] + np.eye(len(rows)), kernel[rows] @ kernel[:, rows]))
        )

    def completed(rows: list[int]) -> list[int]:
        free = [row for row in np.flatnonzero(~is_known).tolist() if row not in rows]
        return [*rows, max(free, key=lambda row: explained([*rows, row]))]

    chosen: list[int] = []
    for _ in range(count):
        chosen = completed(chosen)
    for _ in range(2 * count):  # each in turn gives way to a better one, if there is any
        chosen = completed(chosen[1:])
    return sorted(chosen)
