"""Whether an answer still holds. `why_ended` is the one rule, and nothing marks an answer stale by hand."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Array
from ..day.evidence import Evidence
from ..diagnosis.diagnosis import Diagnosis
from ..region.region import Region
from .aim import Aim
from .answer import Answer
from .basis import Basis
from .recipe import Recipe

CLOCK_SLACK_S = 600.0

Ending = Literal[
    "maintenance", "clock", "earlier_day", "later_day", "restore", "initial_day", "recipe", "limits", "region",
    "models", "further_run", "runs", "late_value", "unsure", "replaced", "too_old", "unjudged", "failed_part",
]  # fmt: skip

SENTENCES: dict[Ending, str] = {
    "maintenance": "The rig has had maintenance since a run that it rests on.",
    "clock": "Its runs are dated in the future, so its age is not known. Check the clock.",
    "earlier_day": "It is from an earlier day.",
    "later_day": "A later day has been measured.",
    "restore": "The store was restored from a backup, so what has happened to the rig since is not known.",
    "initial_day": "The initial day has changed since.",
    "recipe": "Another recipe was chosen for the day.",
    "limits": "The recipe, a target or a limit has changed in the config.",
    "region": "The allowed settings have changed in the config.",
    "models": "The responses or their models have changed in the config.",
    "further_run": "A further run has been made.",
    "runs": "One of its runs has been changed since.",
    "late_value": "A late value shows a response beyond its limits.",
    "unsure": "With the runs as they are now, its settings are no longer sure.",
    "too_old": "The rig has had no run or reading for longer than valid_hours.",
    "unjudged": "A reading could not be judged.",
    "failed_part": "A part of that day is beyond its specs in the lab.",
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
    has_failed_part: bool = False
    valid_hours: float | None = None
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
        "failed_part": now.has_failed_part,
        "too_old": now.valid_hours is not None and time > made + 3600 * now.valid_hours,
    }
    come: list[Ending] = [cause for cause, has_come in causes.items() if has_come]
    return come[0] if come else now.flaw


def judge_again(
    answer: Answer, evidence: Evidence, region: Region, recipe: Recipe, found: Diagnosis, confidence: float
) -> Ending | None:
    """Whether the settings of an answer that says to spray still pass, now that other days or late values have come."""
    if not answer.says_to_spray:
        return None
    verdicts, seen = found.verdicts, set(answer.judged) - set(answer.by_model)
    if (
        region.violation(answer.settings)
        or not verdicts
        or not (verdicts.keys() >= seen and evidence.fits.keys() >= set(answer.by_model))
    ):
        return "unsure"
    point = region.factors.coded([answer.settings])[0]
    if _has_a_bad_late_value(evidence, Aim.of_day(evidence, recipe, confidence, verdicts, ()), point, seen):
        return "late_value"
    is_sure = Aim.of_day(evidence, recipe, confidence, seen, answer.by_model).chance(point[None]) >= confidence
    is_faulty = any(each.may_be_fault and not evidence.fits[name].response.late for name, each in verdicts.items())
    return None if is_sure and not is_faulty else "unsure"


def _has_a_bad_late_value(evidence: Evidence, aim: Aim, point: Array, seen: set[str]) -> bool:
    """A value of the day must lie beyond its limits, and must be more than an odd run at other settings, or lab noise.

    So its own model must then put the response beyond them at the `point` too. If it follows others, the value must
    lie outside the interval that these predict.
    """
    misses = aim.misses(point)
    for name, (low, high) in aim.bands.items():
        response = aim.responses[name]
        data = evidence.lab[name][1] if response.follows else evidence.fits[name].data
        for row in np.flatnonzero(data.on(evidence.day)) if response.late else ():
            if low <= data.y[row] - aim.targets[name] <= high:
                continue
            if response.follows:
                least, most = aim.spreads(data.points[row, None])[name].interval(of_a_run=True)
                if not least <= data.y[row] <= most:
                    return True
            elif name not in seen and not low <= misses[name] <= high:
                return True
    return False
