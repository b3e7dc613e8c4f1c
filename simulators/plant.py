"""A made-up true process: the fitted models, with day effects that the daemon is not told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.arrays import Array
from ..engine.errors import InputError
from ..engine.model.glm import Fit
from ..engine.region.factors import Factors, Settings


@dataclass(frozen=True)
class Plant:
    """If `bent`, each mean at coded radius r lies lower by 8 · max(0, (r - 2) / 2)² standard deviations."""

    fits: Mapping[str, Fit]
    day_effects: Mapping[str, float]
    bent: bool = False

    def means(self, name: str, points: Array) -> Array:
        """A response's true mean at coded points (…, k); NaN where its model has no possible mean."""
        fit = self.fits[name]
        mean = fit.predict(points, self.day_effects.get(name, 0.0))
        if not self.bent:
            return mean
        scatter = np.sqrt(fit.dispersion * mean**fit.distribution.v)
        bend = 8 * np.maximum(0, (np.linalg.norm(points, axis=-1) - 2) / 2) ** 2 * scatter
        return mean - (np.minimum(bend, 0.95 * mean) if fit.response.is_positive else bend)

    def require_possible(self, settings: Sequence[Settings]) -> None:
        """Refuse a day effect that takes away a mean which the model has at one of these settings."""
        for name, effect in self.day_effects.items():
            fit = self.fits[name]
            points = fit.factors.coded(settings)
            points = points[np.isfinite(fit.predict(points))]
            means = fit.predict(points, effect)
            if np.isfinite(means).all() and (not fit.response.is_positive or (means > 0).all()):
                continue
            eta = fit.linear_predictor(points)
            where = fit.factors.describe(fit.factors.settings(points[eta.argmin()]))
            limit = f"above {-eta.min():.3g}" if fit.distribution.needs_positive_eta else "nearer to 0"
            raise InputError(
                f"A day effect of {effect:g} leaves {name} with no positive, finite mean at {where}. "
                f"It is on the scale of the {fit.response.link} link, and must be {limit}."
            )

    def spray(self, settings: Settings, rng: np.random.Generator) -> dict[str, float]:
        """One run: the means, with the fitted scatter from run to run."""
        values: dict[str, float] = {}
        for name, fit in self.fits.items():
            mean = float(self.means(name, fit.factors.coded([settings])[0]))
            if not np.isfinite(mean):
                continue
            if fit.response.family == "gamma":
                values[name] = float(rng.gamma(1 / fit.dispersion, mean * fit.dispersion))
            else:
                values[name] = float(rng.normal(mean, fit.scatter(mean)))
            if fit.response.is_positive and values[name] <= 0:
                del values[name]  # as a sensor gives no reading
        return values


def made_up_effect(fit: Fit, scatters: float, points: Array) -> float:
    """So many standard deviations on the link's scale, but upwards if η at the coded `points` has little room."""
    effect = scatters * fit.link_scatter
    is_tight = fit.distribution.needs_positive_eta and effect < -fit.linear_predictor(points).min() / 2
    return abs(effect) if is_tight else effect


class MadeUpPlant:
    """For a process that has no data at all: gentle random slopes around made-up `levels`, and 1 % of scatter."""

    def __init__(self, factors: Factors, levels: Mapping[str, float], seed: int) -> None:
        self.factors, self.levels = factors, levels
        self._slopes = np.random.default_rng(seed).normal(0, 0.02, (len(levels), len(factors)))

    def spray(self, settings: Settings, rng: np.random.Generator) -> dict[str, float]:
        shares = np.exp(self._slopes @ self.factors.coded([settings])[0] + rng.normal(0, 0.01, len(self.levels)))
        return {name: float(level * share) for (name, level), share in zip(self.levels.items(), shares, strict=True)}
