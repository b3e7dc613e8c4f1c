"""Information matrices of many designs under many scenarios, with the runs already made held fixed.

A run at x adds r r' to M, where r = √w · (z(x), 1). Arrays have the axes scenario (c), design (s), run (n),
factor (k) and parameter (q), in that order.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, with_one
from ..model.glm import Fit
from ..model.terms import model_matrix


@dataclass(frozen=True, eq=False)
class Scenario:
    """One response at one value of today's γ. `fixed` is the information on (β, γ) that is there already."""

    fit: Fit
    gamma: float
    fixed: Array

    @classmethod
    def of(cls, fit: Fit, day: str, gamma: float, pending: Array) -> "Scenario":
        """`pending` holds the coded points of today's runs that are decided but not yet measured."""
        points = np.vstack([fit.data.points[fit.data.on(day)], pending])
        fixed = information(fit, points, gamma)
        fixed[:-1, :-1] += fit.information_without(day)
        return cls(fit, gamma, fixed)


def information(fit: Fit, points: Array, gamma: float | None) -> Array:
    """Σ w · (z, t)(z, t)' over runs made today with the effect `gamma`, or on the initial day if that is None."""
    weights = np.nan_to_num(fit.distribution.weight(fit.predict(points, gamma or 0.0)))
    rows = with_day(model_matrix(points, fit.terms))
    rows[:, -1] = gamma is not None
    return (rows.T * weights) @ rows


def with_day(z: Array) -> Array:
    """(z, t) for runs made today."""
    return np.concatenate([z, np.ones((*z.shape[:-1], 1))], axis=-1)


class Stack:
    """Scenarios padded to one size, so that one array operation serves them all.

    Each scenario's parameters are changed linearly to make its fixed information nearly the identity.
    That removes the units from every matrix, and `log_offset` and `target` undo it.
    """

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        self.scenarios = scenarios
        self.terms = sorted({term for scenario in scenarios for term in scenario.fit.terms})
        self.sizes = np.array([len(scenario.fixed) for scenario in scenarios])
        c, q = len(scenarios), int(self.sizes.max())
        self.fixed = np.tile(np.eye(q), (c, 1, 1))
        self.log_offset = np.zeros(c)
        self._changes: list[Array] = []
        self._basis = np.zeros((c, len(self.terms), q + 1))  # z → the changed (z, t), and η last
        self._power, self._rate = np.zeros((2, c, 1))  # √w = η^power · exp(rate · η)
        for i, scenario in enumerate(scenarios):
            self._add(i, scenario)
        self._first, self._second = (np.array(side) for side in zip(*self.terms, strict=True))
        positions = np.eye(len(scenarios[0].fit.factors) + 1)[:, 1:]
        self._to_first, self._to_second = positions[self._first], positions[self._second]

    def _add(self, i: int, scenario: Scenario) -> None:
        fit, size = scenario.fit, len(scenario.fixed)
        regular = scenario.fixed.copy()
        regular[-1, -1] += fit.weights.mean()  # before today's first run, nothing is known of γ
        root = np.linalg.cholesky(regular)
        change = np.linalg.inv(root).T
        self._changes.append(change)
        self.fixed[i, :size, :size] = change.T @ scenario.fixed @ change
        self.log_offset[i] = 2 * np.log(np.diag(root)).sum()
        columns = [self.terms.index(term) for term in fit.terms]
        self._basis[i, columns, :size], self._basis[i, columns, -1] = change[:-1], fit.beta
        self._basis[i, 0, :size] += change[-1]
        self._basis[i, 0, -1] += scenario.gamma
        exponent = fit.distribution.a - fit.distribution.v / 2  # √w = μ^exponent
        if fit.distribution.link == "log":
            self._rate[i] = exponent
        else:
            self._power[i] = -exponent if fit.distribution.link == "inverse" else exponent

    def target(self, matrices: Sequence[Array]) -> Array:
        """Each scenario's L of a criterion tr(L M⁻¹), in the changed parameters: (c, q, q)."""
        target = np.zeros_like(self.fixed)
        for padded, change, matrix in zip(target, self._changes, matrices, strict=True):
            padded[: len(change), : len(change)] = change.T @ matrix @ change
        return target

    def rows(self, points: Array) -> Array:
        """r for each point: (…, k) gives (c, …, q)."""
        return self.linearized(points)[0]

    def linearized(self, points: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The rows, and the chain rule from gradients in them (m, c, …, q) to gradients in the points (m, c, …, k)."""
        extended = with_one(points).reshape(-1, points.shape[-1] + 1).T.copy()
        first, second = extended[self._first].T, extended[self._second].T
        both = (first * second) @ self._basis
        eta = both[..., -1]
        # An optimizer may look where the mean is impossible. It only needs finite numbers there.
        size = np.maximum(np.abs(eta), 1e-30)
        root_weight = np.exp(self._power * np.log(size) + self._rate * eta)[..., None]
        rows = both[..., :-1] * root_weight

        def pull_back(by_row: Array) -> Array:
            flat = by_row.reshape(-1, *rows.shape)
            by_eta = np.vecdot(flat, rows) * (self._power / size + self._rate)
            by_term = np.concatenate([flat * root_weight, by_eta[..., None]], axis=-1) @ self._basis.mT
            gradient = (by_term * second) @ self._to_first + (by_term * first) @ self._to_second
            return gradient.reshape(*by_row.shape[:-1], -1)

        return rows.reshape(len(rows), *points.shape[:-1], -1), pull_back

    def information(self, rows: Array) -> Array:
        """M (c, s, q, q) of the designs with these `rows` (c, s, n, q)."""
        return self.fixed[:, None] + rows.mT @ rows
