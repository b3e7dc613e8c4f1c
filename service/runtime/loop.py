"""Runs the session against the store: first commit, then publish, then acknowledge."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby

from ...adapters.campaigns.answers import circumstances_of
from ...adapters.campaigns.baseline import Baseline
from ...adapters.campaigns.startup import News
from ...adapters.contract.alarms import Code
from ...adapters.contract.messages import Message, Request, read_request
from ...adapters.contract.published import (
    Alarm,
    Cancel,
    Published,
    ReadingResult,
    Reply,
    Result,
    ServiceState,
    Setpoint,
)
from ...adapters.contract.records import DayRecord, InitialRecord, MetaRecord, NoteRecord, Record, RunRecord
from ...adapters.rig.rig import Rig
from ...adapters.store import marks
from ...adapters.store.database import Store, StoreError, StoreGoneError
from ..session import events as e
from ..session.alarms import lasting
from ..session.dispatch import handle
from ..session.setup import Setup, Setups
from ..session.state import State, from_snapshot, to_snapshot
from ..session.view import view
from .upkeep import Housekeeper

log = logging.getLogger(__name__)

_OF_THE_RECORD = RunRecord | DayRecord | InitialRecord | NoteRecord
_RETRY_S = 1.0
_COUNTS_EVERY_S = 2.0
_MOST_OWED = 10_000
_MOST_HELD_BYTES = 16 * 2**20
# A reply comes after the state that it changed, and a state after the messages that it speaks of.
_ORDER: tuple[type[Published], ...] = (Cancel, Alarm, Result, ReadingResult, Setpoint, ServiceState, Reply)


@dataclass
class Outcome:
    """What to do now, in this order."""

    publish: list[Published] = field(default_factory=list)
    acknowledge: list[Message] = field(default_factory=list)
    jobs: list[e.Job] = field(default_factory=list)


def as_request(message: Message) -> Request | None:
    """The request in an operator's message.

    None if that is retained, and so old, or empty, which clears a retained one.
    """
    if message.retained or not message.payload:
        log.warning("An empty or retained message on %s is ignored.", message.topic[:80])
        return None
    return read_request(message.topic.removeprefix("operator/"), message.payload)


class Loop:
    """Owns the session's state, and commits what each batch of events does.

    While the store fails, the rig's messages are `held` unacknowledged, and only the brakes work.
    """

    def __init__(self, rig: Rig, store: Store) -> None:
        self.rig, self.store, self.setups = rig, store, _setups_of(rig, store)
        self._housekeeper = Housekeeper(store, rig.config.storage.samples_kept_days)
        self.state = from_snapshot(store.get("session"))
        self.held: list[e.FromRig] = []
        self._held_bytes = 0
        self._saved = self.state.kept()
        self._marks = marks.found(store.path)
        self._rescued: str | None = None
        self._owed: deque[Record] = deque(maxlen=_MOST_OWED)
        self._retry_at = 0.0
        self._shown: tuple[object, ...] = ()
        self._view: ServiceState | None = None
        self._shown_at = 0.0

    def view(self) -> ServiceState:
        return view(self.state, self.setups)

    def started(self, token: str, news: News) -> e.Started:
        return e.Started(token, self._marks, tuple(news.config), tuple(news.initials))

    def cancels_of(self, stop: e.Braked, now: e.Now) -> list[Cancel]:
        """The cancels that a stop would send.

        Any thread may ask: it changes nothing, and a stop asks the store nothing.
        """
        return [each for each in handle(self.state, stop, now, self.setups, self.store)[1] if isinstance(each, Cancel)]

    @property
    def has_room(self) -> bool:
        """Whether more of the rig's messages can be held."""
        return len(self.held) < _MOST_OWED and self._held_bytes < _MOST_HELD_BYTES

    def process(self, events: Sequence[e.Event], now: e.Now) -> Outcome:
        """Handle the events in one transaction."""
        failure = self.state.store_failure
        effects: list[e.Effect] = []
        acknowledge: list[Message] = []
        if failure is None or now.monotonic >= self._retry_at:
            batch = [e.StoreRecovered(), *self.held, *events] if failure else events
            try:
                effects = self._commit(batch, now)
                acknowledge = [event.message for event in batch if isinstance(event, e.FromRig)]
                failure = None
            except StoreError as error:
                with suppress(StoreError):
                    self.store.rollback()
                failure, self._retry_at = self._cause(error), now.monotonic + _RETRY_S
        if failure is not None:
            effects = self._without_store([e.StoreFailed(failure), *events], now)
            self._leave_marks(effects)
        return self._outcome(effects, acknowledge, now)

    def _commit(self, events: Sequence[e.Event], now: e.Now) -> list[e.Effect]:
        self.store.require_in_place()
        state, effects = self.state, []
        for record in self._owed:
            self.store.write(record)
        for event in _in_bursts(events):
            state = self._apply(state, event, now, effects)
        effects += self._housekeeper.after(events, effects, state, now)
        if state.kept() != self._saved or self.state.store_failure:
            self.store.put("session", to_snapshot(state))
        self.store.commit()
        self.state, self._saved, self.held, self._held_bytes, self._rescued = state, state.kept(), [], 0, None
        self._owed.clear()
        if self._marks:
            marks.clear(self.store.path)
            self._marks = ()
        return effects

    def _apply(self, state: State, event: e.Event, now: e.Now, effects: list[e.Effect]) -> State:
        """Handle one event, write its records, and add its other effects. Any record may bear on the answer."""
        state, own = self._handle(state, event, now)
        records = [effect for effect in own if isinstance(effect, Record)]
        effects += [effect for effect in own if not isinstance(effect, Record)]
        for record in records:
            self.store.write(record)
        if any(isinstance(record, InitialRecord | MetaRecord) for record in records):
            self.setups = _setups_of(self.rig, self.store)
        has_changed = isinstance(event, e.Started) or any(isinstance(record, _OF_THE_RECORD) for record in records)
        if has_changed and not isinstance(event, e.Stored) and (answer := state.standing_answer):
            return self._apply(state, e.Stored(circumstances_of(self.rig, self.store, answer)), now, effects)
        return state

    def _leave_marks(self, effects: list[e.Effect]) -> None:
        """While the store fails, leave a mark beside it for the pause, and for any abort.

        This comes before anything is published, so that no stop is promised and then forgotten in a restart.
        """
        is_stopping = any(isinstance(effect, Cancel) and effect.stop for effect in effects)
        for brake in {"pause", "abort" if is_stopping else "pause"} - set(self._marks):
            marks.leave(self.store.path, brake)
            self._marks += (brake,)

    def _cause(self, error: StoreError) -> str:
        if not isinstance(error, StoreGoneError):
            return f"The store cannot be written ({error}). Free some disk space or close what locks it, then resume."
        if self._rescued is None:
            self._rescued = self.store.rescue()
        return f"The store is gone: {error}. Move it back, or stop the daemon and restore a copy. {self._rescued}"

    def _without_store(self, events: Sequence[e.Event], now: e.Now) -> list[e.Effect]:
        effects: list[e.Effect] = []
        for event in events:
            if isinstance(event, e.FromRig):
                self.held.append(event)
                self._held_bytes += len(event.message.payload)
                if event.message.topic != "rig/status":
                    continue
                event = e.Overheard(event.message.payload)
            elif isinstance(event, e.Assessed | e.Renewed | e.Planned):  # they are made again once the store is back
                continue
            try:
                self.state, own = self._handle(self.state, event, now)
            except StoreError:  # it cannot even be read, which no brake needs
                own = [refusal(event, self.state.store_failure)] if isinstance(event, Request) else []
            self._owed.extend(effect for effect in own if isinstance(effect, Record))
            effects += [effect for effect in own if isinstance(effect, Cancel | Alarm | Reply | e.Log)]
        return effects

    def _handle(self, state: State, event: e.Event, now: e.Now) -> tuple[State, list[e.Effect]]:
        try:
            return handle(state, event, now, self.setups, self.store)
        except StoreError:
            raise
        except Exception as error:  # the rim: a bug of ours must stop the runs, but not the daemon
            log.exception("An event could not be handled.")
            state, effects = handle(state, internal_error(error), now, self.setups, self.store)
            if isinstance(event, Request):
                effects.append(refusal(event, internal_error(error).message))
            return state, effects

    def _outcome(self, effects: list[e.Effect], acknowledge: list[Message], now: e.Now) -> Outcome:
        for effect in effects:
            if isinstance(effect, e.Log):
                log.log(logging.WARNING if effect.is_warning else logging.INFO, "%s", effect.text)
        # A later event of the same batch may have withdrawn a setpoint. Then it need not go out at all.
        standing = {run.run_id for run in self.state.standing}
        publish = [effect for effect in effects if isinstance(effect, Published)]
        publish = [message for message in publish if not isinstance(message, Setpoint) or message.run_id in standing]
        publish += self._changed_view(now)
        publish.sort(key=lambda message: _ORDER.index(type(message)))
        return Outcome(publish, acknowledge, [effect for effect in effects if isinstance(effect, e.Job)])

    def _changed_view(self, now: e.Now) -> list[ServiceState]:
        """The state to publish, if it has changed.

        Many sensors stream between runs too, so the counts of dropped samples alone are shown less often.
        """
        state = self.state
        shown = (state.day, state.paused, state.pause_reason, state.proposal, state.plan, state.needs_plan)
        shown += (state.flights, state.strays, state.findings, state.alarms, state.conclusion)
        shown += (lasting(state, self.setups), state.watch, state.ear.ignored)
        counts_are_due = (
            self._view and self._view.dropped != state.dropped and now.monotonic > self._shown_at + _COUNTS_EVERY_S
        )
        if shown == self._shown and not counts_are_due:
            return []
        previous, self._view = self._view, self.view()
        self._shown, self._shown_at = shown, now.monotonic
        return [self._view] if self._view != previous else []


def _setups_of(rig: Rig, store: Store) -> Setups:
    """Each process's `Setup`. Which values are possible rests on its real initial day, and on the links."""
    return {name: _setup_of(Baseline.in_force(process, store)) for name, process in rig.processes.items()}


def _setup_of(baseline: Baseline) -> Setup:
    process, config = baseline.process, baseline.process.config
    return Setup(
        **config.rig.model_dump(include={"mode", "resume_after_restart", "manual"}),
        **config.run.model_dump(),
        **config.schedule.model_dump(),
        has_sensor_log=config.sensor.log is not None,
        watches=config.watch is not None,
        zone=process.rig.zone,
        policy=process.policy,
        region=process.region,
        gate=baseline.gate(),
        responses=tuple(config.responses),
        awaited=tuple(process.awaited),
        recipes=tuple(process.recipes),
        initial_groups=frozenset(run.group for run in (baseline.runs if baseline.origin else ())),
        factor_fields=process.factor_fields,
        response_fields=process.response_fields,
        sample_fields=process.sample_fields,
        conditions=process.conditions,
    )


def _in_bursts(events: Sequence[e.Event]) -> Iterator[e.Event]:
    """The events, with samples of the same tenth of a second joined in a burst.

    A status goes alone, as it must see the one before stored.
    """

    def burst_of(event: e.Event) -> object:
        if isinstance(event, e.FromRig) and event.message.topic == "rig/samples":
            return int(10 * event.received.monotonic)
        return object()

    for _, group in groupby(events, burst_of):
        first, *rest = group
        if isinstance(first, e.FromRig):
            messages = tuple(event.message for event in (first, *rest) if isinstance(event, e.FromRig))
            yield e.Burst(first.message.topic, messages, first.received)
        else:
            yield first


def refusal(request: Request, error: str | None) -> Reply:
    return Reply(id=request.id, command=request.name, ok=False, error=error, plain=error)


def internal_error(error: Exception) -> e.Trouble:
    message = f"spraydoe hit an error of its own ({error!r:.200}). The log has the details; please report it."
    return e.Trouble(Code.INTERNAL_ERROR, message, pause=True)
