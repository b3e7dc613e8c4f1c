"""What a day concluded, kept as it was published. Later days and amendments change the fit, but not this."""

from ...adapters.contract.records import EventRecord
from .moves import Step


def note(step: Step) -> None:
    """The findings have just been renewed."""
    day = step.state.day
    assert day is not None
    shown = step.state.findings.model_dump(mode="json", include={"verdicts", "correction", "advice"})
    correction = shown["correction"] or {"settings": None, "moved": False, "responses": {}, "advice": []}
    advice = list(dict.fromkeys([*shown["advice"], *correction["advice"]]))
    step.update_day(conclusion=correction | {"verdicts": shown["verdicts"], "advice": advice, "recipe": day.recipe})
    if day.is_done:
        keep(step)


def keep(step: Step) -> None:
    """Put it into the trail, unless it is the latest there."""
    day = step.state.day
    assert day is not None
    said, stored = day.conclusion, step.history.conclusion(day.name)
    if said is None or (said == stored.details if stored else not said["verdicts"]):
        return
    lines = [f"Recipe {said['recipe']}.", said.get("text"), *(verdict["text"] for verdict in said["verdicts"].values())]
    if said["settings"] is not None and said.get("answer") != "corrected":  # that answer names them
        lines.append(f"Settings: {step.setup.region.factors.describe(said['settings'])}.")
    text = " ".join(filter(None, dict.fromkeys([*lines, *said["advice"]])))
    step.emit(EventRecord(step.now.wall, day.name, "conclusion", day.name, text, said))
