"""The largest box around a point in which some condition holds everywhere."""

from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np

from ..arrays import Array, Mask

_STRIDES = (1 / 8, 1 / 32, 1 / 128)  # of each side's whole range
_MOST_PROBES = 250


def grow_box(center: Array, holds: Callable[[Array], Mask], step: Array, low: Array, high: Array) -> Array:
    """Its two ends (2, k), whole steps from the center and within `low` and `high`. The sides take turns to grow.

    The condition is tried at the corners and the middles of its edges and faces, and at last in a dense sample.
    """
    room = np.floor(np.array([center - low, high - center]) / step + 1e-6).clip(0)
    reach, signs = np.zeros_like(room), np.array([[-1], [1]])

    def is_sound(reach: Array, probes: Array) -> bool:
        ends = center + signs * reach * step
        return bool(holds(ends[0] + probes * (ends[1] - ends[0])).all())

    probes, k = _probes(len(center)), len(center)
    # Were the first sides to take long strides, they would leave no room for the last.
    for stride in _STRIDES[::-1]:
        wider = np.minimum(np.ceil(stride * room.sum(axis=0)), room)
        reach = wider if is_sound(wider, probes) else reach
    for stride in _STRIDES[1:]:
        growing = list(product(range(k), range(2)))
        while growing:
            for axis, end in list(growing):
                wider = reach.copy()
                wider[end, axis] = min(reach[end, axis] + np.ceil(stride * room[:, axis].sum()), room[end, axis])
                if wider[end, axis] > reach[end, axis] and is_sound(wider, probes[probes[:, axis] == end]):
                    reach = wider
                else:
                    growing.remove((axis, end))
    dense = np.vstack([probes, np.random.default_rng(1).uniform(-0.25, 1.25, (1500, k)).clip(0, 1)])
    while reach.any() and not is_sound(reach, dense):
        reach = np.floor(0.95 * reach)
    return center + signs * reach * step


@cache
def _probes(k: int) -> Array:
    """Points of the unit box."""
    if 3**k <= _MOST_PROBES:
        return np.array(list(product((0, 0.5, 1), repeat=k)))
    corners = np.array(list(product((0.0, 1.0), repeat=k)))
    return np.vstack([corners, np.random.default_rng(0).choice([0, 0.5, 1], (_MOST_PROBES, k))])
