"""A level that moves within a day, followed through noisy values. Sizes are in standard deviations of a run.

    value = the level + the error of its ignition + noise

The level wanders, drifts, and sometimes jumps, and now and then a value is simply bad. How fast it moves is not known.
So a Kalman filter runs for each guess at that, and each keeps the few likeliest stories of jumps and bad values.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy

from ..arrays import Array

# Each guess with its prior chance.
_MOTIONS = {(0.05, 0): 0.92, (0.35, 0): 0.04, (0.15, 0.25): 0.038, (0.8, 1): 0.002}  # an hour's wander, and its drift
_JUMPS = {0.005: 0.97, 0.15: 0.03}  # an hour
_SHARED = {0.9: 0.6, 0.4: 0.4}  # how much of a run's variance is that of its ignition
_WANDER, _DRIFT, _JUMP_RATE, _IGNITION = np.array([np.hstack(each) for each in product(_MOTIONS, _JUMPS, _SHARED)]).T[
    ..., None
]
PRIOR = np.prod(list(product(_MOTIONS.values(), _JUMPS.values(), _SHARED.values())), axis=1)

_SIZE = 4.0  # of a jump, and of a bad value. It is the same, so that no value can be too far off to be believed
_JUMP_AT_ONCE = _BAD = 0.002  # the chances of a jump however short the time, and of a bad value
_DRIFT_LASTS_H, _IGNITION_LASTS_H = 12.0, 5 / 60
_STORIES = 3


@dataclass(frozen=True)
class Series:
    """Values (n, s) of s series at once, NaN where there is none, each with the variance `noise`.

    Before each, `hours` have passed. For `dark` hours of those no sample came, so the gun may have been lit anew.
    `moves` is the variance that other settings add to the level.
    """

    values: Array
    noise: Array
    hours: Array
    dark: Array
    moves: Array


@dataclass(frozen=True)
class Followed:
    """The latest level, as normal components (s, g, stories) with their `weights`."""

    weights: Array
    means: Array
    variances: Array

    @property
    def guesses(self) -> Array:
        return self.weights.sum(axis=-1)

    def level(self) -> tuple[Array, Array]:
        """Its mean and its variance (s,)."""
        mean = (self.weights * self.means).sum(axis=(1, 2), keepdims=True)
        return mean[:, 0, 0], (self.weights * (self.variances + (self.means - mean) ** 2)).sum(axis=(1, 2))


def follow(series: Series, start: Array, variance: Array, priors: Array, stories: int = _STORIES) -> Followed:
    """From a level of `start` (s,) with this `variance`, and `priors` (s, g) for the guesses."""
    shape = (len(start), len(PRIOR), 1)
    state, covariance = np.zeros((*shape, 3)), np.zeros((*shape, 3, 3))  # the level, its drift, the ignition's error
    state[..., 0], covariance[..., 0, 0] = start[:, None, None], variance[:, None, None]
    covariance[..., 1, 1], covariance[..., 2, 2] = _DRIFT**2, _IGNITION
    logs, which, guess = np.log(priors)[..., None], *np.ogrid[: shape[0], : shape[1], :1][:2]
    for value, noise, hours, dark, move in zip(*(each[..., None, None] for each in vars(series).values()), strict=True):
        kept, is_seen = np.exp(-dark / _IGNITION_LASTS_H), ~np.isnan(value)
        moving = np.zeros((len(start), 1, 1, 3, 3))
        moving[..., 0, 0], moving[..., 0, 1], moving[..., 1, 1], moving[..., 2, 2] = 1, hours, 1, kept
        state, covariance = (moving @ state[..., None])[..., 0], moving @ covariance @ moving.mT
        covariance[..., 0, 0] += _WANDER**2 * hours + move
        covariance[..., 1, 1] += _DRIFT**2 * hours / _DRIFT_LASTS_H
        covariance[..., 2, 2] += _IGNITION * (1 - kept**2)

        # Each story goes on in three ways: as it was, with a jump, or with a bad value.
        size, jump = np.sqrt(noise), np.minimum(_JUMP_AT_ONCE + _JUMP_RATE * hours, 0.5)
        shared = covariance[..., 0] + size[..., None] * covariance[..., 2]
        usual = shared[..., 0] + size * shared[..., 2] + noise * (1 - _IGNITION)
        miss = np.where(is_seen, value - state[..., 0] - size * state[..., 2], 0)
        wide = np.maximum(_SIZE**2, miss**2 / 4)  # a heavy tail
        totals = np.stack([usual, usual + wide, usual + wide], axis=-1)
        chances = np.stack(np.broadcast_arrays(1 - jump - _BAD, jump, _BAD), axis=-1)
        surprise = is_seen[..., None] * (miss[..., None] ** 2 / totals + np.log(totals))
        ways = (logs[..., None] + np.log(chances) - surprise / 2).reshape(*shape[:2], -1)
        best = np.argsort(-ways, axis=-1)[..., :stories]
        logs, (story, way) = ways[which, guess, best], np.divmod(best, 3)
        state, covariance, shared, miss = (each[which, guess, story] for each in (state, covariance, shared, miss))
        jumped = (way == 1) * wide[which, guess, story]
        covariance[..., 0, 0] += jumped
        shared[..., 0] += jumped
        gain = shared * (is_seen / totals[which, guess, story, way])[..., None]
        state, covariance = state + gain * miss[..., None], covariance - gain[..., None] * shared[..., None, :]
    return Followed(scipy.special.softmax(logs, axis=(1, 2)), state[..., 0], covariance[..., 0, 0])
