"""One step of the session: the state as it changes, and the effects as they gather."""

from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

from ...adapters.contract.records import Mode, RunRecord
from ...adapters.contract.transitions import DAY_LIFE
from .events import Effect, Log, Now
from .setup import Records, Setup, Setups, setup_now
from .state import Flight, State, Timer


@dataclass
class Step:
    """The state and the effects while one event is handled.

    Nothing here acts: whoever made the step carries out its effects.
    """

    state: State
    setups: Setups
    records: Records
    now: Now
    effects: list[Effect] = field(default_factory=list)
    holds_s: float = 0.0  # for how much longer the command in hand holds

    @property
    def setup(self) -> Setup:
        return setup_now(self.state, self.setups)

    @property
    def setup_of_the_answer(self) -> Setup:
        """An answer outlives its day."""
        answer = None if self.state.day else self.state.conclusion
        return (answer and self.setups.get(answer.process)) or self.setup

    def setup_of(self, run: RunRecord) -> Setup:
        """The setup of the run's process. A run may outlive its day, and so be of another process than today's."""
        return self.setups.get(run.process) or self.setup

    @property
    def day_name(self) -> str | None:
        return self.state.day.name if self.state.day else None

    @property
    def mode(self) -> Mode:
        return (self.state.day and self.state.day.mode) or self.setup.mode

    def update(self, **changes: Any) -> None:
        before, self.state = self.state.stage, replace(self.state, **changes)
        assert self.state.stage in (before, *DAY_LIFE[before]), f"a day that is {before} cannot be {self.state.stage}"

    def update_day(self, **changes: Any) -> None:
        assert self.state.day is not None
        self.update(day=replace(self.state.day, **changes))

    def update_check(self, **changes: Any) -> None:
        assert self.state.day is not None
        self.update(day=self.state.day.with_check(**changes))

    def update_analysis(self, **changes: Any) -> None:
        self.update(analysis=replace(self.state.analysis, **changes))

    def update_watch(self, **changes: Any) -> None:
        self.update(watch=replace(self.state.watch, **changes))

    def update_ear(self, **changes: Any) -> None:
        self.update(ear=replace(self.state.ear, **changes))

    def new_id(self) -> str:
        self.update(serial=self.state.serial + 1)
        return f"{self.state.token}-{self.state.serial}"

    def update_findings(self, **changes: Any) -> None:
        self.update_analysis(findings=self.state.findings.model_copy(update=changes))

    def emit(self, *effects: Effect) -> None:
        self.effects += effects

    def log(self, text: str) -> None:
        self.emit(Log(text))

    def count_dropped(self, kind: str, number: int = 1) -> None:
        self.update(dropped=self.state.dropped | {kind: self.state.dropped.get(kind, 0) + number})

    def reassess(self) -> None:
        self.update_analysis(revision=self.state.analysis.revision + 1, status="due")

    def put(self, flight: Flight) -> None:
        """Add or replace a flight, and store its run if that has changed."""
        known = self.state.flight(flight.run_id)
        flights = tuple(flight if other is known else other for other in self.state.flights)
        self.update(flights=flights if known else (*flights, flight))
        if known is None or known.run != flight.run:
            self.emit(flight.run)

    def forget(self, run_id: str) -> None:
        self.update(
            flights=tuple(flight for flight in self.state.flights if flight.run_id != run_id),
            timers={key: due for key, due in self.state.timers.items() if key[1] != run_id or self.state.stray(run_id)},
            tallies={key: tally for key, tally in self.state.tallies.items() if key != run_id},
        )

    def start_timer(self, timer: Timer, run_id: str, at_most_s: float = inf) -> None:
        limits = self.setup
        seconds = {
            "resend": limits.resend_s,
            "cancel": limits.resend_s,
            "expire": limits.accept_timeout_s,
            "cancel_alarm": limits.accept_timeout_s,
            "overrun": limits.run_timeout_s,
            "silence": limits.silence_s,
            "backlog": limits.resend_s,
        }[timer]
        self.update(timers=self.state.timers | {(timer, run_id): self.now.monotonic + min(seconds, at_most_s)})

    def await_samples(self, flight: Flight) -> None:
        """Start the silence timer, unless no sample is due because a person may read the values off a display."""
        if self.setup.has_sensor_log or flight.has_samples or not flight.is_manual:
            self.start_timer("silence", flight.run_id)

    def stop_timers(self, run_id: str, *timers: Timer) -> None:
        kept = {key: due for key, due in self.state.timers.items() if key[1] != run_id or key[0] not in timers}
        self.update(timers=kept)
