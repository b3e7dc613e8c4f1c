"""Whether the PLC can be trusted with a run: connecting, both beats, the stop, and Cleared. It does no I/O."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from .orders import Connect, LinkError, Log, Read, Steps, Wait, Write
from .tags import Tag, Tags

SOON_S = 0.02
"""Between two looks while the PLC owes an answer, whatever poll_s is."""
_PROBLEMS_KEPT = 10


class State(IntEnum):
    IDLE, RAMPING, SPRAYING, FINISHED, REJECTED, ABORTED = range(6)

    @property
    def is_running(self) -> bool:
        return self in (State.RAMPING, State.SPRAYING)


def state_of(tags: Tags, held: Mapping[Tag, float]) -> State:
    if (value := held[tags.state]) not in range(len(State)):
        raise LinkError(f"{tags.state} holds {value}, which is no State. Check that address, and the PLC's program.")
    return State(value)


def standstill(tags: Tags) -> LinkError:
    return LinkError(f"PlcBeat does not move: the PLC's program is stopped or frozen. Check it, and {tags.plc_beat}.")


def stray() -> LinkError:
    return LinkError(
        "The PLC is making a run that the bridge does not follow. "
        "Make sure by hand that the gun is off, and that no second bridge runs."
    )


@dataclass(frozen=True)
class Clock:
    """The time, and how long things take. `now` is monotonic."""

    now: Callable[[], float]
    wall: Callable[[], float]
    poll_s: float
    beat_s: float
    timeout_s: float


class Link:
    """`to_stop` gives the id of the run that must be stopped, if any. That write goes before all else."""

    def __init__(
        self, tags: Tags, clock: Clock, to_stop: Callable[[], int | None], is_cleared: Callable[[], bool]
    ) -> None:
        self._tags, self._clock, self._to_stop, self._is_cleared = tags, clock, to_stop, is_cleared
        self.is_up = False
        self.problems: list[str] = []
        """Since it was last up, the latest last."""
        self._beat = self._plc_beat = self._stop_id = 0  # as the PLC holds them
        self._beat_at = self._plc_beat_at = 0.0
        self._stopped, self._stopped_at = 0, 0.0  # the id that we last wrote to StopId, and when we first did
        self._cleared = 0  # as we last wrote it

    def connect(self, last_id: int) -> Steps[None]:
        """StopId goes before the first beat, since a request that timed out may land yet."""
        tags, clock = self._tags, self._clock
        yield Connect()
        yield from self._stop(last_id or (yield Read(tags.handshake))[tags.req_id])
        yield from self.advise(again=True)
        first = yield Read(list(tags))  # so that a wrong tag shows now, and not in a run
        give_up_at = clock.now() + clock.timeout_s
        while True:
            is_late = clock.now() >= give_up_at
            held = yield Read(tags.handshake)
            has_moved, is_running = held[tags.plc_beat] != first[tags.plc_beat], state_of(tags, held).is_running
            if has_moved and not is_running:
                break
            if is_late:
                raise stray() if has_moved else standstill(tags)
            if is_running and held[tags.ack_id] not in (0, self._stop_id):
                yield from self._stop(held[tags.ack_id])
            yield Wait(SOON_S)
        self._beat, self._beat_at, self._plc_beat_at = held[tags.bridge_beat], clock.now(), clock.now()
        yield from self._pulse()
        self.is_up, self.problems = True, []
        yield Log("The link to the PLC is up.")

    def lose(self, problem: str) -> list[Log]:
        """Each cause is told once, however often it is met."""
        others = [old for old in self.problems if old != problem]
        news = [Log(f"The link to the PLC is down. {problem}")] if others == self.problems else []
        self.is_up, self.problems = False, [*others, problem][-_PROBLEMS_KEPT:]
        return news

    def read(self, *tags: Tag) -> Steps[Mapping[Tag, Any]]:
        yield from self._stop_if_due()
        held = yield Read(tags)
        self._stop_id = held.get(self._tags.stop_id, self._stop_id)  # a late write of an old id may have replaced ours
        return held

    def stop_of(self, plc_id: int) -> Write:
        return Write({self._tags.stop_id: plc_id})

    def last_word(self, plc_id: int | None) -> Write | None:
        """What to try before closing: the stop of that run, and the end of Cleared."""
        values = {self._tags.stop_id: plc_id} if plc_id else {}
        if self._tags.cleared and self.is_up:
            values[self._tags.cleared] = 0
        return Write(values) if values else None

    def advise(self, again: bool = False) -> Steps[None]:
        """Write Cleared if it has changed, or `again` in any case."""
        if self._tags.cleared and (again or self._cleared != self._is_cleared()):
            yield from self._stop_if_due()
            self._cleared = int(self.is_up and self._is_cleared())
            yield Write({self._tags.cleared: self._cleared})

    def held_up_stop(self) -> Write | None:
        """One that is due, and that this strand has not yet got to."""
        return self.stop_of(plc_id) if (plc_id := self._to_stop()) and plc_id != self._stopped else None

    def state(self) -> Steps[State]:
        return state_of(self._tags, (yield from self.read(self._tags.state)))

    def rest(self, seconds: float, is_over: Callable[[], bool] = lambda: False) -> Steps[None]:
        """Beats go on meanwhile, from this same strand, so a bridge that hangs cannot look alive."""
        until, stopping = self._clock.now() + seconds, self._to_stop()
        while True:
            yield from self._pulse()
            if is_over() or self._to_stop() != stopping:
                return
            yield Wait(max(0, min(until, self._beat_at) - self._clock.now()))
            if self._clock.now() >= until:
                return

    def _pulse(self) -> Steps[None]:
        """Feel the PLC's beat, and give ours if it is due. A PLC that ignores a stop is left to its watchdog.

        Cleared goes before each beat, so that an old 1, or one that landed late, does not last.
        """
        tags, clock, asked_at = self._tags, self._clock, self._clock.now()
        if (beat := (yield from self.read(tags.plc_beat))[tags.plc_beat]) != self._plc_beat:
            self._plc_beat, self._plc_beat_at = beat, clock.now()
        elif asked_at - self._plc_beat_at >= clock.timeout_s:
            raise standstill(tags)
        yield from self.advise(again=(is_due := clock.now() >= self._beat_at))
        if not is_due:
            return
        self._beat_at = clock.now() + clock.beat_s
        yield from self._stop_if_due()
        if self._to_stop() != self._stopped or clock.now() - self._stopped_at < clock.timeout_s:
            self._beat = (self._beat + 1) % 2**16
            yield Write({tags.bridge_beat: self._beat})

    def _stop_if_due(self) -> Steps[None]:
        if (plc_id := self._to_stop()) and plc_id != self._stop_id:
            yield from self._stop(plc_id)

    def _stop(self, plc_id: int) -> Steps[None]:
        if plc_id != self._stopped:
            self._stopped, self._stopped_at = plc_id, self._clock.now()
        yield self.stop_of(plc_id)
        self._stop_id = plc_id
