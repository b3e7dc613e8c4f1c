"""Whether an answer still holds. `why_ended` is the one rule, and nothing marks an answer stale by hand."""

from dataclasses import dataclass
from typing import Literal

from ..diagnosis.diagnosis import Diagnosis
from ..model.evidence import Evidence
from ..region.region import Region
from .aim import Aim
from .answer import Answer
from .basis import Basis
from .decision import SURE, chance_at
from .recipe import Recipe

CLOCK_SLACK_S = 600.0

Ending = Literal[
    "maintenance", "clock", "earlier_day", "later_day", "restore", "initial_day", "recipe", "limits", "region",
    "models", "further_run", "runs", "late_value", "unsure", "replaced",
]  # fmt: skip

SENTENCES: dict[Ending, str] = {
    "maintenance": "The rig has had maintenance since a run that it rests on.",
    "clock": "Its runs are dated in the future, so its age is not known. Check the clock.",
    "earlier_day": "It is from an earlier day.",
    "later_day": "A later day has been measured.",
    "restore": "The store was restored from a backup, so what has happened to the rig since is not known.",
    "initial_day": "The initial day has changed since.",
    "recipe": "Another recipe was chosen for the day.",
    "limits": "The recipe, a target or a tolerance has changed in the config.",
    "region": "The allowed settings have changed in the config.",
    "models": "The responses or their models have changed in the config.",
    "further_run": "A further run has been made.",
    "runs": "One of its runs has been changed since.",
    "late_value": "A late value shows a response beyond its tolerance.",
    "unsure": "With the runs as they are now, its settings are no longer sure.",
    "replaced": "A later answer took its place.",
}


@dataclass(frozen=True)
class Circumstances:
    """What is true now of an answer's day. `basis` is what it would rest on now, or None if that is gone.

    `maintenances` counts all that the rig has had. `flaw` is what `judge_again` found, if a fit was at hand.
    """

    basis: Basis | None
    maintenances: int = 0
    is_restored: bool = False
    has_later_day: bool = False
    has_other_initial_day: bool = False
    has_other_recipe: bool = False
    flaw: Ending | None = None


def why_ended(answer: Answer, now: Circumstances, time: float, day_began: float) -> Ending | None:
    """None while the answer holds at this `time`. `day_began` is when the calendar's day did."""
    if (basis := now.basis) is None:
        return "limits"
    then, made = answer.basis or basis, time if basis.time is None else basis.time
    causes: dict[Ending, bool] = {
        "maintenance": basis.maintenances < now.maintenances,
        "clock": made > time + CLOCK_SLACK_S,
        "earlier_day": made < day_began,
        "later_day": now.has_later_day,
        "restore": now.is_restored,
        "recipe": now.has_other_recipe,
        "limits": then.limits != basis.limits,
        "region": then.region != basis.region,
        "initial_day": now.has_other_initial_day or then.initial_day != basis.initial_day,
        "models": then.models != basis.models,
        "runs": any(run not in basis.runs for run in then.runs),
        "further_run": len(basis.runs) > len(then.runs),
    }
    come: list[Ending] = [cause for cause, has_come in causes.items() if has_come]
    return come[0] if come else now.flaw


def judge_again(answer: Answer, evidence: Evidence, region: Region, recipe: Recipe, found: Diagnosis) -> Ending | None:
    """Whether the settings of an answer that says to spray still pass, now that other days or late values have come.

    A late response that it did not judge ends it only if a value of the day is beyond its tolerance, and the model
    then puts it beyond at these settings too.
    """
    if not answer.says_to_spray:
        return None
    verdicts, late = found.verdicts, {name for name, fit in evidence.fits.items() if fit.response.late}
    if region.violation(answer.settings) or not verdicts or not verdicts.keys() >= set(answer.judged):
        return "unsure"
    point = region.factors.coded([answer.settings])[0]
    misses = Aim({name: evidence.surfaces[name] for name in verdicts}, recipe).misses(point)
    for name in late.intersection(verdicts).difference(answer.judged):
        data, verdict = evidence.fits[name].data, verdicts[name]
        farthest = abs(data.y[data.on(evidence.day)] - verdict.target).max()
        if verdict.tolerance and min(farthest, abs(misses[name])) > verdict.tolerance:
            return "late_value"
    judged = {name: evidence.surfaces[name] for name in answer.judged}
    is_sure = not judged or chance_at(Aim(judged, recipe), point) >= SURE
    return None if is_sure and not any(verdicts[name].may_be_fault for name in verdicts.keys() - late) else "unsure"
