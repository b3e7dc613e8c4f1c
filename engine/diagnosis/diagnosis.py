"""Everything that a day's runs say so far, in one value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..day.evidence import Evidence, SetAside
from ..model.glm import DayEffect
from ..model.responses import Response
from .history import DayShift, ShiftSeries
from .outliers import Misfit, Outlier, screen
from .shifts import Reference
from .trends import Trend, find_trends
from .verdicts import Verdict, judge, judge_coating
from .wording import listed

CHECK_THE_SENSOR = "Check the rig and the sensor"
_NAMED = 5  # gross errors that get a sentence of their own


@dataclass(frozen=True)
class Diagnosis:
    """`day_effects` are those of the plain fits."""

    day_effects: dict[str, DayEffect]
    verdicts: dict[str, Verdict]
    outliers: tuple[Outlier, ...]
    misfits: tuple[Misfit, ...]
    history: dict[str, list[DayShift]]
    trends: tuple[Trend, ...]
    advice: tuple[str, ...]


def verdicts_of(evidence: Evidence, recipe: Reference, runs: int, looks: int) -> dict[str, Verdict]:
    foreseen, tests = evidence.foreseen if evidence.trusts_the_past else {}, (len(evidence.fits), runs, looks)
    judged = {name: judge(surface, foreseen.get(name), recipe, *tests) for name, surface in evidence.surfaces.items()}
    if coatings := [name for name in evidence.lab if name in evidence.chain.models]:
        spreads, targets = evidence.chain.at(recipe.point[None]), recipe.modelled_targets(evidence)
        judged |= {name: judge_coating(spreads[name], targets[name], recipe, looks) for name in coatings}
    return {name: verdict for name, verdict in judged.items() if verdict}


def diagnose(evidence: Evidence, recipe: Reference, runs: int, looks: int) -> Diagnosis:
    day, fits, marks = evidence.day, evidence.screened, evidence.marks
    verdicts = verdicts_of(evidence, recipe, runs, looks)
    screened = [screen(fits[name], day, recipe, len(fits), looks) for name in evidence.surfaces]
    histories = {name: ShiftSeries.of(evidence, name, recipe) for name in fits}
    recent = [each.only([day not in marks.outdated for day in each.days]) for each in histories.values()]
    return Diagnosis(
        day_effects={name: evidence.plain[name].day_effect(day) for name in evidence.surfaces},
        verdicts=verdicts,
        outliers=tuple(outlier for outliers, _ in screened for outlier in outliers),
        misfits=tuple(misfit for _, misfit in screened if misfit),
        history={name: each.latest(marks) for name, each in histories.items()},
        trends=find_trends(recent, recipe),
        advice=_advice(evidence, verdicts),
    )


def with_verdicts(morning: Diagnosis, evidence: Evidence, verdicts: dict[str, Verdict]) -> Diagnosis:
    """Later in the day. Outliers, history and trends are those of the mornings."""
    return replace(morning, verdicts=verdicts, advice=_advice(evidence, verdicts))


def _advice(evidence: Evidence, verdicts: Mapping[str, Verdict]) -> tuple[str, ...]:
    faulty = [evidence.fits[name].response for name, verdict in verdicts.items() if verdict.may_be_fault]
    return tuple(filter(None, [fault_advice(faulty), *gross_error_advice(evidence.set_aside)]))


def fault_advice(faulty: Sequence[Response]) -> str:
    """The advice to check the sensor for the `faulty` responses, or an empty text if there are none."""
    return f"{CHECK_THE_SENSOR}: {as_a_fault(faulty)}." if faulty else ""


def as_a_fault(faulty: Sequence[Response]) -> str:
    return f"the shift of {listed([each.called for each in faulty])} is so large that it may be a fault"


def gross_error_advice(errors: Sequence[SetAside]) -> list[str]:
    def value(error: SetAside, number: float) -> str:
        return f"{number:.5g} {error.response.unit}".rstrip()

    lines = [
        f"In {e.run}, {e.response.called} is {value(e, e.observed)} where the other runs predict "
        f"{value(e, e.expected)}. Other days are judged without that value. Amend it, or exclude the run."
        for e in errors[:_NAMED]
    ]
    if rest := errors[_NAMED:]:
        lines.append(f"The same goes for {listed([f'{e.response.called} in {e.run}' for e in rest])}.")
    return lines
