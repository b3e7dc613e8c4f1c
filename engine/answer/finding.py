"""The settings that bring today's particles back to the recipe's targets, and whether they will do."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import scipy

from ..arrays import Array
from ..diagnosis.diagnosis import Diagnosis, fault_advice
from ..diagnosis.verdicts import Verdict
from ..diagnosis.wording import decimals, listed, with_unit
from ..errors import InputError
from ..model.evidence import Evidence
from ..region.coverage import Coverage
from ..region.factors import Factors, Settings
from ..region.region import Region
from ..region.space import Space
from .aim import Aim, lowest
from .decision import SURE, Answer, chance_at, decide, runs_until_sure, with_doubt
from .recipe import Recipe


@dataclass(frozen=True)
class Outcome:
    """One response's predicted mean. `remaining` is corrected - target."""

    target: float
    uncorrected: float
    corrected: float
    remaining: float


@dataclass(frozen=True)
class Correction:
    """Advice only. `text` is the `answer` as a sentence, and `moved` is false where `settings` are the recipe.

    `chance` is that of every response being within its tolerance at `settings`, and None without tolerances.
    """

    answer: Answer
    text: str
    chance: float | None
    more_runs: int | None
    settings: dict[str, float]
    moved: bool
    responses: dict[str, Outcome]
    advice: tuple[str, ...]

    @property
    def heading(self) -> str:
        """What to call the settings."""
        if not self.moved:
            return "The recipe"
        return "Corrected settings" if self.answer == "corrected" else "The best settings found"


def correct(evidence: Evidence, region: Region, coverage: Coverage, recipe: Recipe, found: Diagnosis) -> Correction:
    verdicts, factors = found.verdicts, region.factors
    if not verdicts:
        raise InputError(f"The day {evidence.day} has no run that gives a shift at the production settings.")
    aim = Aim({name: evidence.surfaces[name] for name in verdicts}, recipe)
    covered, violation = region.space.bounded(coverage.slack), region.violation(recipe.settings)
    usual = lowest(aim.distance, region.space.within(recipe.window), recipe.point) if violation else recipe.point
    reason = _reason_to_move(aim, usual, verdicts)
    point = _best(aim, usual, covered.within(recipe.window)) if reason else usual
    settings = dict(recipe.settings) if point is recipe.point else factors.settings(point)
    moved = settings != recipe.settings

    lacking = [fit.response for name, fit in evidence.fits.items() if name not in verdicts]
    questions = [f"{each.called} has no value today" for each in lacking if each.tolerance and not each.late]
    disputed = [misfit.response for misfit in found.misfits if misfit.kind == "disagreement"]
    questions += [f"two runs disagree on {evidence.fits[n].response.called}" for n in disputed if n in aim.tolerances]
    fault = fault_advice(evidence, verdicts)
    decision = decide(aim, point, factors.describe(settings) if moved else None, fault, questions)

    advice = [fault, *(f"{each.called} has no estimate today, so it is left out." for each in lacking)]
    if point is not usual:
        advice.append(reason)
    elif not aim.tolerances and not moved:
        no_better = f"No other settings{' in the window' * bool(recipe.window)} do better"
        why = no_better if reason else "Today's shifts are within their own uncertainty"
        advice.append(f"{why}, so keep the recipe.")
    if moved and violation:
        advice.append(f"The settings must move, because the recipe itself cannot be commanded: {violation}")
    if reason and recipe.window:
        advice.append(_cost_of_window(aim, factors, settings, lowest(aim.loss, covered, recipe.point)))

    outcomes: dict[str, Outcome] = {}
    for name, miss in aim.misses(point).items():
        target, response, scatter = verdicts[name].target, evidence.fits[name].response, aim.scatters[name]
        outcomes[name] = Outcome(target, target + verdicts[name].shift, target + miss, miss)
        if abs(miss) > (response.tolerance or 2 * scatter):
            size = with_unit(abs(miss), decimals(scatter), response.unit)
            advice.append(f"{response.title} remains {size} {'high' if miss > 0 else 'low'}.")
    chance = chance_at(aim, point) if aim.tolerances else None
    text = with_doubt(decision.text, list(dict.fromkeys(outlier.run for outlier in found.outliers)))
    said = decision.answer, text, chance, decision.more_runs
    return Correction(*said, settings, moved, outcomes, tuple(filter(None, advice)))


def _reason_to_move(aim: Aim, usual: Array, verdicts: Mapping[str, Verdict]) -> str | None:
    """A qualified recipe is not changed without need. Only a tolerance can say that a sure shift is harmless."""
    may_harm = any(each.status == "shifted" and each.tolerance is None for each in verdicts.values())
    if aim.tolerances and not runs_until_sure(aim, usual) and not may_harm:
        return None
    if shifted := [aim.surfaces[name].fit.response.called for name, each in verdicts.items() if each.looks_shifted]:
        return f"The settings move to make up for the shift of {listed(shifted)}."
    if aim.tolerances:
        return (
            f"The settings move, because at the recipe the chance is only {math.floor(100 * chance_at(aim, usual))} %."
        )
    shifts = [aim.shifts(name, aim.recipe.point[None]) for name in verdicts]
    p_value = float(
        scipy.special.chdtrc(len(shifts), sum((each.estimate**2 / each.variance).item() for each in shifts))
    )
    if p_value >= 0.05:
        return None
    return (
        "No response counts as shifted on its own, but taken together today's shifts are more than "
        f"chance (p = {p_value:.2g}). The settings move to make up for them."
    )


def _best(aim: Aim, usual: Array, space: Space) -> Array:
    """The settings nearest to the targets. Safer ones stand in only where that changes the answer."""
    nearest = lowest(aim.loss, space, aim.recipe.point)
    if aim.loss(nearest[None]) >= aim.loss(usual[None]):
        nearest = usual
    if not (wait := runs_until_sure(aim, nearest)):
        return nearest
    safer = lowest(partial(aim.guarded_loss, wanted=SURE + 0.01), space, aim.recipe.point)
    if not (shorter := runs_until_sure(aim, safer)) or shorter < wait == math.inf:
        nearest, wait = safer, shorter
    return usual if math.inf > runs_until_sure(aim, usual) <= wait else nearest


def _cost_of_window(aim: Aim, factors: Factors, settings: Settings, free: Array) -> str | None:
    """What the settings that are best without the window, `free`, would do better."""
    point, wanted = factors.coded([settings])[0], factors.settings(free)
    held = [
        f"{factor.called} at {settings[factor.name]:.10g}, where {wanted[factor.name]:.10g} would be best"
        for factor in factors
        if (window := aim.recipe.window.get(factor.name)) and not window[0] <= wanted[factor.name] <= window[1]
    ]
    if not held or aim.loss(free[None]) >= aim.loss(point[None]):
        return None
    costs: list[str] = []
    within, without = aim.misses(point), aim.misses(free)
    for name, surface in aim.surfaces.items():
        response, misses = surface.fit.response, [abs(within[name]), abs(without[name])]
        inside, outside = (with_unit(miss, decimals(aim.scatters[name]), response.unit) for miss in misses)
        if misses[0] > misses[1] and inside != outside:
            costs.append(f"{response.called} misses its target by {inside} instead of {outside}")
    return f"The window holds {', and '.join(held)}. So {', and '.join(costs) or 'hardly anything is lost'}."
