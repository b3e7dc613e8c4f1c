"""All that the session may know of the world: a frozen value for each process, and the questions it asks the store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import time, tzinfo
from typing import Protocol

from ...adapters.contract.conditions import ConditionReader
from ...adapters.contract.records import (
    DEFAULT_PROCESS,
    DayRecord,
    InitialRecord,
    Mode,
    PartRecord,
    ReadingRecord,
    RunRecord,
)
from ...adapters.parsing.fields import FieldNames
from ...engine.design.planning import Policy
from ...engine.model.gate import Gate
from ...engine.model.responses import Observation
from ...engine.region.region import Region
from .state import State


@dataclass(frozen=True, kw_only=True)
class Setup:
    """A field that is named after a key of the config means what that key means."""

    mode: Mode
    resume_after_restart: bool
    manual: bool
    has_sensor_log: bool
    watches: bool
    zone: tzinfo
    day_ends_at: time
    prepare_day: str | None
    settle_s: float
    min_samples: int
    frozen_s: float
    silence_s: float
    resend_s: float
    accept_timeout_s: float
    run_timeout_s: float
    policy: Policy
    region: Region
    gate: Gate
    responses: tuple[str, ...]
    awaited: tuple[str, ...]  # the responses that are not late
    recipes: tuple[str, ...]
    initial_groups: frozenset[str | None]  # the initial file's days and blocks, whose names are taken
    factor_fields: FieldNames
    response_fields: FieldNames
    sample_fields: FieldNames
    conditions: ConditionReader


Setups = Mapping[str, Setup]  # by process


def setup_now(state: State, setups: Setups) -> Setup:
    return setups[state.day.process if state.day else DEFAULT_PROCESS]


class Records(Protocol):
    def day(self, name: str) -> DayRecord | None: ...
    def days(self) -> list[DayRecord]: ...
    def run(self, run_id: str) -> RunRecord | None: ...
    def result(self, run_id: str) -> str | None: ...
    def reply(self, command_id: str) -> str | None: ...
    def has_samples(self, run_id: str) -> bool: ...
    def has_ended(self, run_id: str) -> bool: ...
    def sprayed(self, day: str) -> list[dict[str, float]]: ...
    def runs(self, day: str) -> list[RunRecord]: ...
    def observations(self, process: str, responses: Sequence[str]) -> list[Observation]: ...
    def initials(self, process: str) -> list[InitialRecord]: ...
    def next_initial(self, process: str) -> int: ...
    def first_result(self, day: str) -> float | None: ...
    def readings(self, day: str) -> list[ReadingRecord]: ...
    def last_good_reading(self, day: str) -> float | None: ...
    def parts(self, since: float = ..., until: float = ...) -> list[PartRecord]: ...
    def last_part(self) -> PartRecord | None: ...
    def sprayings(self, part: str) -> list[PartRecord]: ...
