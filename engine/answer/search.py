"""The search for the settings to spray."""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np
import scipy

from ..arrays import Array
from ..errors import RegionError
from ..region.space import Space
from .aim import Aim
from .decision import runs_until_sure

_NUDGE = 1e-7
_MOST_KNOBS, _TRIALS = 6, 60


def best_settings(aim: Aim, usual: Array, space: Space, to_try: bool = False) -> Array:
    """The settings to advise. Under specs or `adjust`, as few factors leave the `usual` as will make them sure.

    If none are sure, those `to_try` in a run are the surest.
    """
    names, adjust = space.factors.names, aim.recipe.adjust
    free = [i for i, name in enumerate(names) if adjust is None or name in adjust]
    best = _nearest(aim, usual, space if adjust is None else _holding(space, usual, free), to_try)
    if (adjust is None and not aim.recipe.has_specs) or not aim.bands or runs_until_sure(aim, best):
        return best
    moves = np.abs(best - usual)
    knobs = sorted(free, key=lambda i: -moves[i])[:_MOST_KNOBS]
    trials = np.random.default_rng(0).uniform(space.low, space.high, (_TRIALS, len(names)))
    trials = np.vstack([trials, (trials + 2 * usual) / 3, usual + np.linspace(1, 3, 9)[:, None] * (best - usual)])

    def promise(some: tuple[int, ...]) -> float:
        points = np.where(np.isin(range(len(names)), some), trials, usual).clip(space.low, space.high)
        return float(np.where(space.contains(points), aim.guarded_loss(points), np.inf).min())

    for count in range(1, int((moves > space.step / 2).sum())):
        for some in sorted(combinations(knobs, count), key=promise)[:2]:
            with suppress(RegionError):
                if not runs_until_sure(aim, point := _nearest(aim, usual, _holding(space, usual, some))):
                    return point
    return best


def _holding(space: Space, usual: Array, free: Collection[int]) -> Space:
    """The part of the space in which all but the `free` factors are as `usual`."""
    low, high, held = (space.factors.settings(point) for point in (space.low, space.high, usual))
    return space.within({n: (low[n], high[n]) if i in free else (held[n],) * 2 for i, n in enumerate(low)})


def _nearest(aim: Aim, usual: Array, space: Space, to_try: bool = False) -> Array:
    """The settings nearest to the targets. Safer ones stand in only where that changes the answer."""
    nearest = lowest(aim.loss, space, aim.recipe.point)
    if aim.loss(nearest[None]) >= aim.loss(usual[None]):
        nearest = usual
    if not (wait := runs_until_sure(aim, nearest)):
        return nearest
    safer = lowest(aim.guarded_loss, space, aim.recipe.point)
    if to_try:
        return safer
    if not (shorter := runs_until_sure(aim, safer)) or shorter < wait == math.inf:
        nearest, wait = safer, shorter
    elif wait == math.inf and aim.recipe.has_specs:
        return safer  # nothing is sure, and no target says what else is near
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
            scale = 1 + abs(float(loss(np.array([start, found[0]])).min()))
            limits = bounds(space.low, space.high)
            result = scipy.optimize.minimize(
                value_and_gradient, start, (scale,), "SLSQP", jac=True, bounds=limits, constraints=inside
            )
            found.append(space.snap(space.pull_inside(result.x)))
    trials = space.neighbours(np.array(found)).reshape(-1, len(space.low))
    trials = trials[space.contains(trials)]
    return trials[loss(trials).argmin()]
