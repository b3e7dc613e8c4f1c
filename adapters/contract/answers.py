"""An answer as it is published, and the record of all answers as events of the store."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, computed_field, model_validator
from pydantic_core import to_jsonable_python

from ...engine.answer.answer import Answer
from ...engine.answer.validity import SENTENCES, Ending
from ...engine.answer.wording import HEADLINES
from ...engine.diagnosis.verdicts import Verdict
from ...engine.region.factors import Factors
from ..parsing.times import rfc3339
from .records import DayRecord, EventRecord


class PublishedAnswer(BaseModel):
    """A day's answer. `time` is that of its latest run or reading. Once it no longer holds, `outdated` says why.

    `ending` is that cause as a code, and `ended` is when the daemon saw it.
    """

    model_config = ConfigDict(frozen=True)

    day: str
    process: str
    recipe: str
    simulated: bool
    time: str
    correction: Answer
    verdicts: dict[str, Verdict]
    published: str | None = None
    outdated: str | None = None
    ending: Ending | None = None
    ended: str | None = None

    @classmethod
    def of(cls, day: DayRecord, answer: Answer, verdicts: Mapping[str, Verdict], now: float) -> Self:
        time = rfc3339((answer.basis and answer.basis.time) or now)
        return cls(**_names(day), time=time, correction=answer, verdicts=dict(verdicts), published=rfc3339(now))

    @computed_field
    @property
    def cleared(self) -> bool:
        """Whether the real rig may spray on it."""
        return self.correction.says_to_spray and self.outdated is None and not self.simulated

    @model_validator(mode="before")
    @classmethod
    def _with_the_fields_that_earlier_releases_lacked(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(old := data.get("correction"), dict) and "headline" not in old:
            judged = [name for name, verdict in data["verdicts"].items() if verdict["tolerance"]]
            return data | {
                "correction": old | {"headline": HEADLINES[old["answer"]], "reason": old["text"], "judged": judged}
            }
        return data

    def with_ending(self, ending: Ending | None, at: float | None = None) -> Self:
        """The first ending is the one that stays."""
        if ending is None or self.outdated is not None:
            return self
        return self.model_copy(update={"ending": ending, "outdated": SENTENCES[ending], "ended": at and rfc3339(at)})

    def record(self, now: float, factors: Factors) -> EventRecord:
        """Its text stands alone, as a row of the audit."""
        answer = self.correction
        settings = f"Settings: {factors.describe(answer.settings)}." * (answer.answer == "recipe")
        lines = [f"Process {self.process}, recipe {self.recipe}.", answer.text, settings, *_texts(self.verdicts)]
        details = to_jsonable_python(answer) | self.model_dump(mode="json", include={"recipe", "verdicts"})
        text = " ".join(filter(None, dict.fromkeys([*lines, *answer.advice])))
        return EventRecord(now, self.day, "conclusion", self.day, text, details)

    def record_of_ending(self, now: float) -> EventRecord:
        text = f"“{self.correction.headline}”, for the recipe {self.recipe}, no longer holds. {self.outdated}"
        return EventRecord(now, self.day, "answer_ended", self.day, text, {"ending": self.ending})


def record_of_no_answer(
    day: DayRecord, verdicts: Mapping[str, Verdict], advice: Iterable[str], now: float
) -> EventRecord:
    """For a day that is closed before it is done."""
    lines = [f"Process {day.process}, recipe {day.recipe}. The day ended without an answer.", *_texts(verdicts)]
    details = {"settings": None, "moved": False, "responses": {}, "advice": list(advice), "recipe": day.recipe}
    return EventRecord(
        now, day.name, "conclusion", day.name, " ".join(lines), details | {"verdicts": to_jsonable_python(verdicts)}
    )


def answers_in(events: Iterable[EventRecord], day: DayRecord) -> list[PublishedAnswer]:
    """The day's answers in order, each with its ending if one is recorded."""
    answers: list[PublishedAnswer] = []
    for event in events:
        details = event.details or {}
        if event.kind in ("conclusion", "answer_ended") and answers:
            answers[-1] = answers[-1].with_ending(details.get("ending", "replaced"), event.time)
        if event.kind == "conclusion" and details.get("answer"):
            basis = details.get("basis") or {}
            times = [*(run["time"] for run in basis.get("runs", ())), *filter(None, [basis.get("read_at")])]
            when = {"time": rfc3339(max(times, default=event.time)), "published": rfc3339(event.time)}
            answers.append(PublishedAnswer.model_validate(_names(day) | when | details | {"correction": details}))
    return answers


def _names(day: DayRecord) -> dict[str, Any]:
    return {"day": day.name, "process": day.process, "recipe": day.recipe, "simulated": day.simulated}


def _texts(verdicts: Mapping[str, Verdict]) -> list[str]:
    return [verdict.text for verdict in verdicts.values()]
