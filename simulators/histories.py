"""Forty made-up days on end, to see what a change of one response across them is called."""

import numpy as np

from ..engine.campaign import Campaign
from ..engine.errors import InputError
from ..engine.model.responses import Observation
from .plant import Plant
from .truths import World

_DAYS = np.arange(1, 41)
_DAY_SCATTER = 0.5
_RUNS = 2  # at the recipe, as after a morning check

HISTORIES = {"drift": 3 * _DAYS / 40, "step": 2.5 * (_DAYS >= 30), "steady": 0.0 * _DAYS}
"""Each day's shift, in standard deviations."""


def play_history(world: World, truth: str, number: int) -> dict[str, float]:
    base, rng, runs = world.base, world.rng(number, "runs"), world.initial_day(number)
    (odd, sign), recipe = world.odd_one(number), base.recipe.settings
    for day, shift in enumerate(sign * HISTORIES[truth], 1):
        shifts = {name: rng.normal(shift * (name == odd), _DAY_SCATTER) for name in world.fits}
        plant = Plant(world.fits, {name: world.effect(name, each) for name, each in shifts.items()})
        runs += [Observation(recipe, plant.spray(recipe, rng), f"day {day} of 40") for _ in range(_RUNS)]
    try:
        trends = Campaign(base.region, world.responses, runs, production=recipe).diagnose().trends
    except InputError:
        return {"failed": 1.0}
    kinds = {trend.kind for trend in trends if trend.response == odd or truth == "steady"}
    return {
        "drift": float("drift" in kinds),
        "step": float("step" in kinds),
        "nothing": float(not kinds),
        "failed": 0.0,
    }
