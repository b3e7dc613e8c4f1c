"""The bridge's side of the handshake in docs/plc.md. It does no I/O: it gives orders, and is told what came of them.

`work` is the one strand that talks to the PLC. While it waits for an answer, `hear` may be told of a message.
The controller's five rules decide what is answered; this decides what the PLC is asked.
"""

import math
from collections.abc import Callable, Container, Iterable, Mapping
from contextlib import suppress
from itertools import count
from typing import Any

from ...engine.errors import InputError
from ...engine.region.factors import Factors
from ..contract.controller import RESTARTED, Controller, Payload, has_expired, is_final
from ..contract.records import DEFAULT_PROCESS
from ..parsing.times import rfc3339
from .clearance import Clearance
from .link import SOON_S, Clock, Link, State, stray
from .orders import Claim, Close, Effect, Keep, LinkError, Log, Memories, Send, Steps, Wait, Write
from .sensor import Sensor, good_numbers, numbers
from .tags import Tag, Tags

RETRY_S = 1.0
_FLOAT32 = 2**-22  # the relative error of rounding to a float32, and then to its shortest decimal
_LEAVING = "the bridge was stopped"
_CUT_SHORT = "the PLC ended it early. Look at its faults, and at whether BridgeBeat went stale"
_REFUSED = (
    "the PLC refused it. Look at its interlocks and its own limits. If it sees other values than were sent, "
    "correct the type and scale in plc.factors, or on Modbus plc.word_order"
)


def next_id(last: int, taken: Container[float]) -> int:
    return next(word for n in count(last + 1) if (word := n % 2**16) and word not in taken)


class Handshake:
    def __init__(
        self, tags: Tags, factors: Mapping[str, Factors], clock: Clock, memories: Memories, watches: bool = False
    ) -> None:
        self._tags, self._factors, self._clock, self._watches = tags, factors, clock, watches
        self._controller = Controller(self._objection, asks_first=True)
        self._link = Link(tags.outside_runs if watches else tags, clock, self._to_stop, self._is_cleared)
        self._sensor = Sensor(tags, self._link)
        self._clearance = Clearance(factors, clock.now)
        self._active: dict[str, float] = {}  # as last read outside a run
        self._numbering = count()  # of the samples outside runs
        self._last_id = 0
        for kept, plc_id in memories:
            self._controller.recall(kept.status, kept.awaits_result, was_taken=plc_id is not None)
            self._last_id = plc_id or self._last_id
        self._is_leaving = False
        self._is_requested = False  # the PLC may know of the run in progress, as `_last_id`
        self._why_stop: str | None = None

    @property
    def has_tried(self) -> bool:
        """The PLC. Until then, a setpoint would be rejected for nothing."""
        return self._link.is_up or bool(self._link.problems)

    def hear(self, topic: str, message: Payload, is_retained: bool = False) -> list[Effect]:
        self._clearance.hear(topic, message, is_retained)
        controller, run_id = self._controller, message.get("run_id")
        if topic == "service/state" and controller.adopt(message):  # so the memory was lost
            return self._report(**RESTARTED)
        before = controller.record(run_id)
        statuses = controller.hear(topic, message, self._clock.wall())
        after = controller.record(run_id)
        if after and topic == "service/cancel" and not statuses:  # not yet answered, and it must outlive a restart
            return [Keep(*after)]
        if after is None or after == before or not is_final(after[0]):
            return _sent(statuses)
        return [Keep(*after), *_announced(statuses)]

    def reconnected(self) -> list[Effect]:
        return _sent(self._controller.reconnected())

    def disconnected(self) -> None:
        self._clearance.forget()

    def repeats(self) -> list[Effect]:
        return _sent(self._controller.repeats(self._clock.now()))

    def held_up_stop(self) -> Write | None:
        """While `work` waits for an answer: a stop that is due, and that it has not yet ordered."""
        return self._link.held_up_stop()

    def leave(self) -> None:
        """`work` stops the run in progress, and ends."""
        self._is_leaving = True

    def give_up(self, reason: str = _LEAVING) -> list[Effect]:
        """End the run in progress without the PLC. The stale beat stops the gun, if nothing else has."""
        if self._controller.setpoint is None:
            return []
        return self._report("aborted" if self._is_requested else "rejected", reason=reason)

    def work(self) -> Steps[None]:
        while not self._is_leaving:
            retry_at = self._clock.now() + RETRY_S
            try:
                yield from self._link.connect(self._last_id)
                yield from self._serve()
                last_word = self._link.last_word(None)
            except LinkError as error:
                last_word = self._link.last_word(self._last_id if self._is_requested else None)
                yield from [*self._link.lose(str(error)), *self.give_up(self._link_is_down())]
            yield Close(last_word)
            while (left := retry_at - self._clock.now()) > 0 and not self._is_leaving:
                yield Wait(left)

    def _serve(self) -> Steps[None]:
        controller = self._controller
        while controller.setpoint or not self._is_leaving:
            if controller.setpoint is None:
                yield from self._idle()
            elif reason := (yield from self._request(controller.setpoint)):
                yield from self._report("rejected", reason=reason)
            else:
                yield from self._await_acknowledgement()
                yield from self._follow(controller.setpoint)

    def _idle(self) -> Steps[None]:
        clock = self._clock
        period_s = min(clock.poll_s, clock.beat_s) if self._watches else clock.beat_s
        self._sensor.look_away()
        while not self._is_called_away():
            if (yield from self._link.state()).is_running:
                raise stray()  # no abort could reach it, so no beat may keep it alive
            yield from _until(self._is_called_away, self._watch())
            yield from self._link.rest(period_s, self._is_called_away)

    def _watch(self) -> Steps[None]:
        """Read the settings in force, for Cleared or to send them with the sensor's new reading."""
        reading = (yield from self._sensor.look()) if self._watches else None
        if reading or self._tags.cleared:
            active = self._tags.outside_runs.active
            self._active = good_numbers((yield from self._link.read(*active.values())), active)
        if reading:
            stamp = {"seq": next(self._numbering), "time": rfc3339(self._clock.wall()), "settings": self._active}
            yield Send("rig/samples", reading | stamp, is_fleeting=True)

    def _is_called_away(self) -> bool:
        return bool(self._controller.setpoint) or self._is_leaving

    def _is_cleared(self) -> bool:
        return not self._is_called_away() and self._clearance.covers(self._active)

    def _request(self, setpoint: Payload) -> Steps[str | None]:
        """Steps 1 and 2. Gives the reason if the PLC was not asked after all."""
        yield from self._link.advise()
        tags, clock, began_at = self._tags, self._clock, self._clock.now()
        if reason := (yield from self._set({tags.set[name]: value for name, value in setpoint["settings"].items()})):
            return reason
        lag_s = clock.now() - began_at
        new_id = next_id(self._last_id, (yield from self._link.read(tags.req_id, tags.ack_id, tags.stop_id)).values())
        if failure := (yield Claim(setpoint["run_id"], new_id)):
            return failure.removesuffix(".")
        self._last_id = new_id
        if reason := self._reason_to_stop():  # last of all, as storing takes time
            return reason
        if has_expired(setpoint, clock.wall() + lag_s):  # ReqId may take as long to land as Set did
            return "expired"
        self._is_requested = True
        yield Write({tags.req_id: new_id})  # alone, as a write of several is not atomic
        return None

    def _set(self, wanted: Mapping[Tag, float]) -> Steps[str | None]:
        """Step 1. Behind a gateway, a write may show in reads only a while after it was acknowledged."""
        yield Write(wanted)
        give_up_at = self._clock.now() + self._clock.timeout_s
        while not (reason := self._reason_to_stop()):
            is_late = self._clock.now() >= give_up_at
            held = yield from self._link.read(*wanted)
            tag = next((tag for tag in wanted if not math.isclose(held[tag], wanted[tag], rel_tol=_FLOAT32)), None)
            if tag is None:
                return None
            if is_late:
                return (
                    f"{tag} reads {held[tag]:.10g} after {wanted[tag]:.10g} was written, for all of plc.timeout_s. "
                    "Find out what else writes to it, or whether a gateway shows old values for that long"
                )
            yield from self._link.rest(SOON_S)
        return reason

    def _await_acknowledgement(self) -> Steps[None]:
        """Step 3."""
        give_up_at = self._clock.now() + self._clock.timeout_s
        while True:
            is_late = self._clock.now() >= give_up_at
            if (yield from self._is_acknowledged()):
                return
            if is_late:
                tags = f"{self._tags.req_id} and {self._tags.ack_id}"
                raise LinkError(f"The PLC did not acknowledge a run within plc.timeout_s. Check its program, {tags}.")
            yield from self._link.rest(SOON_S)

    def _follow(self, setpoint: Payload) -> Steps[None]:
        """Steps 4 and 5."""
        controller, clock = self._controller, self._clock
        active = {name: self._tags.active[name] for name in setpoint["settings"]}
        settings, numbering = None, count()
        self._sensor.look_away()
        while True:
            state, seen, reading = yield from self._look(active, has_sprayed=settings is not None)
            settings = seen or settings
            match state:
                case State.RAMPING if controller.is_undecided and not self._reason_to_stop():
                    yield from self._report("accepted")
                case State.SPRAYING if controller.state != "spraying":
                    yield from self._report("spraying", settings=settings)
                case State.FINISHED:
                    yield from self._report("finished", settings=settings)
                case State.REJECTED if controller.is_undecided:
                    yield from self._report("rejected", reason=self._why_stop or _REFUSED)
                case State.REJECTED | State.ABORTED:
                    yield from self._report("aborted", reason=self._why_stop or _CUT_SHORT)
            if not state.is_running:
                return
            if reading:
                stamp = {"run_id": setpoint["run_id"], "seq": next(numbering), "time": rfc3339(clock.wall())}
                yield Send("rig/samples", reading | stamp)
            yield from self._link.rest(SOON_S if self._reason_to_stop() else clock.poll_s)

    def _look(
        self, active: Mapping[str, Tag], has_sprayed: bool
    ) -> Steps[tuple[State, Payload | None, Payload | None]]:
        """State, and the settings and the sensor's reading that go with it.

        They count only if State is the same after them as before, since the gun ramps down once it has finished.
        And State counts only if AckId is ours after it as before.
        """
        while True:
            state, settings, reading = (yield from self._link.state()), None, None
            if state == State.SPRAYING:
                reading = yield from self._sensor.look()
            else:
                self._sensor.look_away()
            if state == State.SPRAYING or (state == State.FINISHED and not has_sprayed):
                settings = numbers((yield from self._link.read(*active.values())), active)
            is_steady = settings is None or (yield from self._link.state()) == state
            if not (yield from self._is_acknowledged()) or state == State.IDLE:
                raise LinkError("The PLC has dropped the run. Find out whether it restarted, or has another client.")
            if is_steady:
                return state, settings, reading

    def _is_acknowledged(self) -> Steps[bool]:
        return (yield from self._link.read(self._tags.ack_id, self._tags.stop_id))[self._tags.ack_id] == self._last_id

    def _to_stop(self) -> int | None:
        return self._last_id if self._is_requested and self._reason_to_stop() else None

    def _reason_to_stop(self) -> str | None:
        """The first one stands. A run that we have not yet called accepted ends on any cancel, and when it expires."""
        controller = self._controller
        if self._why_stop is None and controller.setpoint:
            if controller.must_stop:
                self._why_stop = "cancelled" if controller.is_undecided else "stopped on request"
            elif self._is_leaving:
                self._why_stop = _LEAVING
            elif controller.is_undecided and has_expired(controller.setpoint, self._clock.wall()):
                self._why_stop = "expired"
        return self._why_stop

    def _objection(self, setpoint: Payload) -> str | None:
        if self._is_leaving or not self._link.is_up:
            return _LEAVING if self._is_leaving else self._link_is_down()
        process, settings = setpoint.get("process", DEFAULT_PROCESS), setpoint["settings"]
        try:
            if process not in self._factors:
                raise InputError(f"It has no process {process}.")
            if not (isinstance(settings, dict) and all(type(value) in (int, float) for value in settings.values())):
                raise InputError("The settings are not all numbers.")
            self._factors[process].require_complete(settings)
            self._factors[process].require_within_limits(settings)
        except InputError as error:
            return f"it does not fit the bridge's config. {error} If the config has changed, restart the bridge"
        return None

    def _link_is_down(self) -> str:
        *_, problem = "The bridge is still connecting.", *self._link.problems
        return f"the link to the PLC is down. {problem.removesuffix('.')}"

    def _report(self, state: str, **fields: Any) -> list[Effect]:
        [status] = self._controller.report(state, **fields)
        if not is_final(status):
            return _announced([status])
        self._is_requested, self._why_stop = False, None
        return [Keep(status, awaits_result=state == "finished"), *_announced([status])]


def _until(is_over: Callable[[], bool], steps: Steps[None]) -> Steps[None]:
    """Take the steps, but break off between any two orders."""
    answer = None
    with suppress(StopIteration):
        while not is_over():
            answer = yield steps.send(answer)


def _sent(statuses: Iterable[Payload]) -> list[Effect]:
    return [Send("rig/status", status) for status in statuses]


def _announced(statuses: list[Payload]) -> list[Effect]:
    texts = (f"Run {s['run_id']}: {s['state']}{': ' + s['reason'] if 'reason' in s else ''}." for s in statuses)
    return [*_sent(statuses), *map(Log, texts)]
