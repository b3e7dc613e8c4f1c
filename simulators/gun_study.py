"""A shop's way on the made-up gun: an initial day, a recipe from the specs, and then mornings as the barrel wears."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from ..engine.campaign import Campaign
from ..engine.design.initial import InitialDesign
from ..engine.design.planning import Policy
from ..engine.model.responses import Observation
from ..engine.region.factors import Settings
from ..engine.region.region import Region
from .gun import FACTORS, PARTICLES, RESPONSES, Gun
from .study import Scores, means_of

GOAL, INITIAL_RUNS = "efficiency", 32
POLICY = Policy(criterion="c", stop_early=True, confidence=0.95)  # as `init` writes it
_WEARS = (0.1, 0.3, 0.5, 0.7, 0.9)
_WEATHER = 0.005  # of temperature and velocity, from day to day


@cache
def region() -> Region:
    return Region(FACTORS, max_radius=2.4)


def initial_day(rng: np.random.Generator, lab_values: int) -> list[Observation]:
    """The product plans its runs, and says which go to the lab."""
    runs = [Observation(each, Gun().spray(each, rng, to_the_lab=True), run=str(n)) for n, each in enumerate(_plan(), 1)]
    seen = [replace(run, responses={name: run.responses[name] for name in PARTICLES}) for run in runs]
    if lab_values == len(runs):
        return runs
    sent = {run.run for run in Campaign(region(), RESPONSES[:2], seen).runs_for_the_lab(lab_values)}
    return [whole if whole.run in sent else bare for whole, bare in zip(runs, seen, strict=True)]


def play_gun(seed: int, day: int, lab_values: int) -> Scores:
    """One initial day. The mornings begin from the surest recipe."""
    rng = np.random.default_rng([seed, day, lab_values])
    initial, gun = initial_day(rng, lab_values), Gun()
    campaign = Campaign(region(), RESPONSES, initial, POLICY)
    surest, best = campaign.find_recipe(), campaign.find_recipe(maximize=GOAL)
    if not surest.is_sure:
        return {"found": 0.0}
    windows = (product(*each.window.values()) for each in (surest, best))
    corners = [gun.meets_the_specs(dict(zip(surest.window, ends, strict=True))) for each in windows for ends in each]
    start, reached = (gun.means(each.settings)[GOAL] for each in (surest, best))
    scores = {
        "found": 1.0,
        "sound": (gun.meets_the_specs(surest.settings) + gun.meets_the_specs(best.settings)) / 2,
        "corners": float(np.mean(corners)),
        "gain": (reached - start) / (_best_allowed() - start),
    }
    shop = Campaign(region(), campaign.responses.values(), initial, POLICY, surest.settings)
    guns = [Gun(wear, tuple(rng.normal(1, _WEATHER, 2).tolist())) for wear in _WEARS]
    mornings = []
    for number, worn in enumerate(guns):
        shop.start_day(f"day {number}")
        mornings.append(morning(shop, worn, rng))
    return scores | means_of(mornings)


def is_right(campaign: Campaign, gun: Gun, settings: Settings) -> bool:
    if campaign.recipe.has_specs:
        return gun.meets_the_specs(settings)
    true, targets = gun.means(settings), Gun().means(campaign.recipe.settings)
    return all(abs(true[name] - targets[name]) <= (campaign.responses[name].tolerance or 0) for name in PARTICLES)


def morning(campaign: Campaign, gun: Gun, rng: np.random.Generator) -> Scores:
    while (settings := campaign.ask()) is not None:
        campaign.tell(settings, gun.spray(settings, rng))
    answer = campaign.correct()
    scores = {"answered": float(answer.says_to_spray), "runs": float(campaign.runs_done)}
    scores["unaided"] = float(is_right(campaign, gun, campaign.recipe.settings))
    if answer.says_to_spray:
        scores |= {"right": float(is_right(campaign, gun, answer.settings)), "stated": answer.chance or 0.0}
    if answer.answer == "corrected":
        scores["knobs"] = float(sum(value != campaign.recipe.settings[name] for name, value in answer.settings.items()))
    return scores


@cache
def _plan() -> list[dict[str, float]]:
    return InitialDesign(region()).plan(INITIAL_RUNS, 0).runs


@cache
def _best_allowed() -> float:
    """The goal's highest true value among many settings that truly meet the specs."""
    factors, gun = region().factors, Gun()
    directions = np.random.default_rng(0).normal(size=(20_000, len(factors)))
    points = 2.4 * directions / np.linalg.norm(directions, axis=-1, keepdims=True)
    trials: list[Settings] = [factors.settings(point) for point in points.clip(-2, 2)]
    return max(gun.means(each)[GOAL] for each in trials if gun.meets_the_specs(each))
