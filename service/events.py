"""What happens to the session, and the work that it hands off."""

import time
from dataclasses import dataclass

from ..adapters.messages import Request
from ..adapters.mqtt import Message
from ..adapters.published import Findings, Published, Result
from ..adapters.records import PlanRecord, Record, RunRecord
from .state import Day, Forecast


@dataclass(frozen=True, slots=True)
class Now:
    """Dates come from the wall clock, which may jump. Time-outs run on the monotonic one."""

    wall: float
    monotonic: float

    @classmethod
    def read(cls) -> "Now":
        return cls(time.time(), time.monotonic())


@dataclass(frozen=True)
class Started:
    token: str


@dataclass(frozen=True)
class Stopping:
    pass


@dataclass(frozen=True)
class Tick:
    pass


@dataclass(frozen=True)
class Connected:
    """The connection for `rig/#` is up. If the broker did not keep our session, it kept no sample either."""

    session_was_kept: bool


@dataclass(frozen=True, slots=True)
class FromRig:
    message: Message
    received: Now


@dataclass(frozen=True)
class Burst:
    """Messages on one topic of the rig that came at about one time. One step for all is much faster."""

    topic: str
    messages: tuple[Message, ...]
    received: Now


@dataclass(frozen=True)
class Assessed:
    """The finished runs with their values and results, and what the day's runs now say."""

    revision: int
    runs: tuple[RunRecord, ...]
    results: tuple[Result, ...]
    runs_done: int
    is_done: bool
    findings: Findings
    correction: Forecast | None
    error: str | None


@dataclass(frozen=True)
class Planned:
    revision: int
    fixed: tuple[Forecast, ...] = ()
    runs: tuple[Forecast, ...] = ()
    record: PlanRecord | None = None
    warnings: tuple[str, ...] = ()
    error: str | None = None


@dataclass(frozen=True)
class StoreFailed:
    cause: str


@dataclass(frozen=True)
class StoreRecovered:
    pass


@dataclass(frozen=True)
class Trouble:
    """Something went wrong outside the session."""

    code: str
    message: str
    pause: bool


Event = (
    Started
    | Stopping
    | Tick
    | Connected
    | FromRig
    | Burst
    | Request
    | Assessed
    | Planned
    | StoreFailed
    | StoreRecovered
    | Trouble
)


@dataclass(frozen=True)
class Assess:
    """Measure the `finished` runs and refit. The answer is `Assessed`."""

    revision: int
    day: Day | None
    finished: tuple[RunRecord, ...]


@dataclass(frozen=True)
class MakePlan:
    """Plan the rest of the day around the `fixed` runs. The answer is `Planned`."""

    revision: int
    day: Day
    fixed: tuple[dict[str, float], ...]
    time: float


@dataclass(frozen=True)
class BackUp:
    day_opened_at: float


@dataclass(frozen=True)
class Log:
    text: str
    is_warning: bool = False


Job = Assess | MakePlan | BackUp
Effect = Record | Published | Job | Log
