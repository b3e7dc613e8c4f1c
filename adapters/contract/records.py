"""What the store keeps. Times are seconds since 1970, and settings are in physical units."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from ...engine.diagnosis.correction import Prediction
from ...engine.model.responses import Observation
from ...engine.region.factors import Settings
from .transitions import RUN_LIFE, RunStatus

Mode = Literal["approve", "auto"]
Source = Literal["design", "override", "correction", "recorded", "imported"]


@dataclass(frozen=True)
class RunRecord:
    """`commanded` is what was asked for, and `settings` what the rig says it set."""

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
        return Observation(self.settings, values, self.day, self.run_id)


@dataclass(frozen=True)
class DayRecord:
    name: str
    opened_at: float
    closed_at: float | None = None
    runs: int | None = None


@dataclass(frozen=True)
class SampleRecords:
    """Samples of one run that arrived together. Each row is seq, sensor time, valid, and the values."""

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


@dataclass(frozen=True)
class NoteRecord:
    time: float
    day: str | None
    text: str


@dataclass(frozen=True)
class EventRecord:
    """A status from the rig, or an alarm. `subject` is the run or the alarm's code."""

    time: float
    day: str | None
    kind: Literal["status", "alarm"]
    subject: str
    text: str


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
Record = OfARun | DayRecord | CommandRecord | NoteRecord | EventRecord | PlanRecord
