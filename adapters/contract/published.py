"""The messages that the daemon publishes under `service/`."""

from typing import ClassVar, Literal

from pydantic import BaseModel, ConfigDict

from ...engine.answer.answer import Answer, Comparison
from ...engine.answer.forecast import Forecast
from ...engine.design.criteria import Criterion
from ...engine.diagnosis.history import DayShift
from ...engine.diagnosis.outliers import Misfit, Outlier
from ...engine.diagnosis.prediction import Prediction
from ...engine.diagnosis.trends import Trend
from ...engine.diagnosis.verdicts import Verdict
from ...engine.model.glm import DayEffect
from .answers import PublishedAnswer
from .records import DEFAULT_PROCESS, Advice, Mode, NoteRecord, Origin, Source

HEARTBEAT_S = 10.0
HEARTBEAT_LIFE_S = 25.0  # one may be missed

Phase = Literal["idle", "planning", "awaiting_approval", "commanded", "accepted", "spraying", "done"]


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


class Published(Frozen):
    topic: ClassVar[str]
    qos: ClassVar[int] = 1
    retain: ClassVar[bool] = False

    def payload(self) -> bytes:
        return self.model_dump_json().encode()


class Setpoint(Published):
    """A run for the controller to make. Repeated until it is answered or expires; never retained or queued."""

    topic = "service/setpoint"
    qos = 0

    run_id: str
    day: str
    settings: dict[str, float]
    units: dict[str, str]
    expires_at: str
    source: Source
    process: str = DEFAULT_PROCESS


class Cancel(Published):
    """Withdraws a run not yet accepted. With `stop`, it also ends one in progress."""

    topic = "service/cancel"

    run_id: str
    reason: str
    stop: bool


class Result(Published):
    """The answer to `finished`. If `counted` is false, `reason` says why."""

    topic = "service/result"

    run_id: str
    day: str | None = None
    settings: dict[str, float] = {}
    responses: dict[str, float | None]
    samples: int = 0
    left_out: dict[str, int] = {}
    counted: bool
    reason: str | None = None
    gap: bool = False
    warnings: tuple[str, ...] = ()
    day_effects: dict[str, DayEffect] = {}
    verdicts: dict[str, Verdict] = {}
    outliers: tuple[Outlier, ...] = ()
    confirmation: dict[str, Comparison] | None = None
    process: str = DEFAULT_PROCESS
    simulated: bool = False


class ReadingResult(Published):
    """A reading, and the answer that it renewed. The rig is `cleared` if it may go on at the reading's `settings`.

    `advised` are the settings to use now. If it fails, `suspect_parts` were sprayed since the last good reading.
    """

    topic = "service/reading"
    reading_id: str
    day: str
    process: str
    simulated: bool
    time: str
    settings: dict[str, float]
    settings_from: Origin
    responses: dict[str, float]
    samples: int
    advice: Advice
    cleared: bool
    chance: float | None
    advised: dict[str, float] | None
    text: str
    part: str | None
    suspect_parts: list[str]


class Reply(Published):
    """The answer to an operator's command. `run_id` names a run that the command created.

    `plain` is the `error` for a person at a display: with labels and the numbers of runs, and no key or id.
    """

    topic = "service/reply"

    id: str | None
    command: str
    ok: bool
    error: str | None = None
    run_id: str | None = None
    plain: str | None = None

    def payload(self) -> bytes:
        absent = {name for name in ("error", "run_id", "plain") if getattr(self, name) is None}
        return self.model_dump_json(exclude=absent).encode()


class Alarm(Published):
    """Something that a person should look at. `action` says what to do, and `run_id` which run it is about.

    `plain` is the `message` for a person at a display: with labels, and the run's number in place of its id.
    """

    topic = "service/alarm"

    code: str
    message: str
    time: str
    action: str = ""
    day: str | None = None
    run_id: str | None = None
    plain: str | None = None


class Online(Published):
    """True once the daemon is subscribed and ready, and again every 10 s. False alone is its last will.

    `instance` tells one start of a daemon from another.
    """

    topic = "service/online"
    retain = True

    online: bool
    time: str | None = None
    instance: str | None = None

    def payload(self) -> bytes:
        return self.model_dump_json(exclude_none=True).encode()


class RollCall(Published):
    """Sent by a daemon before it starts. One that is running answers with its heartbeat."""

    topic = "service/roll_call"

    instance: str


class Gap(Published):
    """From a sensor's gateway, and its last will: samples may have been lost just now."""

    topic = "rig/gap"


class CurrentRun(Frozen):
    run_id: str
    settings: dict[str, float]
    source: Source
    extrapolates: bool
    predicted: dict[str, Prediction]
    withdrawn: bool
    has_samples: bool = False


class PastRun(Frozen):
    """For a confirming run, `confirms` says what was sprayed, and whether that is still the advice."""

    run_id: str
    settings: dict[str, float]
    responses: dict[str, float | None]
    source: Source
    excluded: bool
    reason: str | None
    confirmation: dict[str, Comparison] | None
    confirms: str | None = None


class PastReading(Frozen):
    time: float
    settings: dict[str, float]
    responses: dict[str, float]
    advice: Advice | None


class PastPart(Frozen):
    """`objection` says why it was begun without clearance. One that has not `ended` is in progress."""

    spraying_id: str
    part: str
    order: str | None
    time: float
    ended: float | None
    objection: str | None


class Shift(Frozen):
    """The watch over an answer. The rig is `cleared` if that says to spray, at the `settings` in force, and is heard.

    If it asks to `turn` to other settings, those are not yet in force. `ignored` says why the latest samples made no
    reading.
    """

    cleared: bool
    turn: bool
    settings: dict[str, float]
    settings_from: Origin
    is_reading: bool
    ignored: str | None
    readings: tuple[PastReading, ...]


class Findings(Frozen):
    """What the runs of `process` so far say."""

    process: str = DEFAULT_PROCESS
    needs_initial: tuple[str, ...] = ()
    runs: tuple[PastRun, ...] = ()
    day_effects: dict[str, DayEffect] = {}
    verdicts: dict[str, Verdict] = {}
    outliers: tuple[Outlier, ...] = ()
    misfits: tuple[Misfit, ...] = ()
    advice: tuple[str, ...] = ()
    history: dict[str, list[DayShift]] = {}
    trends: tuple[Trend, ...] = ()
    forecast: Forecast | None = None
    notes: tuple[NoteRecord, ...] = ()


class ServiceState(Published, Findings):
    """All that a display needs. `plan` lists the settings of every run still to make, `run` first.

    `conclusion` is the latest answer. `correction` repeats it while its day is open and it holds.
    """

    topic = "service/state"
    retain = True

    phase: Phase
    paused: bool
    pause_reason: str | None
    mode: Mode
    criterion: Criterion
    day: str | None
    runs_done: int
    runs_planned: int
    run: CurrentRun | None
    plan: list[dict[str, float]]
    plan_extrapolates: list[bool]
    alarms: tuple[Alarm, ...]
    dropped: dict[str, int]
    unknown_runs: tuple[str, ...] = ()
    recipe: str | None = None
    conditions: dict[str, float | str] = {}
    initial: bool = False
    simulated: bool = False
    conclusion: PublishedAnswer | None = None
    correction: Answer | None = None
    unacknowledged: tuple[Alarm, ...] = ()
    active_alarms: tuple[Alarm, ...] = ()
    shift: Shift | None = None
    parts: tuple[PastPart, ...] = ()


# Each by its name: some brokers, such as AWS IoT Core, give no retained message to a filter with a wildcard.
SERVICE_TOPICS = tuple(
    kind.topic for kind in (Online, ServiceState, Reply, Setpoint, Cancel, Result, Alarm, ReadingResult)
)
