"""A made-up true process: the fitted models, with day effects that the daemon is not told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..engine.arrays import Array
from ..engine.errors import InputError
from ..engine.model.glm import Fit
from ..engine.region.factors import Factors, Settings

_SHOWN_SCATTERS = 4.5


@dataclass(frozen=True)
class Plant:
    """`slopes` are added to a response's main effects, as its day effect is to the intercept.

    If `bent`, each mean at coded radius r lies lower by 8 · max(0, (r - 2) / 2)² standard deviations.
    """

    fits: Mapping[str, Fit]
    day_effects: Mapping[str, float]
    bent: bool = False
    slopes: Mapping[str, Array] = field(default_factory=dict)

    def means(self, name: str, points: Array) -> Array:
        """A response's true mean at coded points (…, k); NaN where its model has no possible mean."""
        fit = self.fits[name]
        tilt = points @ self.slopes[name] if name in self.slopes else 0.0
        mean = fit.predict(points, self.day_effects.get(name, 0.0) + tilt)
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


def day_to_correct(fits: Mapping[str, Fit], recipe: Array, points: Array) -> dict[str, float]:
    """Made-up day effects that a short move to one of the coded `points` undoes, and that leave room for a mean at all.

    The largest lies between a usual tolerance and the size of a fault.
    """
    etas = np.array([fit.linear_predictor(np.vstack([recipe, points])) for fit in fits.values()]).T
    scatters = np.array([fit.link_scatter for fit in fits.values()])
    sizes = (etas[0] - etas[1:]) / scatters
    largest = np.abs(sizes).max(axis=1, keepdims=True)
    cost = 10 * (largest[:, 0] - _SHOWN_SCATTERS) ** 2 + (sizes**2).mean(axis=1) + ((points - recipe) ** 2).sum(axis=1)
    effects = sizes * scatters * _SHOWN_SCATTERS / np.maximum(largest, 1e-9)
    is_tight = [fit.distribution.needs_positive_eta for fit in fits.values()] & (effects < -etas.min(axis=0) / 2)
    best = np.lexsort((cost, is_tight.any(axis=1)))[0]
    return dict(zip(fits, np.where(is_tight[best], np.abs(effects[best]), effects[best]).tolist(), strict=True))


class MadeUpPlant:
    """For a process that has no data at all: gentle random slopes around made-up `levels`, and 1 % of scatter."""

    def __init__(self, factors: Factors, levels: Mapping[str, float], seed: int) -> None:
        self.factors, self.levels = factors, levels
        self._slopes = np.random.default_rng(seed).normal(0, 0.02, (len(levels), len(factors)))

    def spray(self, settings: Settings, rng: np.random.Generator) -> dict[str, float]:
        shares = np.exp(self._slopes @ self.factors.coded([settings])[0] + rng.normal(0, 0.01, len(self.levels)))
        return {name: float(level * share) for (name, level), share in zip(self.levels.items(), shares, strict=True)}
