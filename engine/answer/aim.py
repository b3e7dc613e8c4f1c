"""How good some settings are: how near they come to the targets, and their chance of meeting every limit."""

from collections.abc import Collection, Mapping
from typing import Self

import numpy as np

from ..arrays import Array
from ..day.chain import Chain, Spread
from ..day.evidence import Evidence
from ..day.surface import Surface, Unmeasured
from ..diagnosis.shifts import Band, Shifts
from ..model.responses import Response
from .recipe import Recipe

_WALL = 1000.0
_WALL_AT = 0.95  # of the tolerance
_MOVE_COST = 0.1  # a move of one coded unit must gain this much, in squared scatters


class Aim:
    """The responses of some `surfaces`, and the `modelled` ones of a `chain`, against a recipe.

    `modelled` gives each one's target. Settings are sure from a chance of `confidence`. Each measure maps coded
    points (m, k) to (m,).
    """

    def __init__(
        self,
        surfaces: Mapping[str, Surface | Unmeasured],
        chain: Chain,
        modelled: Mapping[str, float],
        recipe: Recipe,
        confidence: float,
    ) -> None:
        self.surfaces, self.chain, self.modelled = surfaces, chain, modelled
        self.recipe, self.confidence = recipe, confidence
        self.responses: dict[str, Response] = {name: surface.fit.response for name, surface in surfaces.items()}
        self.targets = {name: recipe.target(surface.fit) for name, surface in surfaces.items()} | dict(modelled)
        self.scatters = {name: surface.fit.scatter(self.targets[name]) for name, surface in surfaces.items()}
        for name, target in modelled.items():
            model = chain.models[name]
            self.responses[name] = model.response
            self.scatters[name] = model.scatter * abs(model.distribution.slope(np.array(target)).item())
        bands = {name: recipe.band(response, self.targets[name]) for name, response in self.responses.items()}
        self.bands: dict[str, Band] = {name: band for name, band in bands.items() if band}
        units = {n: each.tolerance or self.scatters[n] for n, each in self.responses.items() if recipe.pulls(each)}
        # Only the ratios of the units matter: on average, a miss of one scatter costs 1.
        common = np.sqrt(np.mean([(self.scatters[name] / unit) ** 2 for name, unit in units.items()] or [1]))
        self._units = {name: unit * common for name, unit in units.items()}
        self._latest: dict[str, tuple[bytes, Shifts]] = {}
        self._uncorrected = self.misses(recipe.point)

    @classmethod
    def of_day(
        cls, evidence: Evidence, recipe: Recipe, confidence: float, seen: Collection[str], by_model: Collection[str]
    ) -> Self:
        """The responses `seen` today, in their values or in those that they follow, and others `by_model` alone."""
        surfaces = {name: evidence.informed[name] for name in seen if name in evidence.surfaces}
        surfaces |= {name: Unmeasured(evidence.models[name]) for name in by_model}
        names = [name for name in evidence.chain.models if name in seen]
        origins = recipe.modelled_targets(evidence) if names else {}
        return cls(surfaces, evidence.chain, {name: origins[name] for name in names}, recipe, confidence)

    @classmethod
    def of_forecast(cls, evidence: Evidence, recipe: Recipe, confidence: float) -> Self:
        """Every response that the forecast speaks of, or that follows those."""
        chain = Chain(evidence.regressions, evidence.foreseen)
        targets = {name: each for name, each in recipe.modelled_targets(evidence).items() if name in chain.models}
        return cls(evidence.foreseen, chain, targets, recipe, confidence)

    @property
    def pulled(self) -> Collection[str]:
        return self._units.keys()

    def shifts(self, name: str, points: Array) -> Shifts:
        """The latest are kept, since the loss and each chance ask for the same points."""
        if name not in self._latest or self._latest[name][0] != points.tobytes():
            self._latest[name] = points.tobytes(), Shifts.at(points, self.surfaces[name], self.recipe)
        return self._latest[name][1]

    def spreads(self, points: Array, more: int = 0) -> dict[str, Spread]:
        spreads = self.chain.at(points, more) if self.modelled else {}
        return {name: spreads[name] for name in self.modelled}

    def misses(self, point: Array) -> dict[str, float]:
        """Each response's mean less its target."""
        misses = {name: self.shifts(name, point[None]).estimate.item() for name in self.surfaces}
        return misses | {
            name: each.mean.item() - self.targets[name] for name, each in self.spreads(point[None]).items()
        }

    def each_chance(self, points: Array, more: int = 0, bands: Mapping[str, Band] | None = None) -> dict[str, Array]:
        """Of each response being within its band, for each draw of the particles' errors: (m, d) or (m, 1).

        `more` runs there are taken to bear the estimates out. They tell nothing of a response that is not measured.
        """
        bands, chances = self.bands if bands is None else bands, dict[str, Array]()
        spreads = self.spreads(points, more) if bands.keys() & self.modelled.keys() else {}
        for name, (low, high) in bands.items():
            if name in spreads:
                chances[name] = spreads[name].within(self.targets[name] + low, self.targets[name] + high)
            else:
                runs = more * isinstance(self.surfaces[name], Surface)
                chances[name] = self.shifts(name, points).chance_within((low, high), runs)[:, None]
        return chances

    def chance(self, points: Array, more: int = 0, bands: Mapping[str, Band] | None = None) -> Array:
        """Of all being within their bands. Only those that follow the same particles share any error."""
        together = np.ones((len(points), 1))
        for each in self.each_chance(points, more, bands).values():
            together = together * each
        return together.mean(axis=-1)

    def loss(self, points: Array) -> Array:
        """Σ (miss² + its variance from β) / unit² + cost · |x - recipe|², over the responses that have a target.

        The variance makes a move pay for what is not known about it. A response's unit is its tolerance, else its
        scatter. A steep wall keeps it from being traded out of its tolerance, or further out, for the others' sake.
        """
        loss = _MOVE_COST * self.distance(points)
        spreads = self.spreads(points) if self._units.keys() & self.modelled.keys() else {}
        for name, unit in self._units.items():
            if name in spreads:
                miss, doubt = spreads[name].mean - self.targets[name], 0
            else:
                miss, doubt = (shifts := self.shifts(name, points)).estimate, shifts.of_beta
            loss = loss + (miss**2 + doubt) / unit**2
            if tolerance := self.responses[name].tolerance:
                allowed = max(_WALL_AT * tolerance, abs(self._uncorrected[name]))
                loss = loss + _WALL * (np.maximum(np.abs(miss) - allowed, 0) / unit) ** 2
        return np.nan_to_num(loss, nan=1e30, posinf=1e30)

    def guarded_loss(self, points: Array) -> Array:
        """The loss, with a steep wall where the settings are not sure.

        Under specs no target draws the settings away from a limit, so the wall stands further in.
        """
        risk = 1 - self.confidence
        wanted = 1 - risk / 4 if self.recipe.has_specs else self.confidence + min(0.01, risk / 2)
        shortfall = np.log(wanted) - np.log(np.maximum(self.chance(points), 1e-300))
        return self.loss(points) + 10 * _WALL * np.maximum(shortfall, 0) ** 2

    def distance(self, points: Array) -> Array:
        return ((points - self.recipe.point) ** 2).sum(axis=-1)
