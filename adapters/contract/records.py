"""What the store keeps. Times are seconds since 1970, and settings are in physical units."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from ...engine.design.criteria import Criterion
from ...engine.diagnosis.prediction import Prediction
from ...engine.errors import InputError
from ...engine.model.responses import Observation
from ...engine.region.factors import Settings
from .transitions import RUN_LIFE, RunStatus

Mode = Literal["approve", "auto"]
Source = Literal["design", "override", "correction", "recorded", "imported"]

Origin = Literal["advised", "operator", "plc"]  # of the settings in force
ORIGINS: dict[Origin, str] = {
    "advised": "assumed to be the advised ones",
    "operator": "as the operator gave them",
    "plc": "as the PLC reported them",
}
Advice = Literal["go_on", "turn", "read_again", "stop"]

DEFAULT_PROCESS = "default"  # the top level of the config
_MOST_NAMED = 100
PRODUCTION = "production"  # the recipe under [production]


@dataclass(frozen=True)
class RunRecord:
    """`commanded` is what was asked for, and `settings` what the rig says it set.

    A run that came after its day's morning has the `hours` since that day's first run.
    """

    run_id: str
    day: str
    source: Source
    status: RunStatus
    commanded: dict[str, float]
    settings: dict[str, float]
    time: float
    approved: bool = False
    responses: dict[str, float | None] = field(default_factory=dict)
    samples: int = 0
    gap: bool = False
    excluded: bool = False
    reason: str | None = None
    extrapolates: bool = False
    predicted: dict[str, Prediction] = field(default_factory=dict)
    process: str = DEFAULT_PROCESS
    hours: float | None = None

    @classmethod
    def imported(cls, run_id: str, day: str, settings: Settings, time: float, **fields: Any) -> Self:
        return cls(run_id, day, "imported", RunStatus.FINISHED, dict(settings), dict(settings), time, **fields)

    def becomes(self, status: RunStatus, **changes: Any) -> Self:
        assert status in (self.status, *RUN_LIFE[self.status]), f"a run that is {self.status} cannot become {status}"
        return replace(self, status=status, **changes)

    @property
    def values(self) -> dict[str, float]:
        return {name: value for name, value in self.responses.items() if value is not None}

    @property
    def is_fitted(self) -> bool:
        return self.status == RunStatus.FINISHED and bool(self.values) and not self.excluded

    def observation(self, responses: list[str]) -> Observation:
        values = {name: value for name in responses if (value := self.responses.get(name)) is not None}
        return Observation(self.settings, values, self.day, self.run_id, hours=self.hours)


def numbers_of(runs: Iterable[RunRecord]) -> dict[str, int]:
    """The number by which people know each finished run: 1 for the first of its day."""
    made: Counter[str] = Counter()
    numbers: dict[str, int] = {}
    for run in runs:
        if run.status == RunStatus.FINISHED:
            made[run.day] += 1
            numbers[run.run_id] = made[run.day]
    return numbers


@dataclass(frozen=True)
class DayRecord:
    """`initial` is the number of the initial day that it is measured against, or that it is meant to become.

    `criterion` is None where the config's applies.
    """

    name: str
    opened_at: float
    closed_at: float | None = None
    runs: int | None = None
    process: str = DEFAULT_PROCESS
    recipe: str = PRODUCTION
    initial: int = 1
    is_initial: bool = False
    simulated: bool = False
    criterion: Criterion | None = None
    conditions: dict[str, float | str] = field(default_factory=dict)


@dataclass(frozen=True)
class InitialRecord:
    """An initial day of a process: the `runs` of the file `name`, or without them, the stored day `name`.

    The latest to come into force has the highest `rank`. One that can carry no model has 0.
    """

    process: str
    number: int
    rank: int
    name: str
    runs: list[Observation] | None = None
    simulated: bool = False  # not stored, as it is the day's

    @property
    def title(self) -> str:
        return f"initial day {self.number} ({self.name})"


def in_force(initials: Sequence[InitialRecord], for_practice: bool = False) -> InitialRecord | None:
    """The real one of the highest rank. A simulated one serves only for practice, and only for want of a real one."""
    eligible = [initial for initial in initials if initial.rank and (for_practice or not initial.simulated)]
    return max(eligible, key=lambda initial: (not initial.simulated, initial.rank), default=None)


def how_to_begin(process: str, is_one_of_several: bool) -> str:
    whose, field = (f"The process {process} has", f" and process={process}") if is_one_of_several else ("There is", "")
    return (
        f"{whose} no initial day yet. Make one by start_day with initial=true{field}, or name a file in data.initial."
    )


def chosen(kind: Literal["process", "recipe"], name: str, known: Collection[str]) -> str:
    """As the top level is the process `default`, that name also serves for the top level's recipe."""
    if name not in known and not (kind == "recipe" and name == DEFAULT_PROCESS):
        raise InputError(f"There is no {kind} {name[:70]!r}. The config has {', '.join(known)}.")
    return name if name in known else PRODUCTION


@dataclass(frozen=True)
class ReadingRecord:
    """What the sensor saw outside a run, from `time` until `ended`, and what the answer then was.

    One without `responses` was no reading, and its `text` says why. `advice` is None if no answer stood by then.
    """

    reading_id: str
    day: str
    process: str
    time: float
    ended: float
    settings: dict[str, float]
    settings_from: Origin
    responses: dict[str, float] = field(default_factory=dict)
    samples: int = 0
    by: str | None = None
    advice: Advice | None = None
    chance: float | None = None
    text: str = ""


@dataclass(frozen=True)
class PartRecord:
    """One spraying of a part, with a copy of all that stood when it began, so that no later edit changes it.

    `objection` says why it was not cleared. `predicted` holds at the settings of its `answer`.
    """

    spraying_id: str
    part: str
    order: str | None
    time: float
    ended: float | None
    by: str | None
    day: str | None
    process: str | None
    recipe: str | None
    settings: dict[str, float]
    settings_from: Origin | None
    conditions: dict[str, float | str]
    objection: str | None
    answer: dict[str, Any] | None
    predicted: dict[str, Any]


def named_parts(since: str, parts: Sequence[str]) -> str:
    """A sentence on the parts that quality needs first, or none if there are none."""
    more = f", and {len(parts) - _MOST_NAMED} more" if parts[_MOST_NAMED:] else ""
    return f"Parts sprayed since {since}: {', '.join(parts[:_MOST_NAMED])}{more}." if parts else ""


@dataclass(frozen=True)
class MetaRecord:
    key: str
    value: Any


@dataclass(frozen=True)
class SampleRecords:
    """Samples of one run or reading that arrived together. Each row is seq, sensor time, valid, and the values."""

    run_id: str
    received_at: float
    monotonic: float
    after_outage: bool
    rows: Sequence[tuple[int | None, float | None, bool, dict[str, float]]]


@dataclass(frozen=True)
class RampRecord:
    """The rig has only now reached this run's settings, so its samples so far were taken on the way there."""

    run_id: str


@dataclass(frozen=True)
class ResultRecord:
    run_id: str
    payload: str


@dataclass(frozen=True)
class CommandRecord:
    time: float
    day: str | None
    command_id: str | None
    command: str
    payload: str
    reply: str
    by: str | None = None
    reason: str | None = None


@dataclass(frozen=True)
class NoteRecord:
    time: float
    day: str | None
    text: str
    maintenance: bool = False


@dataclass(frozen=True)
class EventRecord:
    """`subject` is the run, the alarm's code, or the file, key, process, day or part that it is about."""

    time: float
    day: str | None
    kind: Literal[
        "status", "alarm", "amendment", "import", "config", "initial_day", "conclusion", "answer_ended", "restore",
        "lab",
    ]  # fmt: skip
    subject: str
    text: str
    details: dict[str, Any] | None = None
    by: str | None = None
    reason: str | None = None


@dataclass(frozen=True)
class PlanRecord:
    """`inputs` holds the config's part in the plan, the models and the assumed day effects."""

    time: float
    day: str
    seed: int
    version: str
    inputs: dict[str, Any]
    runs: list[dict[str, float]]
    efficiency: float


OfARun = RunRecord | SampleRecords | RampRecord | ResultRecord
OfADay = DayRecord | InitialRecord | PlanRecord | ReadingRecord | PartRecord
Record = OfARun | OfADay | MetaRecord | CommandRecord | NoteRecord | EventRecord
