"""The day's answer, as one value."""

from dataclasses import dataclass
from typing import Literal

from .basis import Basis

Kind = Literal["recipe", "corrected", "more_runs", "check_rig"]


@dataclass(frozen=True)
class Outcome:
    """One response's predicted mean. `remaining` is corrected - target."""

    target: float
    uncorrected: float
    corrected: float
    remaining: float


@dataclass(frozen=True)
class Doubt:
    """A value that the model cannot explain. It counts until a repeat refutes it, or a person excludes its run."""

    run_id: str
    number: int
    response: str
    observed: float
    expected: float | None
    text: str


@dataclass(frozen=True)
class Refuted:
    """A run that the answer is made without, since its repeat gave another value. It stays in the record."""

    run_id: str
    number: int
    response: str
    observed: float
    repeat: int
    repeated: float
    text: str


@dataclass(frozen=True)
class Comparison:
    """One response of a confirming run, against what was predicted for it."""

    target: float | None
    predicted: float
    interval: tuple[float, float]
    observed: float
    agrees: bool


@dataclass(frozen=True)
class Confirmation:
    """What the latest confirming run showed. It joins the fit, so it may not have `tried` the answer's settings."""

    run_id: str
    number: int
    responses: dict[str, Comparison]
    agrees: bool
    tried: bool
    text: str


@dataclass(frozen=True)
class Answer:
    """Spray `settings` only if `answer` is `recipe` or `corrected`. `moved` is false where they are the recipe.

    `chance` is that of every `judged` response being within its limits there, and None if none is judged.
    Those `by_model` are judged without a value of the day.
    `wanting` are the responses for whose sake it does not say to spray. If it asks to repeat a doubted run,
    `repeats` is the id of that run, and `settings` are its settings.
    `text` says it all. For a display, `headline` and `reason` say the same without settings, doubts and confirmation.
    """

    answer: Kind
    text: str
    chance: float | None
    more_runs: int | None
    settings: dict[str, float]
    moved: bool
    responses: dict[str, Outcome]
    advice: tuple[str, ...]
    headline: str
    reason: str
    judged: tuple[str, ...]
    unjudged: tuple[str, ...] = ()
    by_model: tuple[str, ...] = ()
    wanting: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    refuted: tuple[Refuted, ...] = ()
    repeats: str | None = None
    confirmation: Confirmation | None = None
    basis: Basis | None = None  # None in an answer that an earlier release stored

    @property
    def says_to_spray(self) -> bool:
        return self.answer in ("recipe", "corrected")

    def advises_as(self, other: "Answer") -> bool:
        """Whether a person would do the same on both."""
        is_alike = (self.answer, self.more_runs) == (other.answer, other.more_runs)
        return is_alike and (self.answer == "check_rig" or self.settings == other.settings)
