"""What today's γ may be before its runs are seen, and how much of that is left once they are."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ..arrays import Array

# A response may be off its forecast by anything. That is rare, unless the whole day is upset.
_OFF_SIZE = 3.5  # standard deviations of a run
_OFF, _OFF_IF_UPSET = 0.03, 0.75
_UPSET_AT_FIRST, _UPSET_AT_LAST, _DAYS_TO_HALVE = 0.25, 0.02, 3

Level = tuple[float, float]
"""An estimate of γ, with its variance."""


def normal_density(miss: Array | float, variance: Array | float) -> Array:
    return np.exp(-np.square(miss) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


@dataclass(frozen=True)
class Outlook:
    """A mixture of normal forecasts of γ, learnt from so many `days`. `unit` is the standard deviation of a run."""

    weights: Array
    means: Array
    variances: Array
    unit: float
    days: int

    @property
    def level(self) -> Level:
        mean = float(self.weights @ self.means)
        return mean, float(self.weights @ (self.variances + (self.means - mean) ** 2))

    @property
    def upset(self) -> float:
        """The chance of an upset day. It falls with the days seen, since the mixture itself then knows them."""
        return _UPSET_AT_LAST + _UPSET_AT_FIRST * _DAYS_TO_HALVE / (_DAYS_TO_HALVE + self.days)

    def doubted(self, upset: float) -> "Outlook":
        """With the further chance that the forecast is simply off, given this chance of an `upset` day."""
        off, (mean, variance) = upset * _OFF_IF_UPSET + (1 - upset) * _OFF, self.level
        weights, wide = np.append((1 - off) * self.weights, off), variance + (_OFF_SIZE * self.unit) ** 2
        return replace(
            self, weights=weights, means=np.append(self.means, mean), variances=np.append(self.variances, wide)
        )

    def interval(self) -> tuple[float, float]:
        """It holds γ with 95 %."""
        whole, solve = self.doubted(self.upset), scipy.optimize.brentq
        spreads = np.sqrt(whole.variances)
        ends = (whole.means - 4 * spreads).min(), (whole.means + 4 * spreads).max()

        def quantile(share: float) -> Any:
            return solve(lambda x: whole.weights @ scipy.special.ndtr((x - whole.means) / spreads) - share, *ends)

        return quantile(0.025), quantile(0.975)

    def likelihood(self, seen: Level) -> float:
        return float(self.weights @ normal_density(seen[0] - self.means, self.variances + seen[1])) + 1e-300

    def as_a_run(self, seen: Level) -> Level | None:
        """The further run that would leave γ as uncertain as this forecast does, once the day's runs have `seen` it.

        Runs that contradict the forecast leave it no weight, and there is then no such run.
        """
        value, noise = seen
        weights = self.weights * normal_density(value - self.means, self.variances + noise) + 1e-300
        weights, trust = weights / weights.sum(), noise / (noise + self.variances)
        means = value + trust * (self.means - value)
        left = weights @ (noise * (1 - trust) + (means - weights @ means) ** 2)
        if left >= 0.99 * noise:
            return None
        return float((weights * trust) @ self.means / (weights @ trust)), float(1 / (1 / left - 1 / noise))


def given_the_others(outlooks: Mapping[str, Outlook], seen: Mapping[str, Level]) -> dict[str, Outlook]:
    """Each response's outlook, doubted as far as the other responses suggest an upset day."""
    signs = {
        name: np.log(outlooks[name].doubted(1).likelihood(each) / outlooks[name].doubted(0).likelihood(each))
        for name, each in seen.items()
    }
    odds = {name: scipy.special.logit(outlooks[name].upset) + sum(signs.values()) - signs[name] for name in seen}
    return {name: outlooks[name].doubted(float(scipy.special.expit(each))) for name, each in odds.items()}
