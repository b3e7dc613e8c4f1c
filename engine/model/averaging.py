"""The average of many Bayesian linear models, each weighted by its evidence. They differ only in their priors."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class Average:
    """The mean and covariance of β over all models, and each model's weight."""

    beta: Array
    covariance: Array
    dispersion: float
    degrees_of_freedom: float
    weights: Array


def average(x: Array, y: Array, free: int, variances: Array, log_priors: Array) -> Average:
    """`x` (n, p) and `y` are centered, which has left `free` degrees of freedom.

    Each model gives β independent normal priors. Its `variances` (models, p) are multiples of the dispersion.
    """
    gram, roots, products, total = x.T @ x, np.sqrt(variances), x.T @ y, y @ y
    scales = roots[:, :, None] * roots[:, None]
    precision = gram * scales + np.eye(x.shape[1])
    inverse = np.linalg.inv(precision) * scales
    betas = inverse @ products
    dispersions = np.maximum(total - betas @ products, 1e-12 * total) / free
    logs = log_priors - np.linalg.slogdet(precision)[1] / 2 - free / 2 * np.log(dispersions)
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    apart = betas - (beta := weights @ betas)
    covariance = np.tensordot(weights * dispersions, inverse, 1) + (apart.T * weights) @ apart
    # The priors are guesses, so only what the fit leaves free counts as a degree of freedom.
    freedom = max(free - float(weights @ np.einsum("mij,ij->m", inverse, gram)), 2.0)
    return Average(beta, covariance, float(weights @ dispersions), freedom, weights)
