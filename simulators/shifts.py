"""Made-up shifts with a reading before each part, judged by spraydoe and by the band that shops use today.

Sizes are in standard deviations of a run.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..engine.answer.answer import Answer
from ..engine.arrays import Array
from ..engine.campaign import Campaign
from ..engine.day.course import Reading
from ..engine.region.factors import Settings
from .gun import PARTICLES, SCATTERS, Gun
from .gun_study import GOAL, POLICY, is_right
from .plant import Plant
from .season import qualified
from .study import Estimate, Scores
from .truths import TOLERANCE_SCATTERS, World

PARTS, HOURS = 24, 8.0
_TIMES = (np.arange(PARTS) + 1) * HOURS / PARTS
_MORNING = 0.7
COURSES = {"stays": 0 * _TIMES, "drifts": 5 * _TIMES / HOURS, "steps": 5.0 * (_TIMES > HOURS / 2)}
"""How far one response has moved at each part."""

_MOST_READINGS, _AGAIN_H = 4, 2 / 60  # before one part, and the time between them
_GUN_DRIFT, _GUN_WANDER, _GUN_JUMP, _GUN_JUMPS = 3.0, 0.3, 2.5, 0.5  # in a shift; in an hour; its size; in a shift


class Shift:
    """A day whose morning `spray` makes, and whose readings come after that."""

    def __init__(self, campaign: Campaign, spray: Callable[[Settings], dict[str, float]]) -> None:
        self.campaign, self._readings = campaign, list[Reading]()
        while (settings := campaign.ask()) is not None:
            campaign.tell(settings, spray(settings))

    def read(self, settings: Settings, values: dict[str, float], hours: float) -> Answer:
        """Each reading has an ignition of its own."""
        self._readings.append(Reading(settings, values, hours))
        self.campaign.read({self.campaign.day: self._readings})
        return self.campaign.correct()


def play_unadjusted(world: World, course: str, number: int) -> Scores:
    """Counts of good and bad parts, of each judge's errors, and of our passes. The band knows the true targets."""
    rng, (odd, sign), recipe = world.rng(number, "runs"), world.odd_one(number), world.base.recipe.settings
    morning = dict(
        zip(world.fits, world.rng(number, "truth").normal(0, _MORNING, len(world.fits)).tolist(), strict=True)
    )

    def plant(moved: float) -> Plant:
        return Plant(world.fits, {n: world.effect(n, each + sign * moved * (n == odd)) for n, each in morning.items()})

    def is_within(shifts: dict[str, float]) -> bool:
        return all(abs(shift) <= TOLERANCE_SCATTERS * world.scatters[name] for name, shift in shifts.items())

    campaign = Campaign(world.base.region, world.responses, world.initial_day(number), POLICY, recipe)
    shift, parts = Shift(campaign, lambda settings: plant(0).spray(settings, rng)), list[tuple[float, ...]]()
    for hours, moved in zip(_TIMES.tolist(), COURSES[course].tolist(), strict=True):
        values, is_good = plant(moved).spray(recipe, rng), is_within(world.shifts(plant(moved), recipe))
        answer, by_band = (
            shift.read(recipe, values, hours),
            is_within({n: v - world.targets[n] for n, v in values.items()}),
        )
        parts.append((is_good, answer.answer == "recipe", by_band, answer.chance or 0))
    (good, ours, band), chance = np.array(parts).T[:3] > 0, np.array(parts)[:, 3]
    counts = {"good": good, "bad": ~good, "passed": ours, "stated": ours * chance, "right": ours & good}
    counts |= {
        "bad_passed": ours & ~good,
        "good_held": ~ours & good,
        "band_passed": band & ~good,
        "band_held": ~band & good,
    }
    return {name: float(each.sum()) for name, each in counts.items()}


def shares_of(shifts: Sequence[Scores]) -> dict[str, Estimate]:
    """Those counts as shares of all shifts' parts. The errors allow for the parts of one shift being alike."""
    wholes = {"bad_passed": "bad", "band_passed": "bad", "good_held": "good", "band_held": "good"}
    shares: dict[str, Estimate] = {}
    for name, whole in (wholes | {"right": "passed", "stated": "passed"}).items():
        some, every = (np.array([each[key] for each in shifts]) for key in (name, whole))
        if total := every.sum():
            share = some.sum() / total
            shares[name] = Estimate(float(share), float(np.linalg.norm(some - share * every) / total))
    return shares


def play_followed(seed: int, number: int, by_specs: bool, is_steady: bool) -> Scores:
    """A shift of the made-up gun, whose operator does as told, and sprays no part that is not cleared.

    With specs, the recipe is the one for the goal, since that lies near a limit.
    """
    rng = np.random.default_rng([seed, number])
    campaign = qualified(rng, by_specs, GOAL)
    recipe, levels = campaign.recipe.settings, rng.normal(0, _MORNING, 2) + _moves(rng) * (not is_steady)
    scatters = np.array([SCATTERS[name] / Gun().means(recipe)[name] for name in PARTICLES])
    guns = [Gun(weather=tuple((1 + scatters * each).tolist())) for each in levels]
    shift = Shift(campaign, lambda settings: guns[0].spray(settings, rng))
    first = (answer := campaign.correct()).settings
    settings, right, stated, changes, readings = first, list[bool](), list[float](), 0, 0
    for hours, gun in zip(_TIMES.tolist(), guns[1:], strict=True):
        for again in range(_MOST_READINGS):
            answer, readings = shift.read(settings, gun.spray(settings, rng), hours + again * _AGAIN_H), readings + 1
            if answer.answer != "check_rig":
                settings, changes = answer.settings, changes + (answer.settings != settings)
            if answer.answer != "more_runs":
                break
        if answer.says_to_spray:
            right.append(is_right(campaign, gun, settings))
            stated.append(answer.chance or 0)
    scores = {"sprayed": len(right) / PARTS, "readings": readings / PARTS, "changes": changes, "changed": changes > 0}
    scores["unaided"] = float(np.mean([is_right(campaign, gun, first) for gun in guns[1:]]))
    return scores | ({"right": float(np.mean(right)), "stated": float(np.mean(stated))} if right else {})


def _moves(rng: np.random.Generator) -> Array:
    """Of temperature and velocity, in the morning and at each part: a drift, a wander, and perhaps a jump."""
    steps = rng.normal(0, _GUN_WANDER * np.sqrt(HOURS / PARTS), (PARTS, 2)) + rng.normal(0, _GUN_DRIFT / PARTS, 2)
    steps += (rng.random((PARTS, 1)) < _GUN_JUMPS / PARTS) * rng.normal(0, _GUN_JUMP, 2)
    return np.vstack([np.zeros(2), steps.cumsum(axis=0)])
