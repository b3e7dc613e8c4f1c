"""Which of the day's runs may be bad, and what a repeat says of them. One bad run must not steer a day."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array, Indices
from ..errors import FitError
from .evidence import Evidence, Refutation
from .outlook import normal_density

_BAD, _BAD_SIZE = 0.01, 6.0  # the prior odds of a bad value, and its usual size in standard deviations
_DOUBTED = 0.15  # odds
_ALONE, _FAINTLY = 0.05, 0.01  # under c, where each run has more say: for a day's only run, and for others
_CLEARLY = 8  # times the odds of the repeats themselves
_SAME_SETTINGS = 0.1  # standard deviations of the initial runs' settings, as the root mean square
_AGREES = 2.8  # standard deviations of a run: 95 % of the differences of two


@dataclass(frozen=True)
class Suspect:
    """A value of the day in the `row` of its fit, and the rows of its `repeats`. No repeat agrees with it."""

    response: str
    run: str
    row: int
    odds: float
    repeats: Indices
    is_refuted: bool

    @property
    def is_faint(self) -> bool:
        return self.odds <= _DOUBTED


def suspects(evidence: Evidence) -> list[Suspect]:
    """The likeliest to be bad come first. Late values are the lab's concern."""
    found: list[Suspect] = []
    for name in evidence.surfaces:
        fit = evidence.fits[name]
        rows = np.flatnonzero(fit.data.on(evidence.day) & ~fit.data.initial)
        if fit.response.late or len(rows) < (1 if name in evidence.expected else 2):
            continue
        odds, points, signed = (
            _odds(evidence, name, rows),
            fit.data.points[rows] / fit.spread,
            _signed(evidence, name, rows),
        )
        least = _DOUBTED if not evidence.trusts_the_past else _FAINTLY if len(rows) > 1 else _ALONE
        for i in np.flatnonzero(odds > least):
            is_repeat = np.sqrt(((points - points[i]) ** 2).mean(axis=-1)) <= _SAME_SETTINGS
            is_repeat[i] = False
            if (np.abs(signed[is_repeat] - signed[i]) > _AGREES).all():
                is_refuted = bool(is_repeat.any() and odds[i] > max(_DOUBTED, _CLEARLY * odds[is_repeat].min()))
                found.append(Suspect(name, fit.data.runs[rows[i]], rows[i], odds[i], rows[is_repeat], is_refuted))
    return sorted(found, key=lambda each: -round(np.log(each.odds), 6))


def without_refuted(evidence: Evidence) -> Evidence:
    """Leave out each run that a repeat has refuted."""
    with suppress(FitError):
        while worst := next((each for each in suspects(evidence) if each.is_refuted), None):
            data, repeat = evidence.fits[worst.response].data, worst.repeats[-1]
            values = data.y[worst.row].item(), data.runs[repeat], data.y[repeat].item()
            evidence = evidence.without(worst.run, Refutation(worst.run, worst.response, *values))
    return evidence


def _signed(evidence: Evidence, name: str, rows: Indices) -> Array:
    """The runs' deviance residuals over the scatter of the other days, which a bad run of today cannot inflate."""
    fit = evidence.fits[name]
    squares = np.abs(fit.distribution.unit_deviance(fit.data.y, fit.fitted))
    others = max(squares.sum() - squares[rows].sum(), 1e-9 * squares.sum()) / max(
        fit.degrees_of_freedom - len(rows) + 1, 1
    )
    return np.sign(fit.data.y - fit.fitted)[rows] * np.sqrt(squares[rows] / others)


def _odds(evidence: Evidence, name: str, rows: Indices) -> Array:
    """That each value is bad, by how well the other runs predict it, and by the forecast if that is trusted."""
    fit = evidence.fits[name]
    sizes, freedom = np.nan_to_num(fit.residuals[rows]), max(fit.degrees_of_freedom - 1, 1)
    if len(rows) == 2:  # they are equally far from each other
        sizes = np.full(2, np.abs(sizes).mean())
    if_sound = (1 + sizes**2 / freedom) ** (-(freedom + 1) / 2) / (
        np.sqrt(freedom) * scipy.special.beta(0.5, freedom / 2)
    )
    if_bad = normal_density(np.minimum(np.abs(sizes), 10), 1 + _BAD_SIZE**2 * (1 - 1 / len(rows)))
    odds = _BAD * if_bad / np.maximum(if_sound, 1e-200)
    if outlook := evidence.expected.get(name):
        model = evidence.models[name]
        levels = model.distribution.eta(fit.data.y[rows]) - model.linear_predictor(fit.data.points[rows])

        def likelihood(kept: Array) -> float:
            weights = kept * model.weights[rows]
            return outlook.likelihood((float(weights @ levels / weights.sum()), model.dispersion / weights.sum()))

        if len(rows) == 1:
            miss, unit = levels - outlook.level[0], outlook.unit
            return (
                _BAD
                * normal_density(np.minimum(np.abs(miss), 10 * unit), (_BAD_SIZE * unit) ** 2)
                / likelihood(np.ones(1))
            )
        odds *= np.array([likelihood(kept) for kept in 1 - np.eye(len(rows))]) / likelihood(np.ones(len(rows)))
    return np.minimum(odds, 1e300)
