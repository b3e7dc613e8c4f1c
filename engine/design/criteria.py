"""Design criteria as functions that a search can maximize.

With M the information on (β, γ), a scenario has three measures, each the higher the better:

    d   det(M)^(1/(p+1))
    d1  1 / (M⁻¹)[γ, γ]
    i   1 / the mean over the region of (z, 1)' M⁻¹ (z, 1)

An efficiency is a measure over its best value. A criterion is a weighted mean of efficiencies, or the lowest.
"""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from ..arrays import Array
from ..model.terms import model_matrix
from ..region.region import Region
from .information import Stack, with_day

Measure = Literal["d", "d1", "i"]
Criterion = Literal["d", "d1", "compromise", "maximin", "i", "c"]


def measure_shares(criterion: Criterion, alpha: float) -> dict[Measure, float]:
    """The measures that a criterion is made of, and the share of each."""
    match criterion:
        case "compromise":
            shares: dict[Measure, float] = {"d": alpha, "d1": 1 - alpha}
            return {measure: share for measure, share in shares.items() if share > 0}
        case "maximin":
            return {"d": 1.0}
        case "c":  # its runs need no search, but a design can still be scored by how well it measures the day
            return {"d1": 1.0}
        case _:
            return {criterion: 1.0}


class Objective:
    """The logarithm of a power mean of efficiencies, one for each measure (m) and scenario (c).

    `power` 1 gives the weighted mean and -inf the lowest; a large negative one is a smooth stand-in for that.
    """

    def __init__(
        self,
        stack: Stack,
        region: Region,
        weights: Mapping[Measure, Array],
        log_best: Array | float = 0.0,
        power: float = 1.0,
    ) -> None:
        self.stack, self.power = stack, power
        self.weights = np.array(list(weights.values()))
        self.log_best = np.broadcast_to(log_best, self.weights.shape)
        self.targets = [_target(measure, stack, region) for measure in weights]

    def value(self, designs: Array) -> Array:
        """The criterion's logarithm (s,) for designs (s, n, k)."""
        return self.combine(self.log_efficiencies(designs))

    def log_efficiencies(self, designs: Array) -> Array:
        """For each measure, scenario and design: (m, c, s)."""
        return self.solved(self.stack.rows(designs))[0]

    def solved(self, rows: Array) -> tuple[Array, Array]:
        """The log efficiencies (m, c, s) and M⁻¹ (c, s, q, q) of the designs with these `rows` (c, s, n, q)."""
        stack, information = self.stack, self.stack.information(rows)
        inverse = np.linalg.inv(information)
        measures = [
            (np.linalg.slogdet(information)[1] + stack.log_offset[:, None]) / stack.sizes[:, None]
            if target is None
            else -np.log(trace(target, inverse))
            for target in self.targets
        ]
        return np.array(measures) - self.log_best[..., None], inverse

    def ranks(self, logs: Array, growth: Sequence[Array]) -> Array:
        """Scores (s, t) in the order of the criterion, once each measure has grown by its factor (c, s, t)."""
        if self.weights.size == 1:
            return growth[0][0]
        if self.power != 1:
            return self.combine(logs[..., None] + self.log_gains(growth))
        total = np.zeros(growth[0].shape[1:])
        for shares, factor, target in zip(self.weights[..., None] * np.exp(logs), growth, self.targets, strict=True):
            if target is None:
                factor = np.log(np.maximum(factor, 1e-30))
                factor /= self.stack.sizes[:, None, None]
                np.exp(factor, out=factor)
            total += np.einsum("cs,cst->st", shares, factor)
        return total

    def log_gains(self, growth: Sequence[Array]) -> Array:
        """The change in the log efficiencies (m, c, …) when each det M or 1 / tr(L M⁻¹) grows by a factor."""
        gains = np.log(np.maximum(growth, 1e-30))
        for gain, target in zip(gains, self.targets, strict=True):
            if target is None:
                gain /= self.stack.sizes.reshape(-1, *[1] * (gain.ndim - 1))
        return gains

    def with_gradients(self, designs: Array) -> tuple[Array, Array]:
        """The log efficiencies (m, c, s) and their gradients (m, c, s, n, k).

        ∂ log det M / ∂r = 2 M⁻¹r, and ∂ tr(L M⁻¹) / ∂r = -2 M⁻¹ L M⁻¹ r.
        """
        rows, pull_back = self.stack.linearized(designs)
        logs, inverse = self.solved(rows)
        solved = 2 * rows @ inverse
        by_row = [
            solved / self.stack.sizes[:, None, None, None]
            if target is None
            else solved @ target[:, None] @ inverse / trace(target, inverse)[..., None, None]
            for target in self.targets
        ]
        return logs, pull_back(np.array(by_row))

    def value_and_gradient(self, designs: Array) -> tuple[Array, Array]:
        logs, gradients = self.with_gradients(designs)
        if self.weights.size == 1:
            return logs[0, 0], gradients[0, 0]
        value = self.combine(logs)
        shares = self.weights[..., None] * np.exp(self.power * (logs - value))
        return value, np.einsum("mcs,mcsnk->snk", shares, gradients)

    def combine(self, logs: Array) -> Array:
        """Log efficiencies (m, c, …) as one value (…)."""
        flat = logs.reshape(self.weights.size, -1)
        if len(flat) == 1 or self.power == -np.inf:
            return flat.min(axis=0).reshape(logs.shape[2:])
        base = flat.min(axis=0) if self.power < 0 else 0.0  # keeps a large power from overflowing
        mean = self.weights.ravel() @ np.exp(self.power * (flat - base))
        return (base + np.log(mean) / self.power).reshape(logs.shape[2:])


def trace(target: Array, inverse: Array) -> Array:
    """tr(L M⁻¹) for L (c, q, q) and M⁻¹ (c, s, q, q)."""
    return np.einsum("cij,csij->cs", target, inverse)


def _target(measure: Measure, stack: Stack, region: Region) -> Array | None:
    """L, for the measures of the form 1 / tr(L M⁻¹)."""
    if measure == "d":
        return None
    matrices: list[Array] = []
    for scenario in stack.scenarios:
        if measure == "d1":
            rows = np.eye(len(scenario.fixed))[-1:]
        else:
            rows = with_day(model_matrix(region.sample, scenario.fit.terms))
        matrices.append(rows.T @ rows / len(rows))
    return stack.target(matrices)
