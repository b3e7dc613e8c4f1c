"""Exchange: replace one run at a time by the best of many trial points, in many designs at once."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, Mask
from .criteria import Objective, trace

_GAIN = 1e-8  # in the logarithm of the criterion: less is rounding noise
_BATCH_CELLS = 150_000  # in any one array, so that it stays in the processor's cache
_PRODUCT_CELLS = 8_000_000


class Pool:
    """Trial points (t, k) that all runs and designs share."""

    def __init__(self, objective: Objective, points: Array) -> None:
        self.points = points
        self.rows = objective.stack.rows(points)
        c, t, q = self.rows.shape
        self._products: Array | None = None
        if c * t * q * q <= _PRODUCT_CELLS:
            # With the products rᵢrⱼ at hand, all quadratic forms are one matrix product.
            self._i, self._j = np.triu_indices(q)
            columns = np.ascontiguousarray(self.rows.mT)
            self._products = columns[:, self._i] * columns[:, self._j]
            self._products[:, self._i != self._j] *= 2
        self.cells = t * (q if self._products is None else 1)

    def forms(self, matrices: Array) -> Array:
        """r'A r for symmetric A (c, s, q, q) and each point: (c, s, t)."""
        if self._products is None:
            return _forms(self.rows[:, None], matrices)
        return matrices[..., self._i, self._j] @ self._products


Moves = Callable[[Array], Array]
"""Maps one run of each design (s, k) to its trial points (s, t, k)."""

Allowed = Callable[[Array, int, Array], Mask]
"""Which trial points (s, t, k) may replace run i of the designs (s, n, k): (s, t)."""


def exchange(
    objective: Objective, designs: Array, trials: Pool | Moves, allowed: Allowed | None = None, sweeps: int = 30
) -> Array:
    """The designs (s, n, k), each improved until no trial point helps in place of any run."""
    c, q, _ = objective.stack.fixed.shape
    cells = trials.cells if isinstance(trials, Pool) else trials(designs[:1, 0]).shape[1] * q
    batch = max(1, _BATCH_CELLS // (c * max(cells, q * q)))
    designs = designs.copy()
    for start in range(0, len(designs), batch):
        active = np.arange(start, min(start + batch, len(designs)))
        for _ in range(sweeps):
            swept = _sweep(objective, designs[active], trials, allowed)
            changed = (swept != designs[active]).any(axis=(1, 2))
            designs[active] = swept
            active = active[changed]
            if not len(active):
                break
    return designs


def _sweep(objective: Objective, designs: Array, trials: Pool | Moves, allowed: Allowed | None) -> Array:
    stack, each = objective.stack, np.arange(len(designs))
    rows = stack.rows(designs)
    logs, inverse = objective.solved(rows)
    for run in range(designs.shape[1]):
        if isinstance(trials, Pool):
            points = np.broadcast_to(trials.points, (len(designs), *trials.points.shape))
            forms = trials.forms
        else:
            points = trials(designs[:, run])
            forms = _forms_of(stack.rows(points))
        growth = _growth(objective, inverse, rows[:, :, run], forms)
        scores = objective.ranks(logs, growth)
        if allowed is not None:
            scores = np.where(allowed(designs, run, points), scores, -np.inf)
        best = scores.argmax(axis=-1)
        new_logs = logs + objective.log_gains([factor[:, each, best] for factor in growth])
        gain = objective.combine(new_logs) - objective.combine(logs)
        better = np.flatnonzero((gain > _GAIN) & (scores[each, best] > -np.inf))
        if len(better):
            designs[better, run] = points[better, best[better]]
            logs[:, :, better] = new_logs[:, :, better]
            # Adding before removing keeps M regular when this is the day's only run.
            added = _update(inverse[:, better], stack.rows(designs[better, run]), 1)
            inverse[:, better] = _update(added, rows[:, better, run], -1)
    return designs


def _growth(objective: Objective, inverse: Array, old: Array, forms: Callable[[Array], Array]) -> list[Array]:
    """The factor (c, s, t) by which det M or 1 / tr(L M⁻¹) grows when the row `old` gives way to a trial row r.

    With V = M⁻¹, v = V·old and e = 1 - old'v, the determinant grows by Δ = e + r'(eV + vv')r.
    With G = V L V, g = G·old and h = old'g, tr(LV) falls by (r'(eG + vg' + gv' - hV)r - h) / Δ.
    """
    old = old[..., None]
    v = inverse @ old
    e = 1 - old.mT @ v
    swap, kept = e * inverse + v * v.mT, np.maximum(e, 1e-30)
    delta = forms(swap)
    delta += kept[..., 0]
    growth: list[Array] = []
    for target in objective.targets:
        if target is None:
            growth.append(delta)
            continue
        sandwich = inverse @ target[:, None] @ inverse
        g = sandwich @ old
        h = old.mT @ g
        total = trace(target, inverse)[..., None, None]
        left = forms(swap - (e * sandwich + v * g.mT + g * v.mT - h * inverse) / total)
        left += (kept + h / total)[..., 0]
        growth.append(np.divide(delta, np.maximum(left, 1e-30, out=left), out=left))
    return growth


def _update(inverse: Array, row: Array, sign: int) -> Array:
    """(M ± rr')⁻¹ by the formula of Sherman and Morrison."""
    v = inverse @ row[..., None]
    return inverse - v * (v.mT / (sign + row[..., None, :] @ v))


def _forms(rows: Array, matrices: Array) -> Array:
    return np.einsum("...q,...q->...", rows @ matrices, rows)


def _forms_of(rows: Array) -> Callable[[Array], Array]:
    return lambda matrices: _forms(rows, matrices)
