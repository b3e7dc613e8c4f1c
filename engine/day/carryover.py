"""What the days before say of today's γ. Sizes are in standard deviations of a run.

    γ = the booth's own offset + wear + the weather, which fades + what the day's conditions explain

Wear grows at a rate and by chance, until a maintenance resets it. How large each part is, is not known. So one Kalman
filter runs for each guess at those sizes, and each counts by how well it has forecast the rig's days.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from ..arrays import Array
from ..model.estimate import Estimate
from .outlook import Outlook, normal_density
from .past import Column, Marks, columns_of

_DAYS = 120
_OFFSET, _WEAR, _RATE, _WEATHER, _PARTS = range(5)

# Each guess with its prior chance.
_STARTS = {(0.4, 0.0): 0.9, (0.4, 6.0): 0.07, (6.0, 0.0): 0.03}  # the offset, and the wear on the first day
_WEARS = {(0.0, 0.0): 0.5, (0.1, 0.05): 0.3, (0.5, 0.25): 0.2}  # a day's chance step, and the rate
_WEATHERS = {0.2: 0.4, 0.5: 0.3, 1.0: 0.14, 2.0: 0.1, 3.5: 0.06}
_LASTING = {0.0: 0.6, 0.75: 0.4}  # the weather's correlation from day to day
_EFFECTS = {0.0: 0.5, 1.5: 0.5}  # of a level, or of one standard deviation of a number

_NEW_BARREL = 0.8
_SURPRISE, _SURPRISE_SIZE = 0.03, 5.0


@dataclass(frozen=True)
class Carryover:
    """One response on the latest `days`, with their `effects` γ, and the `outlook` for the day after them.

    `slopes` are the effects on γ of the conditions' `columns`, if conditions act at all. The last day of `columns` and
    `resets` is that next day.
    """

    outlook: Outlook
    days: list[str]
    effects: Array
    resets: list[bool]
    columns: list[Column]
    slopes: Array
    covariance: Array


def carryover(model: Estimate, day: str, marks: Marks) -> Carryover:
    """From the days before `day`."""
    days = model.days
    days = (days[: days.index(day)] if day in days else days)[-_DAYS:]
    position, unit = {name: index for index, name in enumerate(model.data.day_names)}, model.link_scatter
    rows = [position[name] for name in days]
    columns, resets = columns_of(marks, [*days, day]), marks.resets([*days, day])
    bank = _Filters(np.array([each.values for each in columns]).reshape(-1, len(days) + 1).T)
    for index, (effect, noise) in enumerate(zip(model.gamma[rows], model.level_variances[rows], strict=True)):
        bank.advance(resets[index])
        bank.observe(index, effect / unit, noise / unit**2)
    bank.advance(resets[-1])
    means, variances, _ = bank.expected(len(days))
    outlook = Outlook(_shares(bank.logs), means * unit, variances * unit**2, unit, len(days))
    slopes, covariance = bank.slopes()
    return Carryover(outlook, days, model.gamma[rows], resets, columns, slopes * unit, covariance * unit**2)


class _Filters:
    """The `state` (g, d) and its `covariance` (g, d, d) under each guess, for these `conditions` (days, c)."""

    def __init__(self, conditions: Array) -> None:
        count, is_missing = conditions.shape[1], np.isnan(conditions)
        sizes, self.logs = _guesses(count > 0)
        offset, worn, step, rate, weather, lasting, self._effect = sizes.T
        usual = np.nansum(conditions, axis=0) / np.maximum((~is_missing).sum(axis=0), 1)
        centered = np.nan_to_num(conditions - usual)
        self._reads = np.hstack([np.tile([1.0, 1, 0, 1], (len(conditions), 1)), centered])
        self._unknown = is_missing * (centered**2).sum(axis=0) / np.maximum((~is_missing).sum(axis=0), 1)
        self._weather, size, none = weather, _PARTS + count, np.zeros(len(sizes))
        # The conditions of the initial day are not known, so what they explain adds to the offset.
        spreads = [np.hypot(offset, self._effect / 2), worn, rate, weather, *[self._effect] * count]
        self.state, self.covariance = np.zeros((len(sizes), size)), _diagonal(spreads)
        self._steps = _diagonal([none, step, rate / 20, weather * np.sqrt(1 - lasting**2), *[none] * count])
        self._moves = np.tile(np.eye(size), (len(sizes), 1, 1))
        self._moves[:, _WEAR, _RATE], self._moves[:, _WEATHER, _WEATHER] = 1, lasting

    def advance(self, is_reset: bool) -> None:
        self.state = (self._moves @ self.state[..., None])[..., 0]
        self.covariance = self._moves @ self.covariance @ self._moves.mT + self._steps
        for part, spread in ((_WEAR, _NEW_BARREL), (_WEATHER, self._weather)) if is_reset else ():
            self.state[:, part] = self.covariance[:, part] = self.covariance[:, :, part] = 0
            self.covariance[:, part, part] = spread**2

    def expected(self, day: int) -> tuple[Array, Array, Array]:
        """The mean and variance of γ, and its covariance with the state."""
        reads = self._reads[day]
        shared, squares = self.covariance @ reads, self.state**2 + np.diagonal(self.covariance, 0, 1, 2)
        return self.state @ reads, shared @ reads + squares[:, _PARTS:] @ self._unknown[day], shared

    def observe(self, day: int, effect: float, noise: float) -> None:
        """A surprise may last or not, and the next day will tell. So half of it goes to the wear."""
        mean, variance, shared = self.expected(day)
        miss, variance = effect - mean, variance + noise
        usual = (1 - _SURPRISE) * normal_density(miss, variance)
        odd = _SURPRISE * normal_density(miss, variance + _SURPRISE_SIZE**2) + 1e-30
        self.logs = self.logs + np.log(usual + odd)
        extra = (odd / (usual + odd)) ** 2 * miss**2
        self.covariance[:, _WEAR, _WEAR] += extra / 2
        shared[:, _WEAR] += extra / 2
        gain = shared / (variance + extra)[:, None]
        self.state = self.state + gain * miss[:, None]
        self.covariance = self.covariance - gain[:, :, None] * shared[:, None]

    def slopes(self) -> tuple[Array, Array]:
        """The conditions' effects and their covariance, over the guesses by which they act."""
        acts = self._effect == self._effect.max()
        weights, slopes = _shares(self.logs[acts]), self.state[acts, _PARTS:]
        apart = slopes - weights @ slopes
        within = np.tensordot(weights, self.covariance[acts, _PARTS:, _PARTS:], 1)
        return weights @ slopes, within + (apart.T * weights) @ apart


@cache
def _guesses(has_conditions: bool) -> tuple[Array, Array]:
    """The sizes (g, 7), and their log priors."""
    tables = (_STARTS, _WEARS, _WEATHERS, _LASTING, _EFFECTS if has_conditions else {0.0: 1.0})
    sizes = [np.hstack(each) for each in product(*tables)]
    return np.array(sizes), np.log(list(product(*(table.values() for table in tables)))).sum(axis=1)


def _diagonal(spreads: list[Array]) -> Array:
    return np.array(spreads).T[..., None] ** 2 * np.eye(len(spreads))


def _shares(logs: Array) -> Array:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()
