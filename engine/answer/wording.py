"""The answer in words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..diagnosis.diagnosis import CHECK_THE_SENSOR, as_a_fault
from ..diagnosis.wording import decimals, listed, with_unit
from ..model.responses import Response
from .answer import Answer, Comparison, Confirmation, Doubt, Kind
from .decision import Decision, Flaw

HEADLINES: dict[Kind, str] = {
    "recipe": "Spray the recipe",
    "corrected": "Spray these settings",
    "more_runs": "Make another run",
    "check_rig": "Check the rig",
}
READ_AGAIN = "Read again"
_AS_A_FINDING: dict[Kind, str] = {
    "recipe": "The recipe would do.",
    "corrected": "Corrected settings would do.",
    "more_runs": "The runs are too few to be sure.",
    "check_rig": "No settings would do.",
}
_WHY_REPEAT: dict[Flaw, str] = {
    "disagreement": "two runs disagree on {}",
    "doubt": "the other runs do not bear out its {}, and the answer depends on that",
    "alone": "it is far off in {}, and one run may be a bad one",
}


@dataclass(frozen=True)
class Words:
    """Sentences on these responses. Each one's `scatter` decides its decimals."""

    responses: Mapping[str, Response]
    scatters: Mapping[str, float]

    def value(self, name: str, value: float, has_unit: bool = True) -> str:
        return with_unit(value, decimals(self.scatters.get(name) or value / 1000), self.responses[name].unit * has_unit)

    def names(self, names: Sequence[str]) -> str:
        return listed([self.responses[name].called for name in names])

    def decision(
        self, decision: Decision, moved_to: str | None, chance: float | None, judged: Sequence[str], reads: bool
    ) -> tuple[str, str]:
        """The order with its reason as one sentence, and the reason alone. `moved_to` describes moved settings.

        After a reading, it `reads` again where it would otherwise ask for runs.
        """
        flaws, more = decision.flaws, decision.more_runs
        some = (
            f"{self.names(judged)} {'is' if len(judged) == 1 else 'are'}"
            if judged and self._unjudged(judged)
            else "all is"
        )
        limits = "limits" if any(each.has_specs for each in self.responses.values()) else "tolerance"
        odds = f"the chance that {some} within {limits} is"
        if "fault" in flaws.values():
            order, why = CHECK_THE_SENSOR, as_a_fault([self.responses[name] for name in flaws])
        elif decision.kind == "check_rig":
            order, why = "Check the rig", f"no settings are sure to hold {self.names(list(flaws))} within {limits}"
        elif run := decision.repeat:
            order, names = (
                f"Repeat run {run.number}, at {moved_to or 'the recipe'}, before you spray",
                self.names(list(flaws)),
            )
            why = _WHY_REPEAT[next(iter(flaws.values()))].format(names)
        elif "untried" in flaws.values():
            order, why = f"Make 1 more run at {moved_to} before you spray", "no run has tried these settings"
        elif "unsure" in flaws.values():
            task = READ_AGAIN if reads else f"Make {more} more run{'s' * (more != 1)}"
            order = f"{task} at {moved_to or 'the recipe'} before you spray"
            why = f"{odds} only {percent(chance or 0)} so far"
        elif flaws:
            order = "Make 1 more run before you spray"
            why = listed([f"{self.responses[name].called} has no value today" for name in flaws])
        else:
            order = f"Spray the corrected settings, {moved_to}" if moved_to else "Spray the recipe"
            why = "" if chance is None else f"{odds} {percent(chance)}"
        return (f"{order}: {why}.", f"{why[0].upper()}{why[1:]}.") if why else (f"{order}.", "")

    def omission(self, judged: Sequence[str], by_model: Sequence[str]) -> str:
        """Names the late responses whose limits the chance does not cover, or covers without a value of the day."""
        late = [self.responses[name] for name in self._unjudged(judged) if self.responses[name].late]
        groups = {
            "not judged, for want of values from this day": [each.name for each in late if not each.follows],
            "not judged, for want of lab values or of particle values": [each.name for each in late if each.follows],
            "judged without a value of this day, so a shift of today goes unseen": by_model,
        }
        said = (f"{self.names(names)} {'are' if names[1:] else 'is'} {how}." for how, names in groups.items() if names)
        return " ".join(text[0].upper() + text[1:] for text in said)

    def doubt(self, number: int, name: str, observed: float, expected: float | None) -> str:
        others = "" if expected is None else f", where the other runs predict {self.value(name, expected)}"
        return (
            f"First look into run {number}: its {self.responses[name].called} was {self.value(name, observed)}{others}."
        )

    def refutation(self, number: int, name: str, observed: float, repeat: int, repeated: float) -> str:
        was = f"its {self.responses[name].called} was {self.value(name, observed)}"
        return (
            f"Run {number} is left out: {was}, and run {repeat} at the same settings gave {self.value(name, repeated)}."
        )

    def confirmation(self, number: int, responses: Mapping[str, Comparison], has_moved: bool) -> str:
        missed = {name: each for name, each in responses.items() if not each.agrees}
        values = [
            f"{self.responses[name].called} was {self.value(name, each.observed)} against "
            f"{self.value(name, each.predicted, False)} ± {self.value(name, each.interval[1] - each.predicted, False)}"
            for name, each in (missed or responses).items()
        ]
        since = " The settings have moved since, and no run has tried these." * has_moved
        return f"The confirming run {number} {'missed' if missed else 'agreed'}: {listed(values)}.{since}"

    def _unjudged(self, judged: Sequence[str]) -> list[str]:
        return [name for name, response in self.responses.items() if response.has_limits and name not in judged]


def whole_text(sentence: str, omission: str, doubts: Sequence[Doubt], confirmation: Confirmation | None) -> str:
    """It names a doubted run by its id, as commands take it."""
    if stray := list(dict.fromkeys(doubt.run_id for doubt in doubts)):
        runs, verb = ("run", "does") if len(stray) == 1 else ("runs", "do")
        sentence = f"{sentence.removesuffix('.')}; but first look into {runs} {listed(stray)}, which {verb} not fit."
    return " ".join(filter(None, [sentence, omission, confirmation and confirmation.text]))


def as_a_finding(answer: Answer) -> str:
    """For an answer that is computed again afterwards, and so must not read as an order."""
    return f"{_AS_A_FINDING[answer.answer]} {answer.reason}".rstrip()


def percent(chance: float) -> str:
    return "over 99 %" if chance > 0.99 else f"{math.floor(100 * chance)} %"
