"""A made-up true process: the fitted models, with day effects that the daemon is not told."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..engine.factors import Array, Settings
from ..engine.glm import Fit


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
        return values
