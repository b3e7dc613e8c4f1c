"""Moving designs uphill through the continuous region: roughly for many, exactly for a few."""

from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from ..arrays import Array
from ..region.space import Space
from .criteria import Objective

_DENSE_VARIABLES = 200  # SLSQP takes cubic time, so larger designs stay with the gradient climb


def climb(objective: Objective, space: Space, designs: Array, steps: int) -> Array:
    """Projected gradient ascent with the step lengths of Barzilai and Borwein, for all designs (s, n, k) at once."""
    if not space.continuous.any():
        return designs
    width = (space.high - space.low) * space.continuous
    metric = width**2

    def evaluate(designs: Array) -> tuple[Array, Array]:
        value, gradient = objective.value_and_gradient(designs)
        return value, space.along_bounds(designs, gradient, metric)

    value, gradient = evaluate(designs)
    best, best_value = designs.copy(), value.copy()
    active = np.arange(len(designs))
    length = 0.05 / _reach(gradient, width)
    for _ in range(steps):
        length = np.minimum(length, (0.25 if space.bounds else 2) / _reach(gradient, width))
        moved = space.pull_inside(designs + length * metric * gradient, space.continuous)
        if space.bounds:
            moved = np.where(space.contains(moved)[..., None], moved, designs)
        step = moved - designs
        moving = (np.abs(step) > 3e-4 * width).any(axis=(1, 2))
        if not moving.all():
            if not moving.any():
                break
            active = active[moving]
            moved, step, gradient, length = moved[moving], step[moving], gradient[moving], length[moving]
        value, new_gradient = evaluate(moved)
        better = value > best_value[active]
        best[active[better]], best_value[active[better]] = moved[better], value[better]
        curvature = _total(step * (gradient - new_gradient))
        secant = _total(step**2 / np.where(space.continuous, metric, 1)) / np.maximum(curvature, 1e-300)
        length = np.where(curvature > 0, secant, 3 * length)
        designs, gradient = moved, new_gradient
    return best


def _total(values: Array) -> Array:
    return values.sum(axis=(1, 2), keepdims=True)


def _reach(gradient: Array, width: Array) -> Array:
    return np.abs(gradient * width).max(axis=(1, 2), keepdims=True) + 1e-12


def polish(objective: Objective, space: Space, design: Array) -> Array:
    """The local maximum near one design (n, k): by L-BFGS-B in a box, and by SLSQP otherwise."""
    is_maximin = objective.power == -np.inf
    is_plain = not (space.bounds or is_maximin)
    if not space.continuous.any() or (design.size > _DENSE_VARIABLES and not is_plain):
        return design
    low = np.where(space.continuous, space.low, design).ravel()
    high = np.where(space.continuous, space.high, design).ravel()
    size, shape = design.size, (1, *design.shape)
    gain = 100.0  # brings the curvature near 1, which is what the optimizers assume at first

    def loss(x: Array) -> tuple[float, Array]:
        if is_maximin:  # maximize a last variable, which every efficiency must reach
            return -x[-1], -np.eye(1, size + 1, size)[0]
        value, gradient = objective.value_and_gradient(x.reshape(shape))
        return -gain * value[0], -gain * gradient.ravel()

    @lru_cache(maxsize=1)
    def margins(key: bytes) -> tuple[Array, Array]:
        x = np.frombuffer(key)
        points, values, jacobians = x[:size].reshape(design.shape), [], []
        for bound in space.bounds:
            slack, gradient = space.slack(bound, points)
            blocks = np.einsum("nk,nm->nmk", gradient, np.eye(len(design))).reshape(-1, size)
            values.append(slack)
            jacobians.append(np.hstack([blocks, np.zeros((len(blocks), len(x) - size))]))
        if is_maximin:
            logs, gradients = objective.with_gradients(points[None])
            values.append(gain * logs.ravel() - x[-1])
            jacobians.append(np.pad(gain * gradients.reshape(-1, size), ((0, 0), (0, 1)), constant_values=-1))
        return np.concatenate(values), np.vstack(jacobians)

    start = design.ravel()
    if is_maximin:
        start = np.append(start, gain * objective.value(design[None]))
        low, high = np.append(low, -np.inf), np.append(high, np.inf)
    solver: dict[str, Any] = {"method": "L-BFGS-B", "options": {"maxiter": 200, "ftol": 1e-10, "gtol": 1e-4}}
    if not is_plain:
        inequalities = {
            "type": "ineq",
            "fun": lambda x: margins(x.tobytes())[0],
            "jac": lambda x: margins(x.tobytes())[1],
        }
        solver = {"method": "SLSQP", "constraints": inequalities, "options": {"maxiter": 100, "ftol": 1e-6}}
    bounds: Any = scipy.optimize.Bounds
    result = scipy.optimize.minimize(loss, start, jac=True, bounds=bounds(low, high), **solver)
    found = space.pull_inside(result.x[:size].reshape(shape), space.continuous)
    is_better = space.contains(found).all() and objective.value(found)[0] > objective.value(design[None])[0]
    return found[0] if is_better else design
