"""Finding a recipe from the specs: settings that are sure to meet every limit on the initial day, and their window."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from math import inf

import numpy as np

from ..arrays import Array, Mask
from ..day.chain import Chain
from ..day.evidence import Evidence
from ..day.surface import Unmeasured
from ..diagnosis.shifts import Band
from ..diagnosis.wording import decimals, listed
from ..errors import InputError, RegionError
from ..region.factors import Factors
from ..region.space import Space
from .aim import Aim
from .boxes import grow_box
from .question import Question
from .search import lowest
from .wording import percent

_INSET = 1.1  # settings keep this much of their distance from the middle as room for a window
_RISK_FOR_A_GOAL = 0.7  # of the one that is allowed
_PULL = 0.05  # towards the middle, in log odds for a squared coded unit


@dataclass(frozen=True)
class Expected:
    """A response's mean, with the 95 % intervals of that mean and of one run."""

    mean: float
    mean_interval: tuple[float, float]
    interval: tuple[float, float]


@dataclass(frozen=True)
class FoundRecipe:
    """Unless it `is_sure`, `settings` only come closest, there is no window, and `conflict` names limits.

    `particles` are the ranges of the followed responses within which the coating is sure, at these settings.
    """

    is_sure: bool
    settings: dict[str, float]
    chance: float
    responses: dict[str, Expected]
    window: dict[str, list[float]]
    particles: dict[str, list[float]]
    conflict: list[str]
    text: str
    advice: list[str]


class Qualification:
    """The responses on the initial day against their limits, within the region and the reach of that day's runs."""

    def __init__(self, question: Question, evidence: Evidence) -> None:
        self.factors, self.space, coverage = question.region.factors, question.covered, question.coverage
        recipe, confidence = question.recipe, question.policy.confidence
        self._middle = (coverage.low + coverage.high) / 2
        fitted = {name: Unmeasured(fit) for name, fit in evidence.models.items()}
        self.aim = Aim(
            fitted, Chain(evidence.regressions, fitted), recipe.modelled_targets(evidence), recipe, confidence
        )
        # A tolerance around no given target is relative to the recipe, and so cannot say where that should be.
        responses = self.aim.responses
        self.bands = {n: band for n, band in self.aim.bands.items() if responses[n].has_specs or n in recipe.targets}

    def chance(self, points: Array) -> Array:
        return self.aim.chance(points, bands=self.bands)

    @property
    def sides(self) -> dict[str, tuple[str, Band]]:
        """Each single limit by its words, as its response and a band that is open on the other side."""
        sides: dict[str, tuple[str, Band]] = {}
        for name, (low, high) in self.bands.items():
            response, target = self.aim.responses[name], self.aim.targets[name]
            for sign, end, band in (("≥", low, (low, inf)), ("≤", high, (-inf, high))):
                if np.isfinite(end):
                    sides[f"{response.called} {sign} {target + end:.6g} {response.unit}".rstrip()] = name, band
        return sides

    def chance_of_each_side(self, points: Array) -> dict[str, Array]:
        return {words: self.aim.chance(points, bands=dict([side])) for words, side in self.sides.items()}

    def means(self, name: str, points: Array) -> Array:
        if name in self.aim.modelled:
            return self.aim.spreads(points)[name].mean
        return self.aim.surfaces[name].at(points).value

    def find(self, goal: tuple[str, int] | None) -> FoundRecipe:
        """A `goal` is a response, with 1 to maximize it or -1 to minimize it."""
        if not self.bands:
            raise InputError("No response has limits, so any settings will do. Give some a `lower` or an `upper`.")
        point, confidence = self._surest(), self.aim.confidence
        if goal and self.chance(point[None]) >= confidence:
            point = self._best(point, *goal)
        chance, settings = self.chance(point[None]).item(), self.factors.settings(point)
        expected = {name: self._expected(name, point) for name in self.aim.responses}
        if chance < confidence:
            conflict = self._conflict(point)
            cause = f"{listed(conflict)} {'conflict' if conflict[1:] else 'cannot be met surely'}"
            closest = f"The closest have a chance of {percent(chance)}, and {100 * confidence:g} % is asked for."
            text = f"No settings are sure to meet every limit: {cause}. {closest}"
            return FoundRecipe(False, settings, chance, expected, {}, {}, conflict, text, self._advice())
        text = f"At {self.factors.describe(settings)}, the chance that every limit is met is {percent(chance)}."
        ranges = self._window(point), self._particles(point)
        return FoundRecipe(True, settings, chance, expected, *ranges, [], text, self._advice())

    def _advice(self) -> list[str]:
        if relative := [self.aim.responses[name].called for name in self.aim.bands if name not in self.bands]:
            return [f"The tolerance of {listed(relative)} has no given target, so it limits nothing here."]
        return []

    def _surest(self) -> Array:
        def loss(points: Array) -> Array:
            chance = self.chance(points)
            odds = np.log(1 + 1e-5 - chance) - np.log(chance + 1e-300)
            return odds + _PULL * ((points - self._middle) ** 2).sum(axis=-1)

        edge = lowest(loss, self.space, self._middle)
        enough = max(self.chance(edge[None]).item() - 0.005, self.aim.confidence)
        return self._inside(loss, enough, edge)

    def _best(self, surest: Array, name: str, sign: int) -> Array:
        """The best among those that take a little less risk than is allowed, which leaves room for a window."""
        top = self.chance(surest[None]).item()
        risk = max(_RISK_FOR_A_GOAL * (1 - self.aim.confidence), 1 - top)

        def loss(points: Array) -> Array:
            excess = np.log(1 + 1e-9 - self.chance(points)) - np.log(risk)
            gain = sign * (self.means(name, points) - self.aim.targets[name]) / self.aim.scatters[name]
            return np.nan_to_num(200 * np.maximum(excess, 0) ** 2 - gain, nan=1e30)

        found = self._inside(loss, self.aim.confidence, surest)
        return min((surest, found), key=lambda point: loss(point[None]).item())

    def _inside(self, loss: Callable[[Array], Array], enough: float, start: Array) -> Array:
        """The best point that keeps off the edge of the space, if its chance is `enough`. Else `start`."""

        def slack(points: Array) -> Array:
            outward = self._middle + _INSET * (points - self._middle)
            to_box = np.minimum(outward - self.space.low, self.space.high - outward).min(axis=-1)
            return np.minimum.reduce([to_box, *(bound(outward) for bound in self.space.bounds)])

        for space in (self.space.bounded(slack), self.space):
            with suppress(RegionError):
                if self.chance((point := lowest(loss, space, start))[None]) >= enough:
                    return point
        return start

    def _expected(self, name: str, point: Array) -> Expected:
        if name in self.aim.modelled:
            spread = self.aim.spreads(point[None])[name]
            return Expected(spread.mean.item(), spread.interval(), spread.interval(of_a_run=True))
        surface = self.aim.surfaces[name]
        mean = (means := surface.at(point[None])).value.item()
        margins = (means.margins(surface.fit, each).item() for each in (0.0, surface.run_variance(means.value)))
        return Expected(mean, *((mean - margin, mean + margin) for margin in margins))

    def _window(self, point: Array) -> dict[str, list[float]]:
        def holds(points: Array) -> Mask:
            return self.space.contains(points) & (self.chance(points) >= self.aim.confidence)

        return _ends(self.factors, grow_box(point, holds, self.space.step, self.space.low, self.space.high))

    def _particles(self, point: Array) -> dict[str, list[float]]:
        """No further than the initial day's particles reached."""
        chain, aim = self.aim.chain, self.aim
        coatings = {name: band for name, band in self.bands.items() if aim.responses[name].follows}
        if not coatings:
            return {}
        names, fits = list(chain.surfaces), [surface.fit for surface in chain.surfaces.values()]
        places = [decimals(fit.scatter(float(fit.fitted.mean()))) for fit in fits]
        center = np.array([round(fit.predict(point).item(), n) for fit, n in zip(fits, places, strict=True)])
        low, high = np.array([np.quantile(fit.fitted[fit.data.initial], (0, 1)) for fit in fits]).T

        def holds(values: Array) -> Mask:
            spreads = chain.given(np.tile(point, (len(values), 1)), dict(zip(names, values.T[..., None], strict=True)))
            each = (spreads[n].within(*np.add(band, aim.targets[n])).mean(axis=-1) for n, band in coatings.items())
            return np.prod(list(each), axis=0) >= aim.confidence

        ends = grow_box(center, holds, 10.0 ** -np.array(places), low, high)
        return {name: ends[:, i].round(places[i]).tolist() for i, name in enumerate(names)}

    def _conflict(self, closest: Array) -> list[str]:
        """The fewest limits that no settings are sure to meet together."""
        sides, points = self.sides, np.vstack([closest, self.space.pool, self.space.sobol_sample(np.inf)[:1000]])
        chances = self.chance_of_each_side(points)
        for size in range(1, min(len(sides), 4)):
            best = {some: np.prod([chances[n] for n in some], axis=0) for some in combinations(sides, size)}
            for some in sorted(best, key=lambda some: best[some].max())[:2]:
                if best[some].max() < self.aim.confidence and not self._may_meet(_joined(sides, some), self.space):
                    return list(some)
        return list(sides)

    def _may_meet(self, bands: Mapping[str, Band], space: Space) -> bool:
        point = lowest(lambda points: -np.log(self.aim.chance(points, bands=bands) + 1e-300), space, self._middle)
        return bool(self.aim.chance(point[None], bands=bands) >= self.aim.confidence)


def _joined(sides: Mapping[str, tuple[str, Band]], some: tuple[str, ...]) -> dict[str, Band]:
    bands: dict[str, Band] = {}
    for name, (low, high) in map(sides.__getitem__, some):
        before = bands.get(name, (-inf, inf))
        bands[name] = max(before[0], low), min(before[1], high)
    return bands


def _ends(factors: Factors, box: Array) -> dict[str, list[float]]:
    low, high = map(factors.settings, box)
    return {name: [low[name], high[name]] for name in factors.names}
