"""What is really so on a study's made-up days. Sizes are in standard deviations of a run at the recipe."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from ..engine.campaign import Campaign
from ..engine.errors import InputError
from ..engine.model.responses import Observation
from ..engine.region.factors import Settings
from .plant import Plant

TOLERANCE_SCATTERS = 3

Stream = Literal["initial day", "runs", "truth", "further runs"]


@dataclass(frozen=True)
class Truth:
    """How a study's days differ from the initial one.

    Each day draws anew its `slopes` per coded unit, a shift of each response by `spread`, or the one that is off.
    With `bad_run`, one value of the first run is that far off.
    """

    name: str
    day_effects: Mapping[str, float]
    bent: bool = False
    slopes: float = 0.0
    spread: float = 0.0
    one_off: float = 0.0
    bad_run: float = 0.0

    @property
    def is_for_answers(self) -> bool:
        """Whether this truth is for trying the verdicts and the answer.

        It then says little about which runs are best.
        """
        return bool(self.spread or self.one_off or self.bad_run)

    @property
    def description(self) -> str:
        tilt = f" Slopes change by {self.slopes:g} standard deviations a coded unit." * bool(self.slopes)
        if self.bad_run:
            return f"One value of the first run is {self.bad_run:g} standard deviations off. Only the recipe is right."
        if self.spread:
            return f"Each response is shifted at random, by {self.spread:g} standard deviations.{tilt}"
        if self.one_off:
            return f"One response is {self.one_off:g} standard deviations off. `normal` and `shifted` are its verdicts."
        effects = ", ".join(f"{name} {value:+.3g}" for name, value in self.day_effects.items()) or "none"
        return f"Day effects: {effects}.{' Means fall off beyond radius 2.' * self.bent}{tilt}"


class World:
    """What a study's days are drawn from.

    `base` gives the true models, the initial day's settings, the recipe and the budget.
    """

    def __init__(self, base: Campaign, seed: int = 0) -> None:
        self.base, self.seed, self.fits = base, seed, base.evidence.fits
        self.targets = {name: float(fit.predict(base.recipe.point)) for name, fit in self.fits.items()}
        if impossible := [name for name, target in self.targets.items() if not np.isfinite(target)]:
            raise InputError(f"The model of {impossible[0]} has no positive mean at the recipe. Change one of them.")
        self.initial = [run for run in base.observations if run.is_initial]
        self.scatters = {name: fit.scatter(self.targets[name]) for name, fit in self.fits.items()}
        self.responses = [
            replace(base.responses[name], tolerance=TOLERANCE_SCATTERS * self.scatters[name], lower=None, upper=None)
            for name in self.fits
        ]

    def rng(self, day: int, stream: Stream) -> np.random.Generator:
        return np.random.default_rng([self.seed, day, get_args(Stream).index(stream)])

    def initial_day(self, day: int, bent: bool = False) -> list[Observation]:
        """The initial day's runs, sprayed anew. Each block has the effects that were fitted to it."""
        rng, runs = self.rng(day, "initial day"), []
        for run in self.initial:
            effects = {n: fit.effect(run.group) for n, fit in self.fits.items() if run.group in fit.data.day_names}
            runs.append(replace(run, responses=Plant(self.fits, effects, bent).spray(run.settings, rng)))
        return runs

    def plant(self, truth: Truth, day: int) -> Plant:
        rng, effects = self.rng(day, "truth"), truth.day_effects
        if truth.spread:
            effects = {name: self.effect(name, rng.normal(0, truth.spread)) for name in self.fits}
        if truth.one_off:
            name, sign = self.odd_one(day)
            effects = {name: self.effect(name, sign * truth.one_off)}
        factors = len(self.base.factors)
        slopes = {name: rng.normal(0, truth.slopes * fit.link_scatter, factors) for name, fit in self.fits.items()}
        return Plant(self.fits, effects, truth.bent, slopes)

    def odd_one(self, day: int) -> tuple[str, int]:
        """The response that is off on this day, and its sign. The responses take turns, upwards and then downwards."""
        turn, index = divmod(day, len(self.fits))
        return list(self.fits)[index], (-1) ** turn

    def effect(self, name: str, scatters: float) -> float:
        """The γ that shifts the mean at the recipe so far, but upwards if downwards would leave it little room."""
        fit, target, shift = self.fits[name], self.targets[name], scatters * self.scatters[name]
        shift = abs(shift) if fit.response.is_positive and shift < -0.75 * target else shift
        return float(np.diff(fit.distribution.eta(np.array([target, target + shift])))[0])

    def shifts(self, plant: Plant, settings: Settings) -> dict[str, float]:
        """The true means there, less the true targets."""
        point = self.base.factors.coded([settings])[0]
        return {name: float(plant.means(name, point)) - target for name, target in self.targets.items()}
