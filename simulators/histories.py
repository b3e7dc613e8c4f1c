"""Forty made-up days on end, to see what a change of one response across them is called."""

import numpy as np

from ..engine.campaign import Campaign
from ..engine.errors import InputError
from ..engine.model.responses import Observation
from .plant import Plant
from .truths import World

_DAYS = np.arange(1, 41)
_DAY_SCATTER = 0.5
_WANDER, _WANDER_SCATTER = 0.7, 0.75  # the correlation from day to day, and the scatter of all days
_RUNS = 2  # at the recipe, as after a morning check

HISTORIES = {"drift": 3 * _DAYS / 40, "step": 2.5 * (_DAYS >= 30), "steady": 0.0 * _DAYS, "wander": 0.0 * _DAYS}
"""Each day's shift, in standard deviations. Under `wander`, each response keeps part of the last day's."""


def play_history(world: World, truth: str, number: int) -> dict[str, float]:
    base, rng, runs = world.base, world.rng(number, "runs"), world.initial_day(number)
    (odd, sign), recipe = world.odd_one(number), base.recipe.settings
    kept, scatter = (_WANDER, _WANDER_SCATTER) if truth == "wander" else (0, _DAY_SCATTER)
    chance = rng.normal(0, scatter, len(world.fits))
    for day, shift in enumerate(sign * HISTORIES[truth], 1):
        chance = kept * chance + rng.normal(0, scatter * np.sqrt(1 - kept**2), len(chance))
        shifts = {name: shift * (name == odd) + each for name, each in zip(world.fits, chance.tolist(), strict=True)}
        plant = Plant(world.fits, {name: world.effect(name, each) for name, each in shifts.items()})
        runs += [Observation(recipe, plant.spray(recipe, rng), f"day {day} of 40") for _ in range(_RUNS)]
    try:
        trends = Campaign(base.region, world.responses, runs, production=recipe).diagnose().trends
    except InputError:
        return {"failed": 1.0}
    kinds = {trend.kind for trend in trends if trend.response == odd or not HISTORIES[truth].any()}
    return {
        "drift": float("drift" in kinds),
        "step": float("step" in kinds),
        "nothing": float(not kinds),
        "failed": 0.0,
    }
