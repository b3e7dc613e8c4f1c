"""The search for the settings to spray."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy

from ..arrays import Array
from ..errors import RegionError
from ..region.space import Space
from .aim import Aim
from .decision import SURE, runs_until_sure

_NUDGE = 1e-7


def best_settings(aim: Aim, usual: Array, space: Space) -> Array:
    """The settings nearest to the targets. Safer ones stand in only where that changes the answer."""
    nearest = lowest(aim.loss, space, aim.recipe.point)
    if aim.loss(nearest[None]) >= aim.loss(usual[None]):
        nearest = usual
    if not (wait := runs_until_sure(aim, nearest)):
        return nearest
    safer = lowest(partial(aim.guarded_loss, wanted=SURE + 0.01), space, aim.recipe.point)
    if not (shorter := runs_until_sure(aim, safer)) or shorter < wait == math.inf:
        nearest, wait = safer, shorter
    return usual if math.inf > runs_until_sure(aim, usual) <= wait else nearest


def lowest(loss: Callable[[Array], Array], space: Space, recipe: Array) -> Array:
    """The settable point of the space where `loss` is lowest."""
    try:
        pool = space.pool
    except RegionError:
        raise RegionError(
            "No allowed setting lies within the initial day's runs. Widen the region or window."
        ) from None
    found = [pool[loss(pool).argmin()]]
    if space.continuous.any():
        bounds: Any = scipy.optimize.Bounds
        inside = [{"type": "ineq", "fun": bound} for bound in space.bounds]
        nudges = _NUDGE * np.eye(len(recipe) + 1, len(recipe), -1)

        def value_and_gradient(x: Array, scale: float) -> tuple[float, Array]:
            values = loss(x + nudges) / scale
            return float(values[0]), (values[1:] - values[0]) / _NUDGE

        for start in (found[0], np.clip(recipe, space.low, space.high)):
            scale = 1 + float(loss(np.array([start, found[0]])).min())
            limits = bounds(space.low, space.high)
            result = scipy.optimize.minimize(
                value_and_gradient, start, (scale,), "SLSQP", jac=True, bounds=limits, constraints=inside
            )
            found.append(space.snap(space.pull_inside(result.x)))
    trials = space.neighbours(np.array(found)).reshape(-1, len(space.low))
    trials = trials[space.contains(trials)]
    return trials[loss(trials).argmin()]
