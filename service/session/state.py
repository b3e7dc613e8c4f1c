"""Everything that the session knows, and how much of it survives a restart."""

from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, Literal

from pydantic import TypeAdapter

from ...adapters.contract.answers import PublishedAnswer
from ...adapters.contract.published import Alarm, Cancel, Findings, PastPart, PastReading
from ...adapters.contract.records import DEFAULT_PROCESS, PRODUCTION, DayRecord, Mode, Origin, ReadingRecord, RunRecord
from ...adapters.contract.transitions import IN_PROGRESS, RunStatus, Stage
from ...engine.answer.validity import Circumstances
from ...engine.campaign import is_done
from ...engine.design.criteria import Criterion
from ...engine.diagnosis.prediction import Prediction

Timer = Literal["resend", "expire", "cancel", "cancel_alarm", "overrun", "silence", "backlog"]


@dataclass(frozen=True)
class Check:
    """The runs by which a day finds its answer: their budget and policy, and how far they have come."""

    runs: int
    criterion: Criterion
    alpha: float
    stop_early: bool
    runs_done: int = 0
    is_settled: bool = False
    skipped: tuple[dict[str, float], ...] = ()
    flagged: tuple[str, ...] = ()  # the outliers and misfits that have had their alarm
    sheet: tuple[dict[str, float], ...] = ()  # an initial day's whole plan
    before_repeat: tuple[int, bool] | None = None  # `runs` and `stop_early`, for if the repeat is skipped
    done_at: float | None = None
    answered_at: float | None = None  # when its first answer was published

    @property
    def is_done(self) -> bool:
        return is_done(self.runs_done, self.runs, self.stop_early, self.is_settled)


@dataclass(frozen=True)
class Day:
    """The open day of the calendar. `mode` is None while the config's applies."""

    name: str
    opened_at: float
    check: Check
    mode: Mode | None = None
    is_ending: bool = False
    process: str = DEFAULT_PROCESS
    recipe: str = PRODUCTION
    initial: int = 1  # the number of its initial day
    is_initial: bool = False
    simulated: bool = False
    conditions: dict[str, float | str] = field(default_factory=dict)

    def record(self, closed_at: float | None = None) -> DayRecord:
        kind = (self.process, self.recipe, self.initial, self.is_initial, self.simulated)
        return DayRecord(
            self.name, self.opened_at, closed_at, self.check.runs, *kind, self.check.criterion, self.conditions
        )

    @property
    def is_done(self) -> bool:
        return self.check.is_done

    def with_check(self, **changes: Any) -> "Day":
        return replace(self, check=replace(self.check, **changes))


@dataclass(frozen=True)
class Prospect:
    """Settings, and what a run at them would give."""

    settings: dict[str, float]
    extrapolates: bool
    predicted: dict[str, Prediction]


@dataclass(frozen=True)
class Flight:
    """A run from its setpoint until its result, or until the rig has said that it will not finish."""

    run: RunRecord
    expires_at: float = 0.0
    cancel: Cancel | None = None  # sent, and not yet answered
    withdrawn: bool = False  # we asked for its end, so that is no cause for alarm
    propose_again: bool = False  # a person chose its settings, and they still stand
    is_manual: bool = False  # a person works the rig, and may read the values off
    has_samples: bool = False  # on a manual rig: enough valid ones for a value
    had_outage: bool = False
    is_backlog_whole: bool = True  # false after a restart, until the broker is seen to have kept everything
    # If `finished` overtook all of a run's samples, they count until the run is measured for the second time.
    intake: Literal["open", "late", "closed"] = "open"

    @property
    def run_id(self) -> str:
        return self.run.run_id

    @property
    def is_in_progress(self) -> bool:
        return self.run.status in IN_PROGRESS

    @property
    def is_live(self) -> bool:
        return self.is_in_progress or self.run.status == RunStatus.COMMANDED

    def with_gap(self) -> "Flight":
        return replace(self, run=replace(self.run, gap=True), is_backlog_whole=True)


@dataclass(frozen=True)
class Stray:
    """A run in progress that is not ours. If that id has ended before, the status may only be a late echo."""

    run_id: str
    may_be_echo: bool = False
    cancel: Cancel | None = None


@dataclass(frozen=True)
class Tally:
    """A run's samples so far: their numbers, the latest values, and how long those have held by both clocks."""

    count: int = 0
    valid: int = 0
    values: dict[str, float] = field(default_factory=dict)
    changed_at: float = 0.0
    sensor_time: float | None = None
    held_on_sensor: float = 0.0
    held_s: float = 0.0


@dataclass(frozen=True)
class InForce:
    """The settings that the rig is taken to have, on a `day` that was cleared."""

    day: str
    settings: dict[str, float]
    origin: Origin


@dataclass(frozen=True)
class Take:
    """A reading until it is judged. Samples join it while it `is_open`, and the first of them may need to settle.

    If they come straight after a run, they may be no more than the `tail_of` that run.
    """

    reading: ReadingRecord
    is_open: bool = False
    settles: bool = True
    tail_of: str | None = None


@dataclass(frozen=True)
class Ear:
    """The samples outside a run, by the monotonic clock: when the latest came, and how long after the one before."""

    heard_at: float = -inf
    heard_wall: float = 0.0
    gap_s: float = 0.0
    opened_at: float = 0.0
    count: int = 0
    is_settled: bool = False  # the stream has gone on for a whole reading
    tail_of: str | None = None
    deaf_until: float = 0.0  # what has waited at the broker is of any age
    judged_by: float = inf
    ignored: str | None = None


@dataclass(frozen=True)
class Watch:
    """The shift. `readings` and `parts` are the latest, for a display. The store has all."""

    in_force: InForce | None = None
    takes: tuple[Take, ...] = ()
    readings: tuple[PastReading, ...] = ()
    parts: tuple[PastPart, ...] = ()

    @property
    def open_take(self) -> Take | None:
        return self.takes[-1] if self.takes and self.takes[-1].is_open else None

    @property
    def part(self) -> PastPart | None:
        return self.parts[-1] if self.parts and self.parts[-1].ended is None else None


@dataclass(frozen=True)
class Alarms:
    """The alarms that have been raised. `shown` and `raised_at` go by code and subject, oldest first."""

    shown: dict[tuple[str, str], Alarm] = field(default_factory=dict)
    raised_at: dict[tuple[str, str], float] = field(default_factory=dict)
    unacknowledged: tuple[Alarm, ...] = ()
    sprayed_well_at: float = 0.0  # when the rig last finished a run that counted


@dataclass(frozen=True)
class Analysis:
    """What the worker has found. Each change to the data raises `revision`, and voids the work on an earlier one."""

    revision: int = 0
    status: Literal["due", "running", "current"] = "due"
    findings: Findings = field(default_factory=Findings)
    confirming: tuple[Prospect, ...] = ()  # a run at the settings of each answer that may be shown


@dataclass(frozen=True)
class State:
    day: Day | None = None
    paused: bool = False
    pause_reason: str | None = None
    proposal: RunRecord | None = None
    plan: tuple[Prospect, ...] = ()  # the runs after the proposal
    needs_plan: bool = False
    flights: tuple[Flight, ...] = ()
    strays: tuple[Stray, ...] = ()
    schedule_served_at: float | None = None
    dropped: dict[str, int] = field(default_factory=dict)
    conclusion: PublishedAnswer | None = None  # the latest answer, until another day has a run
    amendments_seen: int | None = None  # so many have had their lab values checked
    alarms: Alarms = field(default_factory=Alarms)

    watch: Watch = field(default_factory=Watch)
    ear: Ear = field(default_factory=Ear)
    circumstances: Circumstances | None = None  # of that answer's day
    analysis: Analysis = field(default_factory=Analysis)
    # Run ids are `token`-`serial`. Each start draws a new token, so not even a restored store repeats one.
    token: str = ""
    serial: int = 0
    timers: dict[tuple[Timer, str], float] = field(default_factory=dict)  # due times on the monotonic clock
    tallies: dict[str, Tally] = field(default_factory=dict)
    has_connected: bool = False
    is_present: bool = False  # operators see us online, and we have heard what they sent meanwhile
    approved_until: float = 0.0
    aborting_until: float = 0.0  # a stray that is heard of this soon after an abort is stopped too
    rival_until: float = 0.0
    rig_is_simulated: bool = False  # by its latest status
    store_failure: str | None = None

    @property
    def stage(self) -> Stage:
        if self.day is None:
            return Stage.CLOSED
        return Stage.ENDING if self.day.is_ending else Stage.DONE if self.day.is_done else Stage.OPEN

    def flight(self, run_id: str) -> Flight | None:
        return next((flight for flight in self.flights if flight.run_id == run_id), None)

    def stray(self, run_id: str) -> Stray | None:
        return next((stray for stray in self.strays if stray.run_id == run_id), None)

    def cancel_of(self, run_id: str) -> Cancel | None:
        """The cancel of this run that the rig has yet to answer."""
        return next((r.cancel for r in (*self.flights, *self.strays) if r.run_id == run_id and r.cancel), None)

    @property
    def unknown_runs(self) -> tuple[str, ...]:
        """The strays that block the next setpoint."""
        return tuple(stray.run_id for stray in self.strays if not stray.may_be_echo)

    def flights_that_are(self, *statuses: RunStatus) -> list[Flight]:
        return [flight for flight in self.flights if flight.run.status in statuses]

    @property
    def standing(self) -> list[RunRecord]:
        """The runs that are commanded, and neither answered nor withdrawn."""
        return [flight.run for flight in self.flights_that_are(RunStatus.COMMANDED) if not flight.withdrawn]

    @property
    def live(self) -> Flight | None:
        """Our run that blocks the next setpoint."""
        return min((f for f in self.flights if f.is_live), key=lambda f: not f.is_in_progress, default=None)

    @property
    def with_the_rig(self) -> str | None:
        """The id of a run, ours or not, that must end before another goes out."""
        return self.live.run_id if self.live else next(iter(self.unknown_runs), None)

    @property
    def findings(self) -> Findings:
        return self.analysis.findings

    @property
    def standing_answer(self) -> PublishedAnswer | None:
        return self.conclusion if self.conclusion and self.conclusion.outdated is None else None

    @property
    def shown_answer(self) -> PublishedAnswer | None:
        """The latest answer, but none while a day is open that has runs to make, or that has another recipe."""
        day, answer = self.day, self.conclusion
        is_its_own = day and answer and day.is_done and (day.name, day.recipe) == (answer.day, answer.recipe)
        return answer if day is None or is_its_own else None

    @property
    def in_force(self) -> InForce | None:
        """The settings in force, while the answer stands and is watched, and no other day is open."""
        answer, known = self.standing_answer, self.watch.in_force
        is_watched = known and answer and answer.day == known.day and (self.day is None or self.day.name == known.day)
        return known if is_watched else None

    def number_of(self, run_id: str) -> int:
        """Today's finished runs count from 1, and any other run is the next."""
        made = [run.run_id for run in self.findings.runs]
        return 1 + (made.index(run_id) if run_id in made else len(made))

    def kept(self) -> tuple[object, ...]:
        inner = (getattr(getattr(self, group), name) for group, names in _KEPT_IN.items() for name in names)
        return *(getattr(self, name) for name in _KEPT), *inner


_OF_THE_DAY = ("day", "paused", "pause_reason", "proposal", "plan", "needs_plan", "schedule_served_at")
_KEPT = (*_OF_THE_DAY, "flights", "strays", "dropped", "conclusion", "amendments_seen")
_KEPT_IN = {"alarms": {"unacknowledged", "sprayed_well_at"}, "watch": {"in_force", "takes"}}
_STATE = TypeAdapter(State)


def to_snapshot(state: State) -> Any:
    """What survives a restart. It is part of the store's format: a new field needs a default, and none may be renamed.

    The alarms' fields stand beside the state's, and the check's beside the day's.
    """
    kept = _STATE.dump_python(state, mode="json", include=dict.fromkeys(_KEPT, True) | _KEPT_IN)
    alarms, day = kept.pop("alarms"), kept["day"]
    return kept | alarms | {"day": day and day.pop("check") | day}


def from_snapshot(snapshot: Any) -> State:
    kept = snapshot or {}
    day = kept.get("day")
    return _STATE.validate_python(kept | {"alarms": kept, "day": day and day | {"check": day}})
