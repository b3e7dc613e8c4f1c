"""Half a year of the made-up gun: the barrel wears and is replaced, and the weather comes and goes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..engine.campaign import Campaign
from .gun import PARTICLES, RESPONSES, SCATTERS, Gun
from .gun_study import INITIAL_RUNS, POLICY, initial_day, morning, region
from .study import Scores, means_of
from .truths import TOLERANCE_SCATTERS

DAYS = 125
_BARREL_DAYS, _WORN = 70, 0.7
_HUMIDITY = np.array([-0.004, -0.002])  # of temperature and velocity, for one standard deviation
_UNEXPLAINED = 0.003


def season(rng: np.random.Generator, days: int = DAYS) -> Iterator[tuple[Gun, float, bool]]:
    """Each day's gun, its humidity in %, and whether its barrel has just been replaced."""
    damp = rng.normal()
    for day in range(days):
        damp, age = 0.6 * damp + 0.8 * rng.normal(), day % _BARREL_DAYS
        weather = 1 + _HUMIDITY * damp + rng.normal(0, _UNEXPLAINED, 2)
        yield Gun(_WORN * age / _BARREL_DAYS, tuple(weather.tolist())), round(50 + 12 * damp), bool(day and not age)


def qualified(rng: np.random.Generator, by_specs: bool, goal: str | None = None) -> Campaign:
    """On a fresh initial day: a recipe for the coating's specs, or else the center with tolerances."""
    initial = initial_day(rng, INITIAL_RUNS)
    if by_specs:
        found = Campaign(region(), RESPONSES, initial, POLICY)
        return Campaign(region(), found.responses.values(), initial, POLICY, found.find_recipe(goal).settings)
    responses = [replace(r, tolerance=TOLERANCE_SCATTERS * SCATTERS[r.name]) for r in RESPONSES if r.name in PARTICLES]
    seen = [replace(run, responses={name: run.responses[name] for name in PARTICLES}) for run in initial]
    return Campaign(region(), responses, seen, POLICY)


def play_season(seed: int, number: int, by_specs: bool, remembers: bool = True, days: int = DAYS) -> Scores:
    """Means over its mornings. Unless it `remembers`, each has only the initial day to go by."""
    rng, mornings = np.random.default_rng([seed, number]), list[Scores]()
    first = campaign = qualified(rng, by_specs)
    initial, recipe = first.observations, first.recipe.settings
    for day, (gun, humidity, is_new) in enumerate(list(season(rng, days))):
        campaign = campaign if remembers else Campaign(region(), first.responses.values(), initial, POLICY, recipe)
        campaign.start_day(f"day {day}", {"humidity": humidity}, maintenance=is_new)
        mornings.append(morning(campaign, gun, rng))
    return means_of(mornings)
