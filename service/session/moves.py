"""One step of the session: the state as it changes, the effects as they gather, and the moves that all share."""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

from ...adapters.contract.alarms import ACTIONS, needs_a_person
from ...adapters.contract.published import Alarm, Cancel, Setpoint, rfc3339
from ...adapters.contract.records import EventRecord, Mode, RunRecord, Source
from ...adapters.contract.transitions import DAY_LIFE, RunStatus
from ...engine.errors import InputError
from ...engine.region.factors import Settings
from .events import Effect, Log, Now
from .setup import History, Setup, Setups, setup_now
from .state import Flight, Forecast, State, Timer
from .troubles import lasting

ALARM_INTERVAL_S = 30.0
_ALARMS_SHOWN = 8
DAY_IS_DONE = "The day is done."


@dataclass
class Step:
    """Nothing here acts: whoever made the step carries out its effects."""

    state: State
    setups: Setups
    history: History
    now: Now
    effects: list[Effect] = field(default_factory=list)
    holds_s: float = 0.0  # for how much longer the command in hand holds

    @property
    def setup(self) -> Setup:
        return setup_now(self.state, self.setups)

    def setup_of(self, run: RunRecord) -> Setup:
        """A run may outlive its day, and so be of another process than today's."""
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

    def emit(self, *effects: Effect) -> None:
        self.effects += effects

    def log(self, text: str) -> None:
        self.emit(Log(text))

    def count_dropped(self, kind: str, number: int = 1) -> None:
        self.update(dropped=self.state.dropped | {kind: self.state.dropped.get(kind, 0) + number})

    def alarm(self, code: str, message: str, run_id: str | None = None, about: str = "") -> None:
        """At most one in `ALARM_INTERVAL_S` for each code, run, and whatever else it is `about`."""
        now, subject = self.now, f"{run_id or ''}{about}"
        recent = {key: at for key, at in self.state.alarmed_at.items() if now.monotonic - at < ALARM_INTERVAL_S}
        if (code, subject) in recent:
            return
        time = rfc3339(now.wall)
        alarm = Alarm(code=code, message=message, time=time, action=ACTIONS[code], day=self.day_name, run_id=run_id)
        if needs_a_person(code):
            waiting = [old for old in self.state.unacknowledged if (old.code, old.message) != (code, message)]
            surplus = [old for old in waiting if old.code == code][: 1 - _ALARMS_SHOWN]
            self.update(unacknowledged=(*(old for old in waiting if old not in surplus), alarm))
        shown = {key: old for key, old in self.state.alarms.items() if key != (code, subject)} | {
            (code, subject): alarm
        }
        # No flood of one kind pushes out the latest alarm of another.
        keys = {*list(shown)[-_ALARMS_SHOWN:], *{key[0]: key for key in shown}.values()}
        self.update(alarmed_at=recent | {(code, subject): now.monotonic}, alarms=shown)
        self.clear_alarms(keep=keys)
        record = EventRecord(now.wall, self.day_name, "alarm", code, message)
        self.emit(alarm, record, Log(f"ALARM {code}: {message}", is_warning=True))

    def clear_alarms(self, keep: Container[tuple[str, str]] = ()) -> None:
        """One whose cause lasts is not cleared."""
        stay = lasting(self.state, self.setups)
        self.update(alarms={key: alarm for key, alarm in self.state.alarms.items() if key in keep or alarm in stay})

    def halt(self, code: str, message: str, run_id: str | None = None) -> None:
        """Raise an alarm, and pause."""
        self.alarm(code, message, run_id)
        self.pause(message)

    def pause(self, reason: str) -> None:
        """An approval does not outlast a pause: what was safe to spray then may not be now."""
        if self.state.day is not None:
            self.update(paused=True, pause_reason=reason)
        if self.state.proposal is not None:
            self.update(proposal=replace(self.state.proposal, approved=False))
        self.withdraw("paused", propose_again=True)

    def reassess(self) -> None:
        self.update(revision=self.state.revision + 1, analysis="due")

    def replan(self) -> None:
        """Refit and plan afresh. A proposal that a person chose stays.

        The change may leave a day that was done with a run to make. An earlier `resume` was not meant for that run.
        """
        if self.state.day is not None and self.state.day.is_done and not self.state.paused:
            self.pause(DAY_IS_DONE)
        proposal = self.state.proposal
        kept = proposal if proposal is not None and proposal.source == "override" else None
        self.update(plan=(), needs_plan=self.state.day is not None, proposal=kept)
        self.reassess()

    def new_run(self, source: Source, forecast: Forecast) -> RunRecord:
        assert self.state.day is not None
        self.update(serial=self.state.serial + 1)
        return RunRecord(
            run_id=f"{self.state.token}-{self.state.serial}",
            day=self.state.day.name,
            source=source,
            status=RunStatus.PROPOSED,
            commanded=forecast.settings,
            settings=forecast.settings,
            time=self.now.wall,
            extrapolates=forecast.extrapolates,
            predicted=forecast.predicted,
            process=self.state.day.process,
        )

    def propose(self, source: Source, forecast: Forecast) -> str:
        run = self.new_run(source, forecast)
        self.update(proposal=run)
        self.log(f"Run {run.run_id} is proposed ({source}): {self.setup.region.factors.describe(run.settings)}.")
        return run.run_id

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
            watches={key: watch for key, watch in self.state.watches.items() if key != run_id},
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
        """A person at the rig may read the values off a display, and then no sample is due."""
        if self.setup.has_sensor_log or flight.has_samples or not flight.is_manual:
            self.start_timer("silence", flight.run_id)

    def stop_timers(self, run_id: str, *timers: Timer) -> None:
        kept = {key: due for key, due in self.state.timers.items() if key[1] != run_id or key[0] not in timers}
        self.update(timers=kept)

    def objection(self, settings: Settings, source: Source) -> str | None:
        """Why today's config does not let the rig be given these settings. Only our own choice must be a candidate."""
        region = self.setup.region
        try:
            region.require_allowed(settings)
        except InputError as error:
            return error.plain
        if source == "design" and region.candidates is not None:
            used = self.history.sprayed(self.day_name or "")
            if settings not in region.unused_candidates(used):
                return "These settings are none of the candidates that are left today."
        return None

    def publish_setpoint(self, flight: Flight) -> None:
        """The only way out for a setpoint, first or repeated."""
        run = flight.run
        if problem := self.objection(run.commanded, run.source):
            self.withdraw("outside the region", propose_again=False)
            self.halt("setpoint_refused", f"Run {run.run_id} is not sent. {problem}", run.run_id)
            return
        units = {factor.name: factor.unit for factor in self.setup.region.factors}
        expires_at = rfc3339(flight.expires_at)
        setpoint = Setpoint(
            run_id=run.run_id,
            day=run.day,
            settings=run.commanded,
            units=units,
            expires_at=expires_at,
            source=run.source,
            process=run.process,
        )
        if self.state.is_present:
            self.emit(setpoint)
        self.start_timer("resend", run.run_id)

    def withdraw(self, reason: str, propose_again: bool) -> None:
        """Take back a setpoint that the rig has not accepted yet."""
        for flight in self.state.flights_that_are(RunStatus.COMMANDED):
            again = propose_again and flight.run.source != "design" and (flight.propose_again or not flight.withdrawn)
            flight = replace(flight, propose_again=again)
            self.put(flight)
            if flight.cancel is None:
                self.cancel(flight, reason, stop=False)

    def cancel(self, flight: Flight, reason: str, stop: bool) -> None:
        cancel = Cancel(run_id=flight.run_id, reason=reason, stop=stop)
        self.put(replace(flight, cancel=cancel, withdrawn=True))
        self.send_cancel(cancel)

    def send_cancel(self, cancel: Cancel) -> None:
        run_id = cancel.run_id
        self.emit(cancel)
        self.log(f"Run {run_id} is {'to be stopped' if cancel.stop else 'withdrawn'}: {cancel.reason}.")
        self.stop_timers(run_id, "resend")
        self.start_timer("cancel", run_id)
        if ("cancel_alarm", run_id) not in self.state.timers:  # pressing Abort again must not put the alarm off
            self.start_timer("cancel_alarm", run_id)

    def propose_again(self, run: RunRecord) -> None:
        """A person's run that was taken back or cut short returns as a proposal, under a new id."""
        day = self.state.day
        if self.state.proposal is None and day and day.name == run.day and not day.is_ending:
            self.propose(run.source, Forecast(run.commanded, run.extrapolates, run.predicted))
