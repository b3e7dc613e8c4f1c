"""Finding the day's answer: the settings that bring its particles back to the targets, and whether they will do."""

from collections.abc import Mapping, Sequence

import scipy

from ..arrays import Array
from ..day.evidence import Evidence
from ..day.surface import Unmeasured
from ..diagnosis.diagnosis import Diagnosis, fault_advice
from ..diagnosis.prediction import Prediction
from ..diagnosis.shifts import Shifts
from ..diagnosis.verdicts import Verdict
from ..diagnosis.wording import decimals, listed, with_unit
from ..errors import InputError
from ..model.responses import Response
from ..region.factors import Factors, Settings
from .aim import Aim
from .answer import Answer, Comparison, Confirmation, Doubt, Outcome, Refuted
from .basis import Basis, Run
from .decision import Decision, decide, runs_until_sure
from .question import Question
from .recipe import Recipe
from .renewal import Renewal
from .repeating import run_to_repeat
from .search import best_settings, lowest
from .trying import Trial
from .wording import HEADLINES, READ_AGAIN, Words, percent, whole_text


def find_answer(
    question: Question,
    evidence: Evidence,
    found: Diagnosis,
    basis: Basis,
    renewal: Renewal | None = None,
    also: Sequence[str] = (),
) -> Answer:
    """The morning's answer, or its `renewal`.

    A late response that the day has not seen is judged by its own model if it has specs, or is named in `also`.
    """
    verdicts, recipe, factors, usual = found.verdicts, question.recipe, question.region.factors, question.usual
    if not verdicts:
        raise InputError(f"The day {evidence.day} has no run that gives a shift at the production settings.")
    lacking = [fit.response for name, fit in evidence.fits.items() if name not in verdicts]
    by_model = tuple(each.name for each in lacking if each.late and (each.has_specs or each.name in also))
    aim = Aim.of_day(evidence, recipe, question.policy.confidence, verdicts, by_model)
    violation, reads = (
        question.region.violation(recipe.settings),
        renewal is not None and not renewal.readings[-1].is_run,
    )
    point, decision, why_move = (
        renewal.choose(aim, found, lacking, by_model)
        if renewal
        else _of_the_morning(question, aim, found, lacking, basis)
    )
    if decision.kind != "check_rig" and (beyond := _beyond_tolerance(evidence, recipe, point, lacking, also)):
        return find_answer(question, evidence, found, basis, renewal, [*also, *beyond])
    if repeat := None if renewal else run_to_repeat(question, evidence, aim, basis, by_model, point, decision):
        (run, flaws), why_move = repeat, None
        is_usual = factors.are_same(run.settings, question.settings(usual))
        point = usual if is_usual else factors.coded([question.region.tidy(run.settings)])[0]
        decision = Decision("more_runs", flaws, 1, run)
    settings, words = question.settings(point), Words({each.name: each for each in question.responses}, aim.scatters)
    moved = settings != recipe.settings

    advice = [fault_advice([words.responses[name] for name, verdict in verdicts.items() if verdict.may_be_fault])]
    advice += [
        f"{each.called} has no estimate today, so it is left out." for each in lacking if each.name not in by_model
    ]
    if decision.kind != "check_rig" and not repeat:
        if point is not usual:
            advice.append(why_move or "")
        elif not aim.bands and not moved:
            no_better = f"No other settings{' in the window' * bool(recipe.window)} do better"
            why = no_better if why_move else "Today's shifts are within their own uncertainty"
            advice.append(f"{why}, so keep the recipe.")
        if moved and violation:
            advice.append(f"The settings must move, because the recipe itself cannot be commanded: {violation}")
    if why_move and recipe.window:
        advice.append(_cost_of_window(aim, factors, settings, lowest(aim.loss, question.covered, recipe.point)) or "")
    outcomes: dict[str, Outcome] = {}
    uncorrected = aim.misses(recipe.point)
    for name, miss in aim.misses(point).items():
        target, response = aim.targets[name], aim.responses[name]
        outcomes[name] = Outcome(target, target + uncorrected[name], target + miss, miss)
        if name in aim.pulled and abs(miss) > (response.tolerance or 2 * aim.scatters[name]):
            advice.append(f"{response.title} remains {words.value(name, abs(miss))} {'high' if miss > 0 else 'low'}.")

    judged, chance = tuple(aim.bands), aim.chance(point[None]).item() if aim.bands else None
    if "out_of_reach" in map(decision.flaws.get, aim.modelled) and chance and chance > 0.5:
        advice.append(f"The best settings reach a chance of {percent(chance)}. More lab values may make them sure.")
    omission = words.omission(judged, by_model)
    advised = None if decision.kind == "check_rig" else settings
    refuted = _refuted(evidence, basis, words)
    doubts = tuple(each for each in _doubts(found, basis, words) if all(each.run_id != r.run_id for r in refuted))
    repeats = {run_id for each in evidence.refuted for run_id in (each.run, each.repeat)}
    confirmation = _confirmation([r for r in basis.runs if r.run_id not in repeats], verdicts, advised, factors, words)
    omission = " ".join(filter(None, [omission, *(each.text for each in refuted)]))
    sentence, reason = words.decision(decision, factors.describe(settings) if moved else None, chance, judged, reads)
    return Answer(
        answer=decision.kind,
        text=whole_text(sentence, omission, () if repeat else doubts, confirmation),
        chance=chance,
        more_runs=decision.more_runs,
        settings=settings,
        moved=moved,
        responses=outcomes,
        advice=tuple(filter(None, advice)),
        headline=READ_AGAIN if reads and decision.kind == "more_runs" else HEADLINES[decision.kind],
        reason=f"{reason} {omission}".strip(),
        judged=judged,
        unjudged=tuple(name for name in words.responses if name not in judged),
        by_model=by_model,
        wanting=tuple(decision.flaws),
        doubts=doubts,
        refuted=refuted,
        repeats=decision.repeat and decision.repeat.run_id,
        confirmation=confirmation,
        basis=basis,
    )


def _of_the_morning(
    question: Question, aim: Aim, found: Diagnosis, lacking: Sequence[Response], basis: Basis
) -> tuple[Array, Decision, str | None]:
    """The settings, what is decided of them, and why they move if they do."""
    point, why_move = question.usual, _reason_to_move(aim, question.usual, found.verdicts)
    trial = Trial(question, aim, basis.runs) if question.policy.runs_where_it_sprays and aim.bands else None
    if why_move:
        point = trial.settings() if trial else best_settings(aim, point, question.space)
    decision = decide(aim, point, question.settings(point) != question.recipe.settings, found, lacking)
    return point, trial.reviewed(point, decision) if trial else decision, why_move


def _beyond_tolerance(
    evidence: Evidence, recipe: Recipe, point: Array, lacking: Sequence[Response], known: Sequence[str]
) -> list[str]:
    """The late responses that the day has not seen, and that their own models put beyond their tolerance there."""
    return [
        each.name
        for each in lacking
        if each.late
        and each.tolerance
        and each.name not in known
        and abs(Shifts.at(point[None], Unmeasured(evidence.models[each.name]), recipe).estimate.item()) > each.tolerance
    ]


def compare(
    values: Mapping[str, float], predicted: Mapping[str, Prediction], verdicts: Mapping[str, Verdict]
) -> dict[str, Comparison]:
    """A confirming run's values against their predictions."""
    return {
        name: Comparison(
            verdicts[name].target if name in verdicts else None,
            each.mean,
            each.interval,
            values[name],
            agrees=each.interval[0] <= values[name] <= each.interval[1],
        )
        for name, each in predicted.items()
        if name in values
    }


def _doubts(found: Diagnosis, basis: Basis, words: Words) -> tuple[Doubt, ...]:
    numbers = {run.run_id: run.number for run in basis.runs}
    facts = ((each.run, (numbers[each.run], each.response, each.observed, each.expected)) for each in found.outliers)
    return tuple(Doubt(run_id, *fact, words.doubt(*fact)) for run_id, fact in facts)


def _refuted(evidence: Evidence, basis: Basis, words: Words) -> tuple[Refuted, ...]:
    numbers = {run.run_id: run.number for run in basis.runs}
    facts = ((e, (numbers[e.run], e.response, e.observed, numbers[e.repeat], e.repeated)) for e in evidence.refuted)
    return tuple(Refuted(each.run, *fact, words.refutation(*fact)) for each, fact in facts)


def _confirmation(
    runs: Sequence[Run], verdicts: Mapping[str, Verdict], advised: Settings | None, factors: Factors, words: Words
) -> Confirmation | None:
    for run in reversed(runs):
        if seen := compare(run.responses, run.predicted, verdicts):
            tried = advised is not None and factors.are_same(run.settings, advised)
            text = words.confirmation(run.number, seen, has_moved=advised is not None and not tried)
            return Confirmation(run.run_id, run.number, seen, all(each.agrees for each in seen.values()), tried, text)
    return None


def _reason_to_move(aim: Aim, usual: Array, verdicts: Mapping[str, Verdict]) -> str | None:
    """A qualified recipe is not changed without need. Only a tolerance can say that a sure shift is harmless."""
    minded = {name: each for name, each in verdicts.items() if aim.recipe.minds(aim.responses[name])}
    may_harm = any(each.status == "shifted" and name not in aim.bands for name, each in minded.items())
    if aim.bands and not runs_until_sure(aim, usual) and not may_harm:
        return None
    if shifted := [aim.responses[name].called for name, each in minded.items() if each.looks_shifted]:
        return f"The settings move to make up for the shift of {listed(shifted)}."
    if aim.bands:
        return f"The settings move, because at the recipe the chance is only {percent(aim.chance(usual[None]).item())}."
    shifts = [aim.shifts(name, aim.recipe.point[None]) for name in aim.surfaces]
    p_value = float(
        scipy.special.chdtrc(len(shifts), sum((each.estimate**2 / each.variance).item() for each in shifts))
    )
    if p_value >= 0.05:
        return None
    return (
        "No response counts as shifted on its own, but taken together today's shifts are more than "
        f"chance (p = {p_value:.2g}). The settings move to make up for them."
    )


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
    for name in aim.pulled:
        response, misses = aim.responses[name], [abs(within[name]), abs(without[name])]
        inside, outside = (with_unit(miss, decimals(aim.scatters[name]), response.unit) for miss in misses)
        if misses[0] > misses[1] and inside != outside:
            costs.append(f"{response.called} misses its target by {inside} instead of {outside}")
    return f"The window holds {', and '.join(held)}. So {', and '.join(costs) or 'hardly anything is lost'}."
