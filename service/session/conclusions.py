"""What a day concluded, kept as it was published. Later days and amendments change the fit, but not this."""

from ...adapters.contract.published import Conclusion, rfc3339
from ...adapters.contract.records import EventRecord
from .step import Step

MAINTAINED = "The rig has had maintenance since a run that it rests on."


def note(step: Step) -> None:
    """The findings have just been renewed."""
    day = step.state.day
    assert day is not None
    shown = step.state.findings.model_dump(mode="json", include={"verdicts", "correction", "advice"})
    correction = shown["correction"] or {"settings": None, "moved": False, "responses": {}, "advice": []}
    advice = list(dict.fromkeys([*shown["advice"], *correction["advice"]]))
    step.update_check(conclusion=correction | {"verdicts": shown["verdicts"], "advice": advice, "recipe": day.recipe})
    if day.is_done:
        keep(step)
    step.update(conclusion=_answer(step))


def outdate(step: Step, why: str) -> None:
    """The answer stays on show after its day, so it must say when it no longer holds."""
    if (answer := step.state.conclusion) and (answer.outdated is None or why == MAINTAINED):
        step.update(conclusion=answer.model_copy(update={"outdated": why}))


def _answer(step: Step) -> Conclusion | None:
    day, findings = step.state.day, step.state.findings
    if day is None or day.check.done_at is None or findings.correction is None:
        return None
    counted = {run.run_id for run in findings.runs if not run.excluded and set(run.responses.values()) != {None}}
    return Conclusion(
        day=day.name,
        process=day.process,
        recipe=day.recipe,
        simulated=day.simulated,
        time=rfc3339(day.check.done_at),
        correction=findings.correction,
        verdicts=findings.verdicts,
        outdated=MAINTAINED if counted.intersection(day.check.before_maintenance) else None,
    )


def keep(step: Step) -> None:
    """Put it into the trail, unless it is the latest there."""
    day = step.state.day
    assert day is not None
    said, stored = day.check.conclusion, step.records.conclusion(day.name)
    if said is None or (said == stored.details if stored else not said["verdicts"]):
        return
    lines = [f"Recipe {said['recipe']}.", said.get("text"), *(verdict["text"] for verdict in said["verdicts"].values())]
    if said["settings"] is not None and said.get("answer") != "corrected":  # that answer names them
        lines.append(f"Settings: {step.setup.region.factors.describe(said['settings'])}.")
    text = " ".join(filter(None, dict.fromkeys([*lines, *said["advice"]])))
    step.emit(EventRecord(step.now.wall, day.name, "conclusion", day.name, text, said))
