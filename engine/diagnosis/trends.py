"""Whether the rig has stepped or is drifting, since when, and how long its tolerance will last."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy

from ..arrays import Array
from .history import ShiftSeries
from .shifts import Reference
from .wording import decimals, with_unit

_FEWEST_DAYS = 5
_FALSE_ALARM_RATE = 0.01  # for all responses together; low, as the question is asked again every day
_LASTING = 0.7  # the correlation of a wander from day to day
_WANDERS = np.array([0, 0.25, 0.5, 1, 2, 4, 8, 16])[:, None]  # its variance, over that of the rest
_ODDS = 7  # of a change against a mere wander, for each response
_ALIKE = 0.8  # the prior chance that a response wanders as much as the others do
_ODD_DAY = 5.0  # standard deviations from the days on both sides
_DAYS_AHEAD = np.unique(np.append(np.arange(100), np.geomspace(100, 1000, 48).round(-1)))


@dataclass(frozen=True)
class Trend:
    """A `drift` of `size` per measured day since the day `since`, or a `step` of `size` from `before` to it.

    A drift reaches the tolerance in `days_to_tolerance` measured days, and with 95 % within `days_interval`.
    None there means not within 1,000 days, or that there is no tolerance.
    """

    response: str
    kind: Literal["drift", "step"]
    size: float
    since: str
    before: str | None
    p_value: float
    text: str
    days_to_tolerance: int | None = None
    days_interval: tuple[int | None, int | None] | None = None


class _Patterns:
    """The regressions of the shifts on a pattern that begins on each day j, in time that grows as their number.

    A step is 1 from j on. A drift is 0 up to j, and then grows by 1 a day.
    """

    def __init__(self, history: ShiftSeries, kind: Literal["drift", "step"]) -> None:
        y, n = history.shifts - history.shifts.mean(), len(history.days)
        self.kind: Literal["drift", "step"] = kind
        self.starts = np.arange(1, n) if kind == "step" else np.arange(n - 3)
        tails, later = np.cumsum(y[::-1])[::-1], n - 1.0 - self.starts
        if kind == "step":
            products, total, squares = tails[self.starts], later + 1, later + 1
        else:
            products, total = np.cumsum(tails[::-1])[::-1][self.starts + 1], later * (later + 1) / 2
            squares = total * (2 * later + 1) / 3
        self.spread, self.last = squares - total**2 / n, later - total / n
        self.sizes = products / self.spread
        self.unexplained = y @ y - self.sizes * products
        # Days differ by more than their standard errors even on a sound rig, so their own scatter is the yardstick.
        self.variance = np.maximum(self.unexplained / (n - 2), history.errors.min() ** 2)
        self.errors = np.sqrt(self.variance / self.spread)
        self.best = int(self.unexplained.argmin())
        # Drifts and steps are as likely, and half of all drifts go back to the first day. The error rate is shared so.
        self.priors = np.where(self.starts == 0, 1 / 4, 1 / (2 if kind == "step" else 4) / len(self.starts))
        self.p_value = float((2 * scipy.special.stdtr(n - 2, -np.abs(self.sizes / self.errors)) / self.priors).min())

    def weights(self, lowest: float, variance: float) -> Array:
        """In proportion to each pattern's probability, given the least that any leaves unexplained."""
        return self.priors * np.exp((lowest - self.unexplained) / (2 * variance))


def find_trends(histories: Sequence[ShiftSeries], recipe: Reference) -> tuple[Trend, ...]:
    """Each response's latest change. An old step does not hide what has happened since."""
    found = (_latest(each, [other for other in histories if other is not each], recipe) for each in histories)
    return tuple(filter(None, found))


def _latest(history: ShiftSeries, others: Sequence[ShiftSeries], recipe: Reference) -> Trend | None:
    history = _without_odd_days(history)
    if len(history.days) < _FEWEST_DAYS:
        return None
    kinds = _Patterns(history, "drift"), _Patterns(history, "step")
    p_value = min(each.p_value for each in kinds)
    if p_value > _FALSE_ALARM_RATE / (1 + len(others)) or _may_be_wandering(history, others):
        return None
    closest = min(kinds, key=lambda each: each.unexplained[each.best])
    yardstick = closest.unexplained[closest.best], closest.variance[closest.best]
    found = max(kinds, key=lambda each: each.weights(*yardstick).sum())
    start, size, response = found.starts[found.best], float(found.sizes[found.best]), history.fit.response
    amount = with_unit(abs(size), decimals(2 * found.errors[found.best]), response.unit)
    change, since = f"{'up' if size > 0 else 'down'} by {amount}", history.days[start]
    if found.kind == "step":
        text = f"{response.title} stepped {change} on {since}."
        step = Trend(response.name, "step", size, since, history.days[start - 1], p_value, text)
        return _latest(history.only([i >= start for i in range(len(history.days))]), others, recipe) or step
    text = f"{response.title} has drifted {change} per measured day since about {since}."
    band = recipe.band(response, recipe.target(history.fit)) or (-np.inf, np.inf)
    if not np.isfinite(room := band[1] if size > 0 else -band[0]):
        return Trend(response.name, "drift", size, since, None, p_value, text)
    low, likely, high = _days_to_tolerance(history, recipe, room, found, found.weights(*yardstick))
    text += f" {_outlook(low, likely, high, 'limit' if response.has_specs else 'tolerance')}"
    return Trend(response.name, "drift", size, since, None, p_value, text, likely, (low, high))


def _may_be_wandering(history: ShiftSeries, others: Sequence[ShiftSeries]) -> bool:
    """Whether days that wander explain the shifts nearly as well as a change on top of such days does.

    The weather acts on all responses, so the others show how much wandering to expect.
    """
    logs = np.zeros(len(_WANDERS))
    for other in map(_without_odd_days, others):
        if len(other.days) >= _FEWEST_DAYS:
            plain, changed = _wandering(other)
            logs += np.logaddexp(plain, changed - np.log(_ODDS * len(others)))
    priors = (1 - _ALIKE) / len(logs) + _ALIKE * scipy.special.softmax(logs)
    plain, changed = np.logaddexp.reduce(_wandering(history) + np.log(priors), axis=1)
    return bool(changed - plain < np.log(_ODDS * (1 + len(others))))


def _wandering(history: ShiftSeries) -> Array:
    """The log likelihood of each size of wander, without a change and with one: (2, sizes).

    Cosines nearly diagonalise the covariance of a wander, so each likelihood is a sum over frequencies.
    """
    n, drifts, steps = len(history.days), _Patterns(history, "drift"), _Patterns(history, "step")
    days = np.arange(n)
    shapes = np.maximum(days - drifts.starts[:, None], 0), days >= steps.starts[:, None]
    waves: Any = scipy.fft.dct(np.vstack([history.shifts, *shapes]), norm="ortho")
    y, x = waves[0, 1:], waves[1:, 1:]
    spectra = 1 + _WANDERS * (1 - _LASTING**2) / (1 + _LASTING**2 - 2 * _LASTING * np.cos(np.pi * days[1:] / n))
    total = (y**2 / spectra).sum(axis=1, keepdims=True) + 1e-300
    left = np.maximum(total - ((y / spectra) @ x.T) ** 2 / ((1 / spectra) @ (x**2).T), 1e-12 * total)
    changed = np.logaddexp.reduce(np.log([*drifts.priors, *steps.priors]) - (n - 1) / 2 * np.log(left), axis=1)
    return np.array([-(n - 1) / 2 * np.log(total[:, 0]), changed]) - np.log(spectra).sum(axis=1) / 2


def _without_odd_days(history: ShiftSeries) -> ShiftSeries:
    """The history less each lone day of trouble between calm ones, which is no trend and must not drown one."""
    if len(history.days) < _FEWEST_DAYS:
        return history
    moves = np.diff(history.shifts)
    scatter = max(1.4826 * np.median(np.abs(moves)) / np.sqrt(2), np.median(history.errors))
    is_odd = (moves[:-1] * moves[1:] < 0) & (np.minimum(abs(moves[:-1]), abs(moves[1:])) > _ODD_DAY * scatter)
    return history.only([True, *(~is_odd).tolist(), True])


def _days_to_tolerance(
    history: ShiftSeries, recipe: Reference, room: float, drifts: _Patterns, weights: Array
) -> list[int | None]:
    """The first days on which the line is beyond the tolerance with 2.5, 50 and 97.5 %, over all its likely starts."""
    fit, n, likely = history.fit, len(history.days), weights > 1e-4 * weights.max()
    ahead = drifts.last[likely] + _DAYS_AHEAD[:, None]
    level = np.sign(drifts.sizes[drifts.best]) * (history.shifts.mean() + drifts.sizes[likely] * ahead)
    variance = drifts.variance[likely] * (1 / n + ahead**2 / drifts.spread[likely])
    variance += recipe.target_gradient(fit) @ fit.beta_covariance @ recipe.target_gradient(fit)
    beyond = np.average(scipy.special.stdtr(n - 2, (level - room) / np.sqrt(variance)), 1, weights[likely])
    return [next(map(int, _DAYS_AHEAD[beyond >= chance]), None) for chance in (0.025, 0.5, 0.975)]


def _outlook(low: int | None, likely: int | None, high: int | None, limit: str) -> str:
    if likely is None:
        return f"At that rate its {limit} is years away."
    if not likely:
        return f"It has {'probably ' * (high != 0)}reached its {limit}."
    span = f"at least {low}" if high is None else f"{low} to {high}"
    return f"At that rate it reaches its {limit} in {likely} measured day{'s' * (likely > 1)} ({span})."
