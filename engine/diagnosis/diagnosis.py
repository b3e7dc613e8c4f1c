"""Everything that a day's runs say so far, in one value."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..model.glm import DayEffect, Fit
from .history import DayShift, Marks, Trend, find_trend, history
from .outliers import Misfit, Outlier, screen
from .recipe import Recipe
from .verdicts import Verdict, judge
from .wording import listed


@dataclass(frozen=True)
class Diagnosis:
    """`is_settled` says that every response but the late ones is `normal` or `shifted`."""

    day_effects: dict[str, DayEffect]
    verdicts: dict[str, Verdict]
    is_settled: bool
    outliers: tuple[Outlier, ...]
    misfits: tuple[Misfit, ...]
    history: dict[str, list[DayShift]]
    trends: tuple[Trend, ...]
    advice: tuple[str, ...]


def diagnose(
    fits: Mapping[str, Fit], day: str, recipe: Recipe, marks: Marks, looks: int, budget_is_spent: bool
) -> Diagnosis:
    measured = {name: fit for name, fit in fits.items() if day in fit.days}
    verdicts = {name: v for name, fit in measured.items() if (v := judge(fit, day, recipe, len(fits), looks))}
    screened = [screen(fit, day, recipe, len(fits), looks) for fit in measured.values()]
    histories = {name: history(fit, day, recipe, marks) for name, fit in fits.items()}
    recent = {name: [past for past in days if past.day not in marks.outdated] for name, days in histories.items()}
    awaited = [name for name, fit in fits.items() if not fit.response.late]
    advice = [fault_advice(verdicts)]
    if budget_is_spent:
        advice += [_how_to_settle(name, v.more_runs) for name, v in verdicts.items() if v.status == "unsure"]
    return Diagnosis(
        day_effects={name: fit.day_effect(day) for name, fit in measured.items()},
        verdicts=verdicts,
        is_settled=bool(verdicts) and all(name in verdicts and verdicts[name].is_settled for name in awaited),
        outliers=tuple(outlier for outliers, _ in screened for outlier in outliers),
        misfits=tuple(misfit for _, misfit in screened if misfit),
        history=histories,
        trends=tuple(t for name, fit in fits.items() if (t := find_trend(fit, recent[name], len(fits)))),
        advice=tuple(filter(None, advice)),
    )


def fault_advice(verdicts: Mapping[str, Verdict]) -> str | None:
    names = [name for name, verdict in verdicts.items() if verdict.may_be_fault]
    if not names:
        return None
    return (
        f"The shift of {listed(names)} is so large that it may be a fault. "
        "Check the rig and the sensor before you correct for it."
    )


def _how_to_settle(name: str, more_runs: int | None) -> str:
    if more_runs is None:
        return f"More runs will hardly settle {name}: its shift lies too near the tolerance."
    return f"{more_runs} more run{'s' if more_runs > 1 else ''} would probably settle {name}."
